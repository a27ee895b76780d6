"""Write a file whole, or leave the old one as it was."""

import errno
import os
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from gpu_rods._base.errors import InputError, RunError, reason


def require_suffix(path: Path, suffixes: Sequence[str]) -> None:
    if path.suffix.lower() not in suffixes:
        raise InputError(f"-o: cannot write {path}; end the name in {' or '.join(suffixes)}")


def require_writable(path: Path) -> None:
    """Find out before the work, and without leaving anything behind."""
    with _explaining(path):
        if path.is_dir():
            raise IsADirectoryError(errno.EISDIR, os.strerror(errno.EISDIR))
        folder = next(parent for parent in path.parents if os.path.lexists(parent))
        _new_file_in(folder).unlink()


def require_ours(path: Path, is_ours: Callable[[Path], bool]) -> None:
    """A name that the user did not type replaces only what gpu-rods wrote."""
    with _explaining(path):
        if os.path.lexists(path) and (path.is_symlink() or not path.is_file() or not is_ours(path)):
            raise InputError(
                f"{path} exists and is not as gpu-rods writes it, so it is left alone; "
                "move it, or choose the name with -o"
            )


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    with _explaining(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        partial = _new_file_in(path.parent)
        try:
            yield partial
            with partial.open("rb+") as file:
                os.fsync(file.fileno())
            partial.replace(path)
        finally:
            with suppress(OSError):
                partial.unlink()


def _new_file_in(folder: Path) -> Path:
    path = folder / f".gpu-rods-{uuid.uuid4().hex}.partial"
    path.touch(exist_ok=False)
    return path


@contextmanager
def _explaining(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            raise RunError(f"cannot write {path}: {reason(error)}; free some space") from error
        raise InputError(f"cannot write {path}: {reason(error)}; choose another with -o") from error
