"""Where a store lives, on disk or behind a URL, and what is there now."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from zarr.abc.store import Store
from zarr.core.buffer import default_buffer_prototype
from zarr.core.sync import collect_aiterator, sync
from zarr.storage import FsspecStore

from .._base.errors import InputError, RunError, log
from .result import FORMAT_VERSION, PRODUCER
from .synced import PARTIAL, SyncedStore, make_folder

Output = str | os.PathLike[str]
TALLY = "tally"
_LOCK = "writer.lock"


class Location:
    def __init__(self, output: Output) -> None:
        self.name = os.fspath(output)
        if not self.name:
            raise InputError("output: the name is empty; give one, such as out.zarr")
        name = self.name.removeprefix("file://")
        self.path = None if "://" in name else Path(name).expanduser().resolve()
        self.store: Store = _remote_store(name) if self.path is None else SyncedStore(self.path)

    def __str__(self) -> str:
        return self.name

    def attributes(self, node: str = "") -> dict[str, Any] | None:
        """A node's attributes, fresh from the store: None if it is absent, {} if unreadable."""
        key = f"{node}/zarr.json".lstrip("/")
        if self.path and not (self.path / key).is_file():  # opening would create the folder
            return None
        with self._reaching():
            data = sync(self.store.get(key, default_buffer_prototype()))
        try:
            return None if data is None else dict(json.loads(data.to_bytes())["attributes"])
        except (ValueError, KeyError, TypeError):
            return {}

    def write_group(self, node: str, attributes: dict[str, Any]) -> None:
        """Replace a group's own metadata, readable or not, and leave its members alone."""
        text = json.dumps({"zarr_format": 3, "node_type": "group", "attributes": attributes})
        data = default_buffer_prototype().buffer.from_bytes(text.encode())
        sync(self.store.set(f"{node}/zarr.json".lstrip("/"), data))

    def entries(self, node: str = "") -> list[str]:
        with self._reaching():
            return [name for name in collect_aiterator(self.store.list_dir(node)) if name]

    def remove(self, node: str) -> None:
        sync(self.store.delete_dir(node))

    def is_vacant(self) -> bool:
        """True if nothing is here but what a run killed in its first moments leaves."""
        if self.path and os.path.lexists(self.path) and not self.path.is_dir():
            return False
        strays = set(self.entries()) - {TALLY, "zarr.json" + PARTIAL}
        tally_is_a_file = self.path and (self.path / TALLY).is_file()
        return not (strays or tally_is_a_file or set(self.entries(TALLY)) - {_LOCK})

    def holds_a_store(self) -> bool:
        """True for a gpu-rods store, even with one of its two labels damaged."""
        labels = [self.attributes(node) or {} for node in ("", TALLY)]
        return any(label.get("producer") == PRODUCER for label in labels)

    def require_known_format(self) -> None:
        for node in ("", TALLY):
            version = (self.attributes(node) or {}).get("format_version", FORMAT_VERSION)
            if version != FORMAT_VERSION:
                raise InputError(
                    f"{self} has format_version {version}, which is newer than this gpu-rods "
                    f"reads ({FORMAT_VERSION}); upgrade gpu-rods"
                )

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Keep other writers out. The system drops the lock when its holder dies."""
        if self.path is None:
            yield
            return
        import filelock

        lock = filelock.FileLock(self.path / TALLY / _LOCK, timeout=0)
        try:
            make_folder(self.path / TALLY)
            lock.acquire()
        except filelock.Timeout:
            raise InputError(
                f"another run is writing {self}; wait for it to end, or choose another output"
            ) from None
        except NotImplementedError:
            log.warning("%s cannot be locked on this file system; start one writer only", self)
        except OSError as error:
            raise self.unwritable(error) from error
        try:
            yield
        finally:
            lock.release()

    def unwritable(self, error: Exception) -> Exception:
        cause = reason(error)
        if "space" in cause or "quota" in cause:
            return RunError(f"cannot write {self}: {cause}; free some space and run again")
        return InputError(f"cannot write {self}: {cause}; choose an output that you may write to")

    @contextmanager
    def _reaching(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # each remote client has exceptions of its own
            cure = "check its permissions" if self.path else "check the URL and your credentials"
            raise InputError(f"cannot read {self}: {reason(error)}; {cure}") from error


def reason(error: Exception) -> str:
    return getattr(error, "strerror", None) or str(error) or type(error).__name__


def _remote_store(url: str) -> Store:
    if not url.startswith("s3://"):
        raise InputError(f"output: cannot use {url}; give a local path or an s3:// URL")
    try:
        return FsspecStore.from_url(url.rstrip("/"), {"use_listings_cache": False})
    except ImportError:
        raise InputError(f"{url} needs s3fs; install gpu-rods with the extra [s3]") from None
