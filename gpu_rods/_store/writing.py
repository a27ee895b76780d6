"""Claim an output, and keep it up to date as the run goes."""

import contextlib
import math
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import zarr

from .._base.errors import InputError, RunError
from .._base.variables import Variable, long_name
from .._config.difference import difference
from .._sums.spans import without
from .checkpoints import SLOTS, write_checkpoint
from .location import TALLY, Location, reason
from .reading import read_latest
from .result import FORMAT_VERSION, PRODUCER, Result

_CHUNK_VALUES = 2**21


class Writer:
    def __init__(self, location: Location, result: Result) -> None:
        self._location, self._result = location, result
        self._generation = self._saved = 0
        self._arrays: dict[str, zarr.Array[Any]] = {}
        self._root: zarr.Group | None = None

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
            raise InputError(
                f"{location} exists and is not a gpu-rods store, so it is never replaced; "
                "choose another output with -o"
            )
        if not (overwrite or resume):
            go_on = "" if resume is None else "continue it with --resume, "
            raise InputError(
                f"{location} already exists; {go_on}replace it with --overwrite, "
                "or choose another output with -o"
            )
        return True

    @classmethod
    @contextlib.contextmanager
    def open(
        cls, location: Location, result: Result, *, overwrite: bool, resume: bool
    ) -> Iterator["Writer"]:
        """Hold the output's lock. With `resume`, `result` takes over the stored tally."""
        cls.check(location, overwrite=overwrite, resume=resume)
        with location.locked():
            writer = cls(location, result)
            # Look again: another run may have come and gone before we had the lock.
            if cls.check(location, overwrite=overwrite, resume=resume) and resume:
                writer._take_over()
            else:
                writer._start_afresh()
            yield writer

    def checkpoint(self, *, final: bool = False) -> None:
        try:
            if self._root is None:
                self._mend_labels()
            # A finished run fills both slots, so that damage to one loses nothing.
            for _ in range(2 if final and not self._result.missing else 1):
                write_checkpoint(self._location, self._result, self._generation + 1)
                self._generation += 1
                self._saved = self._result.tally.realizations
            self._publish()
        except Exception as error:  # each remote client has exceptions of its own
            if self._location.path and not isinstance(error, OSError):
                raise
            raise RunError(
                f"cannot write a checkpoint to {self._location}: {reason(error)}. The last good "
                f"one holds {self._saved:,} realizations; make room or restore access, and run "
                "again with --resume"
            ) from error

    def _start_afresh(self) -> None:
        location = self._location
        try:
            old = [name for name in location.entries() if location.attributes(name) is not None]
            # The root comes first: it marks the folder as ours, whatever happens next.
            label = self._result.attributes() | {"realizations": 0, "complete": False}
            location.write_group("", label)
            for node in [*SLOTS, *(name for name in old if name != TALLY)] if old else ():
                location.remove(node)
        except InputError:
            raise
        except Exception as error:
            raise location.unwritable(error) from error

    def _take_over(self) -> None:
        location, result = self._location, self._result
        stored, self._generation = read_latest(location)
        if len(stored.seeds) > 1:
            raise InputError(f"{location} pools several seeds; run a new seed and merge it in")
        if changed := difference(result.config, stored.config, ignoring=["realizations"]):
            raise InputError(
                f"the config differs from that in {location}: {changed}. "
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
        result.tally, result.backend = stored.tally, stored.backend
        self._saved = stored.tally.realizations

    def _mend_labels(self) -> None:
        label = {"producer": PRODUCER, "format_version": FORMAT_VERSION}
        for node in ("", TALLY):
            if (self._location.attributes(node) or {}).get("producer") != PRODUCER:
                self._location.write_group(node, label)

    def _publish(self) -> None:
        """Derive the means for plain Zarr readers. The root's attributes come last."""
        location, reshaped = self._location, self._root is None
        for name, variable in self._result.variables().items():
            if name not in self._arrays or self._arrays[name].shape != variable.values.shape:
                self._arrays[name], reshaped = self._array_for(name, variable), True
            elif variable.dims == (name,) and name != "transferred":
                continue  # the other coordinates never change
            self._arrays[name][...] = variable.values
        if self._root is None or reshaped:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Consolidated metadata is currently not part")
                warnings.filterwarnings("ignore", "Object at .* is not recognized")
                self._root = zarr.consolidate_metadata(location.store)
        self._root.update_attributes(self._result.attributes())

    def _array_for(self, name: str, variable: Variable) -> "zarr.Array[Any]":
        values, store = variable.values, self._location.store
        if self._location.attributes(name):  # a resumed run keeps its arrays readable
            with contextlib.suppress(ValueError, TypeError, KeyError):
                if (array := zarr.open_array(store, path=name, mode="r+")).shape == values.shape:
                    return array
        return zarr.create_array(
            store,
            name=name,
            shape=values.shape,
            chunks=_chunks(values.shape),
            dtype=str if values.dtype == object else values.dtype,
            fill_value=np.nan if values.dtype.kind == "f" else None,
            dimension_names=variable.dims,
            attributes={"long_name": long_name(name)},
            overwrite=True,
        )


def _chunks(shape: tuple[int, ...]) -> tuple[int, ...]:
    chunks = list(shape)
    for axis in range(len(shape)):
        chunks[axis] = min(shape[axis], max(1, _CHUNK_VALUES // math.prod(shape[axis + 1 :])))
    return tuple(chunks)
