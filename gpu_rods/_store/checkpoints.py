"""Write and read the raw tally, so that a crash at any moment leaves a whole one.

Zarr cannot change several files together. So there are two slots, which take turns, and a
checkpoint replaces the older one. It first removes the slot's marker, then writes the words, and
writes the new marker last. The marker holds a checksum of itself and the words.

So at every moment one slot is untouched, and a slot whose checksum holds is a whole checkpoint. A
reader takes the whole one of the highest generation.
"""

import hashlib
import json
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import numpy as np
from pydantic_core import to_json

from gpu_rods._base.arrays import Words
from gpu_rods._base.sums.spans import Span
from gpu_rods._base.sums.tally import Layout, Section, Tally
from gpu_rods._engine.plan import make_plan
from gpu_rods._engine.plan.faults import Fault
from gpu_rods._observables.probes.products import Pilot
from gpu_rods._user.functions import described, from_description

from .encoding import METADATA, decode, encode
from .location import TALLY, Location
from .old_faults import as_it_was_run
from .result import Result, Shard

SLOTS = (f"{TALLY}/0", f"{TALLY}/1")
_CHUNK_WORDS, _KEPT_WORDS = 2**22, 2**25

Marker = dict[str, Any]


def write_checkpoints(location: Location, result: Result, generations: range) -> Iterator[int]:
    """Yield each generation once it is safe."""
    words = result.tally.words.astype("<u8", copy=False)
    shape = ["word"], [min(len(words), _CHUNK_WORDS)]
    # A large tally is compressed anew for each slot, since its files would take gigabytes.
    kept = list(encode(words, *shape, {})) if len(words) <= _KEPT_WORDS else None
    config = result.config.to_dict()
    config_text = json.dumps(config, sort_keys=True)  # slow, if it holds long tables
    pilots = {
        name: {"realizations": count, "means": means.tolist(), "scales": scales.tolist()}
        for name, (count, means, scales) in result.plan.pilots.items()
    }
    sums = _summary(words, result.format_version)
    for generation in generations:
        slot = SLOTS[generation % 2]
        marker: Marker = {
            "generation": generation,
            "config": config,
            "done": result.tally.spans,
            "wanted": result.wanted,
            "shard": result.shard and asdict(result.shard),
            "backend": result.backend,
            "format_version": result.format_version,
            "functions": described(result.functions, with_trials=True),
            "inputs": described(result.inputs, with_trials=True),
            "faults": sorted(result.faults),
            "pilots": pilots,
            "layout": [
                {"name": s.name, "shape": s.shape, "widths": s.widths} for s in result.tally.layout
            ],
            "momentum_scale": result.plan.binning.momentum_scale,
            "energy_scale": result.plan.binning.energy_scale,
        }
        marker["sha256"] = _checksum(marker, config_text, sums)
        # The marker commits the checkpoint: the old one goes first, and the new one comes last.
        files = iter(kept or encode(words, *shape, {}))
        metadata = json.loads(next(files)[1])
        location.write(f"{slot}/{METADATA}", to_json(metadata))
        for key, data in files:
            location.write(f"{slot}/{key}", data)
        location.write(f"{slot}/{METADATA}", to_json(metadata | {"attributes": marker}))
        yield generation


def read_checkpoint(location: Location, slot: str, marker: Marker) -> Result | None:
    """Return None if the slot does not hold what its marker promises."""
    keys = [METADATA, *(f"c/{name}" for name in location.entries(f"{slot}/c") if name.isdigit())]
    words = decode({key: data for key in keys if (data := location.read(f"{slot}/{key}"))})
    config_text = json.dumps(marker.get("config"), sort_keys=True)
    version = marker.get("format_version", 1)
    if words is None or _checksum(marker, config_text, _summary(words, version)) != marker.get(
        "sha256"
    ):
        return None
    config, faults = as_it_was_run(marker["config"], version)
    functions = from_description(marker.get("functions"))
    pilots = {
        name: Pilot(known["realizations"], np.array(known["means"]), np.array(known["scales"]))
        for name, known in marker.get("pilots", {}).items()
    }
    faults |= frozenset(map(Fault, marker.get("faults", ())))
    plan = make_plan(config, functions, pilots or None, faults)
    done, wanted = ([Span(*span) for span in marker[key]] for key in ("done", "wanted"))
    shard = marker["shard"] and Shard(**marker["shard"])
    sections = (Section(s["name"], tuple(s["shape"]), tuple(s["widths"])) for s in marker["layout"])
    tally = Tally(Layout(*sections), words, done)
    backend, inputs = marker["backend"], from_description(marker.get("inputs"))
    return Result(config, plan, tally, wanted, shard, backend, functions, version, faults, inputs)


def _summary(words: Words, version: int) -> bytes | memoryview:
    """What the checksum takes of the words. A digest serves both slots of a large tally."""
    data = np.ascontiguousarray(words, "<u8").data
    return data if version == 1 else hashlib.sha256(data).digest()


def _checksum(marker: Marker, config_text: str, summary: bytes | memoryview) -> str:
    described = {key: value for key, value in marker.items() if key != "sha256"}
    text = json.dumps(described | {"config": None}, sort_keys=True)
    digest = hashlib.sha256(text.replace('"config": null', f'"config": {config_text}', 1).encode())
    digest.update(summary)
    return digest.hexdigest()
