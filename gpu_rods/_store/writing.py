"""Claim an output, and keep it up to date as the run goes."""

import contextlib
import json
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from gpu_rods._base.arrays import Array
from gpu_rods._base.errors import InputError, RunError, reason
from gpu_rods._base.sums.spans import without
from gpu_rods._observables.labels import long_name

from .array_labels import with_labels
from .checkpoints import SLOTS, write_checkpoints
from .encoding import METADATA, encode
from .location import TALLY, Location
from .locking import Claim, Displaced, locked, refuse_to_replace, survey
from .reading import read_latest
from .result import FORMAT_VERSION, PRODUCER, Result

_CHUNK_VALUES = 2**21


class Unsaved(RunError):
    """A checkpoint could not be written. The one before it stands."""

    def __init__(self, message: str, cure: str = "") -> None:
        super().__init__(message)
        self.cure = cure


class Writer:
    def __init__(self, location: Location, result: Result) -> None:
        self._location, self._result = location, result
        self._generation = self._saved = 0
        self._claim = Claim(location)
        self._members: dict[str, Any] = {}  # the metadata of each array in the store
        self._coordinates: dict[str, Array] = {}  # as last written
        self._is_begun = self._is_recorded = False

    @staticmethod
    def check(location: Location, *, overwrite: bool, resume: bool | None) -> bool:
        """Refuse an output that must not be touched, and return whether it holds a store.

        `resume` is None for a command that cannot resume.
        """
        if overwrite and resume:
            raise InputError("--overwrite and --resume contradict each other; give one of them")
        if location.is_vacant():
            return False
        if not location.holds_a_store():
            copy = " but a saved copy of a result, with no tally" if location.holds_a_copy() else ""
            raise InputError(
                f"{location} exists and is not a gpu-rods store{copy}, so it is never replaced; "
                "choose another output with -o"
            )
        if not (overwrite or resume):
            go_on = "" if resume is None else "continue it with --resume, "
            raise InputError(
                f"{location} already exists; {go_on}replace it with --overwrite, "
                "or choose another output with -o"
            )
        return True

    @staticmethod
    def check_replace(location: Location, result: Result) -> None:
        """Refuse a store that another run is writing, or whose user's arrays are in the way."""
        with locked(location):
            _replaceable(location, result)

    @staticmethod
    def check_resume(
        location: Location, result: Result, stored: Result, trust_functions: bool
    ) -> None:
        """Refuse a `result` that cannot continue the `stored` one."""
        if len(stored.seeds) > 1:
            raise InputError(f"{location} pools several seeds; run a new seed and merge it in")
        # A kick that was mended may suggest another limit, but the sums were made for the old one.
        ignoring = ["realizations", "max_speed"]
        if changed := result.difference_from(stored, ignoring, trust_functions):
            raise InputError(
                f"the run differs from that in {location}: {changed}. "
                "Undo the change, or choose another output"
            )
        if result.shard != stored.shard:
            cure = f"give --shard {stored.shard}" if stored.shard else "leave out --shard"
            raise InputError(f"--shard differs from that of the run in {location}; {cure}")
        if result.shard and result.config.realizations != stored.config.realizations:
            raise InputError(
                f"realizations: {location} is a shard of {stored.config.realizations:,}, and a "
                "new total would move its range; merge the shards and extend the merged run"
            )
        if without(stored.tally.spans, result.wanted):
            raise InputError(
                f"realizations: {location} already reaches {stored.tally.spans[-1].stop:,}; "
                "ask for at least that many"
            )

    @classmethod
    @contextlib.contextmanager
    def open(
        cls,
        location: Location,
        result: Result,
        *,
        overwrite: bool,
        resume: bool,
        trust_functions: bool = False,
    ) -> Iterator["Writer"]:
        """Hold the output's lock. With `resume`, `result` takes over the stored tally."""
        cls.check(location, overwrite=overwrite, resume=resume)
        with locked(location):
            writer = cls(location, result)
            # Look again: another run may have come and gone before we had the lock.
            if cls.check(location, overwrite=overwrite, resume=resume) and resume:
                writer._take_over(trust_functions)
            else:
                writer._start_afresh()
            yield writer

    def checkpoint(self, *, final: bool = False) -> None:
        # A finished run fills both slots, so that damage to one loses nothing.
        count = 2 if final and not self._result.missing else 1
        count *= self._result.format_version == FORMAT_VERSION
        generations = range(self._generation + 1, self._generation + 1 + count)
        try:
            if not self._is_begun:
                self._begin()
            for generation in write_checkpoints(self._location, self._result, generations):
                self._generation, self._saved = generation, self._result.tally.realizations
            self._publish()
            self._claim.verify()
        except Displaced:
            raise
        except Exception as error:  # each remote client has exceptions of its own
            if self._location.path and not isinstance(error, OSError | InputError | RunError):
                raise
            cause = error.__cause__ if isinstance(error, InputError | RunError) else None
            raise Unsaved(
                f"cannot write a checkpoint to {self._location}: {reason(cause or error)}. "
                f"The last good one holds {self._saved:,} realizations",
                self._location.cure_for(cause or error),
            ) from error

    @property
    def tally_bytes(self) -> int:
        return self._result.tally.words.nbytes

    def _start_afresh(self) -> None:
        location = self._location
        ours = _replaceable(location, self._result)
        self._claim.stake()
        try:
            # The root comes first: it marks the folder as ours, whatever happens next.
            label = self._result.attributes() | {"realizations": 0, "complete": False}
            location.write_group("", label)
            for node in (*SLOTS, *ours):
                location.remove_array(node)
        except (InputError, RunError):
            raise
        except Exception as error:
            raise location.failure("write", error) from error

    def _take_over(self, trust_functions: bool) -> None:
        location, result = self._location, self._result
        stored, self._generation = read_latest(location)
        self.check_resume(location, result, stored, trust_functions)
        if without(result.wanted, stored.tally.spans):
            stored = stored.in_current_format()  # an older one stays so until it is added to
        # The stored spelling of the times is the one that the sums were made for.
        result.config = stored.config.model_copy(
            update={"realizations": result.config.realizations}
        )
        result.plan = replace(stored.plan, supply=result.plan.supply)
        result.format_version = stored.format_version
        result.faults = stored.faults
        result.tally, result.backend = stored.tally, stored.backend
        self._saved = stored.tally.realizations
        theirs = survey(location)[1]
        refuse_to_replace(location, [name for name in theirs if result.may_write(name)])
        self._members = {k: node for k, node in theirs.items() if node.get("node_type") == "array"}
        self._claim.stake()

    def _begin(self) -> None:
        """Mend the labels, and withdraw the word that the plain arrays are complete."""
        location = self._location
        label = {"producer": PRODUCER, "format_version": self._result.format_version}
        if not label.items() <= (found := location.attributes(TALLY) or {}).items():
            location.write_group(TALLY, found | label)
        root = location.attributes() or {}
        if root.get("complete") or not label.items() <= root.items():
            consolidated = (location.metadata() or {}).get("consolidated_metadata") or {}
            listed = consolidated.get("metadata", {})
            members = {
                name: node
                for name, node in listed.items()
                if node["node_type"] == "array" and "/" not in name
            }
            location.write_group("", root | label | {"complete": False}, members)
        self._is_begun = True

    def _record(self, labels: dict[str, str]) -> None:
        """Say which arrays are the run's, before any of them is written."""
        if self._is_recorded or self._result.format_version < FORMAT_VERSION:
            return
        record = with_labels(self._location.array_labels(), labels)
        label = {"producer": PRODUCER, "format_version": FORMAT_VERSION, "arrays": record}
        self._location.write_group(TALLY, label)
        self._is_recorded = True

    def _publish(self) -> None:
        """Derive the means for plain Zarr readers. The root's attributes come last."""
        variables, functions = self._result.variables(), self._result.functions
        labels = {name: long_name(name, functions) or name for name in variables}
        self._record(labels)
        for name, (dims, values) in variables.items():
            if name in self._coordinates and np.array_equal(self._coordinates[name], values):
                continue
            files = encode(values, dims, _chunks(values.shape), {"long_name": labels[name]})
            metadata = json.loads(text := next(files)[1])
            for key, data in files:
                self._location.write(f"{name}/{key}", data)
            if metadata != self._members.get(name):
                self._location.write(f"{name}/{METADATA}", text)
            self._members[name] = metadata
            if dims == (name,):
                self._coordinates[name] = values
        # The tally stays out of the consolidated metadata, where its markers would go stale.
        self._location.write_group("", self._result.attributes(), self._members)


def _replaceable(location: Location, result: Result) -> list[str]:
    """The old run's arrays. A user's group stays, but an array would be taken for a new result."""
    ours, theirs = survey(location)
    refuse_to_replace(
        location,
        [
            k
            for k, node in theirs.items()
            if node.get("node_type") == "array" or result.may_write(k)
        ],
    )
    return ours


def _chunks(shape: tuple[int, ...]) -> tuple[int, ...]:
    chunks = list(shape)
    for axis in range(len(shape)):
        chunks[axis] = min(shape[axis], max(1, _CHUNK_VALUES // math.prod(shape[axis + 1 :])))
    return tuple(chunks)
