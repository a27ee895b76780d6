"""One writer at a time, and it replaces nothing but what gpu-rods wrote."""

import errno
import os
import uuid
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import Any

from gpu_rods._base.errors import InputError, RunError, log, reason

from .array_labels import is_ours
from .local import make_folder
from .location import CLAIM, LOCK, TALLY, Location


class Displaced(RunError):
    """A later run has claimed the output."""


class Claim:
    """Where there is no lock, the latest writer wins, so a dead one blocks no one."""

    def __init__(self, location: Location) -> None:
        self._location, self._id = location, uuid.uuid4().hex.encode()

    def stake(self) -> None:
        """From now on, each change to the location first verifies the claim."""
        try:
            self._location.files.put(f"{TALLY}/{CLAIM}", self._id)
        except Exception as error:  # each remote client has exceptions of its own
            raise self._location.failure("write", error) from error
        self._location.guard = self.verify

    def verify(self) -> None:
        if self._location.read(f"{TALLY}/{CLAIM}") not in (self._id, None):
            raise Displaced(
                f"another run is writing {self._location}, so this one has stopped; "
                "start one writer for each output"
            )


@contextmanager
def locked(location: Location) -> Iterator[None]:
    """Keep other writers out. The system drops the lock when its holder dies."""
    if location.path is None:
        yield
        return
    try:
        make_folder(location.path / TALLY)
        descriptor = os.open(location.path / TALLY / LOCK, os.O_RDWR | os.O_CREAT, 0o666)
    except OSError as error:
        raise location.failure("write", error) from error
    try:
        _lock(location, descriptor)
        yield
    finally:
        os.close(descriptor)


def _lock(location: Location, descriptor: int) -> None:
    try:
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (OSError, ImportError) as error:
        if getattr(error, "errno", None) in (errno.EWOULDBLOCK, errno.EACCES):
            raise InputError(
                f"another run is writing {location}; wait for it to end, or choose another output"
            ) from None
        log.warning(
            "%s cannot be locked on this file system (%s); start one writer only",
            location,
            reason(error),
        )


def survey(location: Location) -> tuple[list[str], dict[str, dict[str, Any]]]:
    """The names of the arrays that gpu-rods wrote, and the metadata of the user's own nodes."""
    ours, theirs, record = [], {}, location.array_labels()
    for name in sorted(set(location.entries()) - {TALLY}):
        metadata = location.metadata(name)
        if not metadata:  # torn, or no part of the Zarr hierarchy
            if is_ours(name, None, record):
                ours.append(name)
        elif metadata.get("node_type") == "array" and is_ours(
            name, metadata.get("attributes"), record
        ):
            ours.append(name)
        else:
            theirs[name] = metadata
    return ours, theirs


def refuse_to_replace(location: Location, names: Collection[str]) -> None:
    if names:
        raise InputError(
            f"{location} holds {', '.join(sorted(names))}, which its run did not write; "
            "move that out of the store, or choose another output with -o"
        )
