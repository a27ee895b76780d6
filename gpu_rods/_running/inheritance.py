"""What a helper process takes over from the caller, so that users' code behaves alike in both."""

import os
import sys
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from importlib.machinery import ModuleSpec
from importlib.util import spec_from_file_location
from typing import Any, Self

import cloudpickle
from threadpoolctl import ThreadpoolController

_THREAD_VARIABLES = tuple(
    f"{name}_THREADS"
    for name in (
        *("OMP_NUM", "OPENBLAS_NUM", "MKL_NUM", "BLIS_NUM", "VECLIB_MAXIMUM"),
        *("NUMBA_NUM", "NUMEXPR_NUM"),
    )
)


@dataclass(frozen=True)
class Inheritance:
    filters: tuple[bytes, ...]  # of warnings, pickled one by one, since some may not travel
    module_files: Mapping[str, str]  # also of modules whose folder has left sys.path

    @classmethod
    def of_this_process(cls) -> Self:
        filters = []
        for entry in warnings.filters:
            with suppress(Exception):
                filters.append(cloudpickle.dumps(entry))
        files = {
            name: path
            for name, module in list(sys.modules.items())
            if isinstance(path := getattr(module, "__dict__", {}).get("__file__"), str)
        }
        return cls(tuple(filters), files)

    def take_over(self) -> None:
        sys.meta_path.append(self)
        warnings.resetwarnings()
        for entry in self.filters:
            with suppress(Exception):
                warnings.filters.append(cloudpickle.loads(entry))  # type: ignore[attr-defined]

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        """As the last of the import system's finders."""
        known = self.module_files.get(name)
        return spec_from_file_location(name, known) if known else None


def limit_threads(share: int) -> tuple[int, Any]:
    """Cap this process's BLAS and OpenMP. Return the cap, and what undoes it.

    A lower limit of the caller's stays.
    """
    pools = ThreadpoolController()
    given = [os.environ.get(name, "") for name in _THREAD_VARIABLES]
    limits = [pool["num_threads"] for pool in pools.info()]
    limits += [int(text) for text in given if text.isdecimal()]
    cap = min(limit for limit in (share, *limits) if limit)
    return cap, pools.limit(limits=cap).restore_original_limits


@contextmanager
def environment_for_helpers(threads: int) -> Iterator[None]:
    """Python must find its packages, and BLAS its limit, before any code of ours runs there."""
    paths = [os.fspath(entry) or "." for entry in sys.path]
    changes = dict.fromkeys(_THREAD_VARIABLES, str(threads))
    changes["PYTHONPATH"] = os.pathsep.join(paths)
    before = {name: os.environ.get(name) for name in changes}
    os.environ.update(changes)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value


def portable_warnings(caught: Sequence[warnings.WarningMessage]) -> list[tuple[Any, ...]]:
    """Each once, as the arguments of `warnings.warn_explicit`."""
    return list(dict.fromkeys((str(w.message), w.category, w.filename, w.lineno) for w in caught))
