"""Where a store lives, on disk or behind a URL, and what is there now."""

import json
import os
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from pydantic_core import to_json

from gpu_rods._base.errors import InputError, RunError, reason
from gpu_rods._base.paths import user_path

from .encoding import METADATA
from .failures import diagnose
from .local import PARTIAL, Folder
from .result import FORMAT_VERSION, PRODUCER
from .s3 import Bucket

Output = str | os.PathLike[str]
TALLY = "tally"
LOCK, CLAIM = "writer.lock", "writer.id"
_CHUNK = re.compile(rf"\d+(?:{re.escape(PARTIAL)})?")


class Location:
    def __init__(self, output: Output, is_stopping: Callable[[], object] = bool) -> None:
        """While `is_stopping()` is true, a silent server is soon given up."""
        if not isinstance(output, str | os.PathLike):
            raise InputError(
                f"a store is named by a path or URL, not by a value of type {type(output).__name__}"
            )
        self.name = os.fspath(output)
        if not self.name:
            raise InputError("output: the name is empty; give one, such as out.zarr")
        name = self.name.removeprefix("file://")
        self.path = None if "://" in name else Path(os.path.realpath(user_path(name, "output")))
        self.files = Bucket(name, is_stopping) if self.path is None else Folder(self.path)
        self.guard: Callable[[], None] | None = None  # may refuse each change

    def __str__(self) -> str:
        return self.name

    def is_same_place(self, other: "Location") -> bool:
        if self.path and other.path:
            with suppress(OSError):  # two mounts, or two spellings where capitals do not count
                return self.path.samefile(other.path)
            return self.path == other.path
        mine, theirs = self.files, other.files
        if not (isinstance(mine, Bucket) and isinstance(theirs, Bucket)):
            return False
        with self._reaching():
            return (mine.name, mine.prefix) == (theirs.name, theirs.prefix)

    def absence(self) -> str:
        """Say why nothing is here."""
        with self._reaching():
            if isinstance(self.files, Bucket) and not self.files.exists():
                return f"is in the bucket {self.files.name!r}, which does not exist"
            return "does not exist" if self.path and not self.path.exists() else "holds no run yet"

    def write(self, key: str, data: bytes) -> None:
        self.files.put(key, data, self.guard)

    def read(self, key: str) -> bytes | None:
        with self._reaching():
            return self.files.get(key)

    def entries(self, node: str = "") -> list[str]:
        with self._reaching():
            return self.files.entries(node)

    def metadata(self, node: str = "") -> dict[str, Any] | None:
        """A node's metadata, fresh from the store: None if it is absent, {} if damaged."""
        data = self.read(f"{node}/{METADATA}".lstrip("/"))
        try:
            return None if data is None else dict(json.loads(data))
        except (ValueError, TypeError, RecursionError):
            return {}

    def attributes(self, node: str = "") -> dict[str, Any] | None:
        if (metadata := self.metadata(node)) is None:
            return None
        return found if isinstance(found := metadata.get("attributes"), dict) else {}

    def array_labels(self) -> dict[str, list[str]]:
        found = (self.attributes(TALLY) or {}).get("arrays")
        return found if isinstance(found, dict) else {}

    def write_group(
        self, node: str, attributes: Mapping[str, Any], members: Mapping[str, Any] | None = None
    ) -> None:
        """Replace a group's own metadata. That of the `members` is consolidated into it."""
        group = {"zarr_format": 3, "node_type": "group", "attributes": attributes}
        if members:
            inline = {"kind": "inline", "must_understand": False, "metadata": members}
            group["consolidated_metadata"] = inline
        self.write(f"{node}/{METADATA}".lstrip("/"), to_json(group))

    def remove_array(self, node: str) -> None:
        """Delete the array's own files one by one, and leave anything else in its folder."""
        # The chunk of an array with no axes is the file `c` itself.
        chunks = list(self._chunk_keys(f"{node}/c")) or [f"{node}/c"]
        for key in (f"{node}/{METADATA}", *chunks):
            if self.guard:
                self.guard()
            self.files.delete(key)

    def is_vacant(self) -> bool:
        """True if nothing is here but what a run killed in its first moments leaves."""
        with self._reaching():
            if self.path and any(_is_no_folder(path) for path in (self.path, self.path / TALLY)):
                return False
        strays = set(self.entries()) - {TALLY, METADATA + PARTIAL}
        inner = set(self.entries(TALLY)) - {LOCK, CLAIM, CLAIM + PARTIAL}
        strays |= {f"{TALLY}/{name}" for name in inner}
        if isinstance(self.files, Bucket):
            with self._reaching():
                return not any(map(self.files.holds_objects, sorted(strays)))
        return not strays

    def holds_a_store(self) -> bool:
        """True for a gpu-rods store, even with one of its two labels damaged."""
        return self._is_labelled(TALLY) or (self._is_labelled("") and not self.holds_a_copy())

    def holds_a_copy(self) -> bool:
        """A Dataset that was saved with `to_zarr` has a run's attributes, but no tally."""
        if not self._is_labelled("") or {METADATA, "0", "1"} & set(self.entries(TALLY)):
            return False
        root = self.metadata() or {}
        is_fresh = root["attributes"].get("realizations") == 0
        return not is_fresh or any(self.metadata(name) for name in self.entries())

    def require_known_format(self) -> None:
        for node in ("", TALLY):
            version = (self.attributes(node) or {}).get("format_version", FORMAT_VERSION)
            if version not in range(1, FORMAT_VERSION + 1):
                raise InputError(
                    f"{self} has format_version {version}, which is newer than this gpu-rods "
                    f"reads ({FORMAT_VERSION}); upgrade gpu-rods"
                )

    def cure_for(self, error: BaseException) -> str:
        return diagnose(error, self.path is None).cure

    def failure(self, verb: str, error: Exception) -> Exception:
        """The error to raise when the store could not be read or written."""
        cure, is_passing = diagnose(error, self.path is None)
        if is_passing:
            return RunError(f"cannot {verb} {self} now: {reason(error)}; {cure}, and try again")
        other = (
            ", or choose an output that you may write to" if verb == "write" else ", and try again"
        )
        return InputError(f"cannot {verb} {self}: {reason(error)}; {cure}{other}")

    def _is_labelled(self, node: str) -> bool:
        return (self.attributes(node) or {}).get("producer") == PRODUCER

    def _chunk_keys(self, node: str) -> Iterator[str]:
        for name in filter(_CHUNK.fullmatch, self.entries(node)):
            below = list(self._chunk_keys(f"{node}/{name}"))
            yield from below or [f"{node}/{name}"]

    @contextmanager
    def _reaching(self) -> Iterator[None]:
        """A failure to read says nothing about what is stored."""
        try:
            yield
        except MemoryError:
            raise
        except Exception as error:  # each remote client has exceptions of its own
            raise self.failure("read", error) from error


def _is_no_folder(path: Path) -> bool:
    return path.exists() and not path.is_dir()
