"""Look for side effects of users' code, which another process would keep to itself.

All that the code can reach by name is pickled, before and after it runs: its globals, its closures,
the user's own modules and objects. If the two differ, it has changed something. What a library or a
file remembers cannot be seen so. Code that reaches for either is doubted from the start.
"""

import dis
import io
import sys
from collections.abc import Sequence
from types import BuiltinFunctionType, CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle
import xxhash

from .shipping import by_value, is_users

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


class Watch:
    def __init__(self, functions: Sequence[Any]) -> None:
        self._functions = functions
        self._digest, self._doubt = self._look()

    def doubt(self) -> str:
        """Why the code may have had a side effect since this was made; empty if it has not."""
        if not self._doubt and self._look()[0] != self._digest:
            self._doubt = "it changes its variables"
        return self._doubt

    def _look(self) -> tuple[str, str]:
        inspector = _Inspector(data := _SmallFile())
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


class _Inspector(cloudpickle.Pickler):  # type: ignore[misc]
    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.outward: set[str] = set()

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
        elif type(item).__name__ == "memmap":
            self.outward.add("memmap")
        return super().reducer_override(item)

    def _note_module(self, name: str) -> None:
        module = sys.modules.get(name)  # a file that the command has run is no module
        if module and not (_is_forgetful(name) or is_users(module)):
            self.outward.add(name)


def _is_forgetful(module: str) -> bool:
    return module.partition(".")[0] in _FORGETFUL_LIBRARIES
