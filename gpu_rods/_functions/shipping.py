"""Send users' functions to another process, and verify there that they do the same."""

import pickle
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any, Self

from .._base.errors import InputError, reason
from .._config import Config
from .._plan import Supply
from .calling import Functions
from .fingerprint import LIBRARIES, fingerprint
from .observable import UserFunction
from .sameness import OVERRIDE, changed_values
from .trial import TrialGas

# Every task carries the parcel, so a module with large tables is better imported where it runs.
_MAX_BYTES_BY_VALUE = 2**23
_registry_lock = threading.Lock()


@dataclass(frozen=True)
class Parcel:
    pickled: bytes
    expected: tuple[UserFunction, ...]  # empty if they are trusted

    @classmethod
    def of(cls, functions: Functions, expected: Sequence[UserFunction]) -> Self:
        """A worker keeps the first copy of a module that it imports, so the code itself is sent."""
        import cloudpickle

        with suppress(Exception), _by_value(cloudpickle):
            if len(pickled := cloudpickle.dumps(dict(functions))) <= _MAX_BYTES_BY_VALUE:
                return cls(pickled, tuple(expected))
        try:
            return cls(cloudpickle.dumps(dict(functions)), tuple(expected))
        except Exception as error:
            raise InputError(
                f"observables: a function cannot be sent to the Dask workers ({reason(error)}); "
                "keep open files and locks out of it"
            ) from error

    def open(self, config: Config, supply: Supply | None) -> Functions:
        try:
            functions: Functions = pickle.loads(self.pickled)
        except Exception as error:
            raise InputError(
                f"observables: a Dask worker cannot load the functions ({reason(error)}); give it "
                "the same Python, packages and files as the client"
            ) from error
        gas = TrialGas(config, supply) if self.expected else None
        for known in self.expected:
            if not (gas and known.trial):
                continue
            is_same_code = fingerprint(functions[known.name]) == known.fingerprint
            found = gas.trial_of(functions[known.name], known.shape)
            if change := changed_values(found, known.trial, is_same_code):
                raise InputError(
                    f"observables: the function {known.name!r} is not the same on a Dask worker: "
                    f"{change}. Give the workers the same files, and restart them, since they keep "
                    f"the modules that they have imported; or give {OVERRIDE}"
                )
        return functions


@contextmanager
def _by_value(cloudpickle: Any) -> Iterator[None]:
    with _registry_lock:
        before = cloudpickle.list_registry_pickle_by_value()
        modules = [
            module
            for name, module in list(sys.modules.items())
            if name not in before
            and getattr(module, "__name__", None) == name
            and _is_users(module)
        ]
        try:
            for module in modules:
                cloudpickle.register_pickle_by_value(module)
            yield
        finally:
            for module in modules:
                with suppress(ValueError):
                    cloudpickle.unregister_pickle_by_value(module)


def _is_users(module: Any) -> bool:
    path = vars(module).get("__file__")
    is_source = isinstance(path, str) and path.endswith(".py")
    return is_source and not str(path).startswith(LIBRARIES) and "-packages" not in str(path)
