"""The raw tally, in two slots that take turns, so that one is always whole."""

import hashlib
import json
from dataclasses import asdict
from typing import Any

import numpy as np
import zarr

from .._base.arrays import Words
from .._config import load_config
from .._plan import make_plan
from .._sums.spans import Span
from .._sums.tally import Tally
from .location import TALLY, Location
from .result import Result, Shard

SLOTS = (f"{TALLY}/0", f"{TALLY}/1")
_CHUNK_WORDS = 2**22

Marker = dict[str, Any]


def write_checkpoint(location: Location, result: Result, generation: int) -> None:
    words = result.tally.words
    array = zarr.create_array(
        location.store,
        name=SLOTS[generation % 2],
        shape=words.shape,
        chunks=(min(len(words), _CHUNK_WORDS),),
        dtype="<u8",
        dimension_names=["word"],
        overwrite=True,
    )
    array[:] = words
    marker: Marker = {
        "generation": generation,
        "config": result.config.to_dict(),
        "done": result.tally.spans,
        "wanted": result.wanted,
        "shard": result.shard and asdict(result.shard),
        "backend": result.backend,
        "layout": [asdict(section) for section in result.tally.layout],
        "momentum_scale": result.plan.momentum_scale,
        "energy_scale": result.plan.energy_scale,
    }
    # The marker commits the checkpoint, so it comes last.
    array.update_attributes(marker | {"sha256": _checksum(marker, words)})


def read_checkpoint(location: Location, slot: str, marker: Marker) -> Result | None:
    """Return None if the slot does not hold what its marker promises."""
    try:
        words = np.asarray(zarr.open_array(location.store, path=slot, mode="r")[:])
    except Exception as error:  # damage surfaces as whatever the codec raises
        if isinstance(error, MemoryError):
            raise
        return None
    if _checksum(marker, words) != marker.get("sha256"):
        return None
    config = load_config(marker["config"])
    plan = make_plan(config)
    done, wanted = ([Span(*span) for span in marker[key]] for key in ("done", "wanted"))
    shard = marker["shard"] and Shard(**marker["shard"])
    tally = Tally(plan.layout.widened(), words, done)
    return Result(config, plan, tally, wanted, shard, marker["backend"])


def _checksum(marker: Marker, words: Words) -> str:
    described = {key: value for key, value in marker.items() if key != "sha256"}
    digest = hashlib.sha256(json.dumps(described, sort_keys=True).encode())
    digest.update(np.ascontiguousarray(words, "<u8").data)
    return digest.hexdigest()
