"""Look for side effects of users' code, which another process would keep to itself.

All that the code can reach by name is pickled, before and after it runs: its globals, its closures,
the user's own modules and objects. If the two differ, it has changed something. What a library or a
file remembers cannot be seen so. Code that reaches for either is doubted from the start.
"""

import dis
import io
import pickle
import random
import sys
from collections.abc import Sequence
from types import BuiltinFunctionType, CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
import xxhash

from gpu_rods._engine.plan import Supply

from .calling import Functions
from .shipping import CodePickler, by_value, is_users

_FORGETFUL_LIBRARIES = {
    *("numpy", "scipy", "numba", "math", "cmath", "statistics", "fractions", "bisect", "_bisect"),
    *("itertools", "functools", "_functools", "operator", "_operator", "collections", "enum"),
    *("dataclasses", "typing", "types", "abc", "copyreg", "builtins", "__future__", "_thread"),
    *("cloudpickle", "gpu_rods", "__main__"),
}
_OUTWARD_NAMES = {
    *("print", "open", "input", "breakpoint", "exec", "eval", "globals", "__import__"),
    *("save", "savez", "savez_compressed", "savetxt", "savemat", "tofile", "dump", "memmap"),
}
_MAX_BYTES = 2**24  # more would take a notable share of each batch


def users_code(functions: Functions | None, supply: Supply | None) -> list[Any]:
    return [*(functions or {}).values(), *(supply.functions if supply else ())]


class Watch:
    def __init__(self, functions: Sequence[Any]) -> None:
        self._functions = functions
        self._generators: list[Any] = []
        self._digest, self._doubt = self._look()
        self._states = [pickle.dumps(own) for own in self._generators]

    def has_drawn(self) -> bool:
        """From a generator that it holds. Every copy of the code would draw the same numbers."""
        return self._states != [pickle.dumps(own) for own in self._generators]

    def doubt(self) -> str:
        """Why the code may have had a side effect since this was made; empty if it has not."""
        if not self._doubt and self._look()[0] != self._digest:
            self._doubt = "it changes its variables"
        return self._doubt

    def _look(self) -> tuple[str, str]:
        inspector = _Inspector(data := _SmallFile())
        self._generators = self._generators or inspector.generators
        try:
            with by_value():
                inspector.dump(self._functions)
        except OverflowError:
            return "", "it holds large tables"
        except Exception:  # pickling fails in many ways
            return "", "it holds something that cannot be copied"
        doubt = f"it uses {min(inspector.outward)}" if inspector.outward else ""
        return xxhash.xxh3_128_hexdigest(data.getbuffer()), doubt


class _SmallFile(io.BytesIO):
    def write(self, data: Any) -> int:
        if self.tell() + memoryview(data).nbytes > _MAX_BYTES:
            raise OverflowError
        return super().write(data)


class _Inspector(CodePickler):
    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.outward: set[str] = set()
        self.generators: list[Any] = []

    def reducer_override(self, item: Any) -> Any:
        if isinstance(item, ModuleType):
            self._note_module(item.__name__)
        elif isinstance(item, FunctionType | BuiltinFunctionType | type):
            self._note_module(item.__module__ or "builtins")
            self.outward |= {item.__name__} & _OUTWARD_NAMES
        elif isinstance(item, CodeType):
            self.outward |= _OUTWARD_NAMES.intersection(item.co_names)
            for step in dis.get_instructions(item):
                if step.opname == "IMPORT_NAME" and not _is_forgetful(step.argval):
                    self.outward.add(step.argval)
        elif isinstance(item, np.random.BitGenerator | np.random.RandomState | random.Random):
            self.generators += [] if isinstance(item, random.SystemRandom) else [item]
        elif type(item).__name__ == "memmap":
            self.outward.add("memmap")
        return super().reducer_override(item)

    def _note_module(self, name: str) -> None:
        module = sys.modules.get(name)  # a file that the command has run is no module
        if module and not (_is_forgetful(name) or is_users(module)):
            self.outward.add(name)


def _is_forgetful(module: str) -> bool:
    return module.partition(".")[0] in _FORGETFUL_LIBRARIES
