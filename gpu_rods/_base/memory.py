"""Refuse work that cannot fit into this machine's memory, before it starts."""

import contextlib
from collections.abc import Mapping

import psutil

from .errors import InputError
from .resource_limits import memory_limits


def memory_limit() -> int:
    limits = [psutil.virtual_memory().total, *memory_limits()]
    with contextlib.suppress(AttributeError):  # not every system has this limit
        limits.append(psutil.Process().rlimit(psutil.RLIMIT_AS)[0])
    return min(limit for limit in limits if limit > 0)


def require_memory(needs: Mapping[str, float], limit: int | None = None, place: str = "") -> None:
    """`needs` maps a piece of advice to the bytes that following it would act on."""
    limit = memory_limit() if limit is None else limit
    if (total := sum(needs.values())) > limit:
        raise InputError(
            f"this run needs {gigabytes(total)} of memory, but {place or 'this machine'} has "
            f"{gigabytes(limit)}; {max(needs, key=needs.__getitem__)}"
        )


def gigabytes(size: float) -> str:
    return f"{size / 1e9:,.1f} GB"
