"""A store's files on a local disk, written so that they survive a power cut."""

import contextlib
import os
from collections.abc import Callable
from pathlib import Path

PARTIAL = ".partial"
_ABSENT = (FileNotFoundError, NotADirectoryError, IsADirectoryError)


class Folder:
    """For one writer at a time."""

    def __init__(self, path: Path) -> None:
        self._path = path

    def get(self, key: str) -> bytes | None:
        with contextlib.suppress(*_ABSENT):
            return (self._path / key).read_bytes()
        return None

    def put(self, key: str, data: bytes, guard: Callable[[], None] | None = None) -> None:
        if guard:
            guard()
        write_file(self._path / key, data)

    def delete(self, key: str) -> None:
        with contextlib.suppress(*_ABSENT):
            if not (path := self._path / key).is_dir():
                path.unlink()
        # A folder stays if it holds more, as on NFS while a reader has the file open.
        with contextlib.suppress(OSError):
            for folder in Path(key).parents[:-1]:
                (self._path / folder).rmdir()

    def entries(self, node: str) -> list[str]:
        with contextlib.suppress(*_ABSENT):
            return [path.name for path in (self._path / node).iterdir()]
        return []


def write_file(path: Path, data: bytes) -> None:
    make_folder(path.parent)
    partial = path.with_name(path.name + PARTIAL)
    try:
        with partial.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError:
        partial.unlink(missing_ok=True)
        raise
    _sync_folder(path.parent)


def make_folder(folder: Path) -> None:
    if not folder.is_dir():
        make_folder(folder.parent)
        folder.mkdir(exist_ok=True)
        _sync_folder(folder.parent)


def _sync_folder(folder: Path) -> None:
    with contextlib.suppress(OSError):  # some file systems cannot sync a folder
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
