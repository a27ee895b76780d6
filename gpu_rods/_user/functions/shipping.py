"""Send users' functions to another process, and verify there that they do the same."""

import io
import pickle
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache, partial
from typing import Any, Self

import cloudpickle

from gpu_rods._base.errors import InputError, reason
from gpu_rods._engine.plan import Supply
from gpu_rods._observables.config import Config

from .calling import Functions
from .fingerprint import LIBRARIES, fingerprint
from .observable import UserFunction
from .options import plain
from .sameness import OVERRIDE, changed_values
from .trial import TrialGas

# Every task carries the parcel, so a module with large tables is better imported where it runs.
_MAX_BYTES_BY_VALUE = 2**23
_registry_lock = threading.Lock()
_CACHED = type(cache(print))


class CodePickler(cloudpickle.Pickler):  # type: ignore[misc]
    """cloudpickle sends a cached function by name, which a script's own does not have elsewhere."""

    def reducer_override(self, item: Any) -> Any:
        if isinstance(item, _CACHED):
            code = getattr(item.__wrapped__, "__code__", None)
            if code and not code.co_filename.startswith(LIBRARIES):
                return _cached, (item.__wrapped__, item.cache_parameters())
        return super().reducer_override(item)


def _cached(function: Callable[..., Any], parameters: dict[str, Any]) -> Any:
    return lru_cache(**parameters)(function)


def pickled_code(item: Any) -> bytes:
    CodePickler(file := io.BytesIO()).dump(item)
    return file.getvalue()


@dataclass(frozen=True)
class Parcel:
    pickled: bytes
    expected: tuple[UserFunction, ...]  # empty if they are trusted

    @classmethod
    def of(cls, functions: Functions, expected: Sequence[UserFunction]) -> Self:
        """A worker keeps the first copy of a module that it imports, so the code itself is sent."""
        with suppress(Exception), by_value():
            if len(pickled := pickled_code(dict(functions))) <= _MAX_BYTES_BY_VALUE:
                return cls(pickled, tuple(expected))
        try:
            return cls(pickled_code(dict(functions)), tuple(expected))
        except Exception as error:
            raise InputError(
                f"a function cannot be sent to other processes ({reason(error)}); "
                "keep open files and locks out of it"
            ) from error

    def open(self, config: Config, supply: Supply | None) -> Functions:
        functions: Functions = _loaded(self.pickled)
        gas_for = cache(partial(TrialGas, config, supply))
        for known in (known for known in self.expected if known.trial):
            function = functions[known.name]
            hashes = fingerprint(plain(function))
            trial = gas_for(known.form.is_trajectory).trial_of(function, known.form)
            require_same(replace(known, fingerprint=hashes, trial=trial), known)
        return functions


class Portable:
    """A sampler or kick that can be pickled, even if it is a lambda."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function

    @cached_property
    def _pickled(self) -> bytes:
        return Parcel.of({"": self.function}, ()).pickled

    def __reduce__(self) -> tuple[Any, ...]:
        return _portable, (self._pickled,)


def require_same(found: UserFunction, known: UserFunction) -> None:
    """`found` is what a worker makes of the function."""
    is_same_code = found.fingerprint == known.fingerprint
    if (
        found.trial
        and known.trial
        and (change := changed_values(found.trial, known.trial, is_same_code))
    ):
        raise InputError(
            f"the function {known.name!r} is not the same on a worker: {change}. Give the "
            "workers the same files, and restart them, since they keep the modules that they have "
            f"imported; or give {OVERRIDE}"
        )


def _portable(pickled: bytes) -> Portable:
    """Each task brings it again. The threads of a Dask worker must not share its scratch arrays."""
    return _portable_of(threading.get_ident(), pickled)


@lru_cache(maxsize=1024)
def _portable_of(thread: int, pickled: bytes) -> Portable:
    return Portable(_loaded(pickled)[""])


def _loaded(pickled: bytes) -> Any:
    try:
        return pickle.loads(pickled)
    except Exception as error:
        raise InputError(
            f"a worker cannot load the functions ({reason(error)}); give it the same Python, "
            "packages and files as the client"
        ) from error


@contextmanager
def by_value() -> Iterator[None]:
    with _registry_lock:
        before = cloudpickle.list_registry_pickle_by_value()
        modules = [
            module
            for name, module in list(sys.modules.items())
            if name not in before and getattr(module, "__name__", None) == name and is_users(module)
        ]
        try:
            for module in modules:
                cloudpickle.register_pickle_by_value(module)
            yield
        finally:
            for module in modules:
                with suppress(ValueError):
                    cloudpickle.unregister_pickle_by_value(module)


def is_users(module: Any) -> bool:
    path = vars(module).get("__file__")
    is_source = isinstance(path, str) and path.endswith(".py")
    return is_source and not str(path).startswith(LIBRARIES) and "-packages" not in str(path)
