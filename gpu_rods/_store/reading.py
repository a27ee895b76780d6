"""Find a store's latest whole checkpoint, even while it is being written."""

from gpu_rods._base.errors import InputError, RunError, log
from gpu_rods._user.functions import from_description

from .checkpoints import SLOTS, Marker, read_checkpoint
from .location import Location
from .old_faults import as_it_was_run
from .result import Result, Shard

_ATTEMPTS = 50


def read_result(location: Location) -> Result:
    return read_latest(location)[0]


def read_latest(location: Location) -> tuple[Result, int]:
    """Return the result and the generation of its checkpoint, which is 0 if there is none."""
    if not location.holds_a_store():
        if location.holds_a_copy():
            raise RunError(
                f"{location} is a saved copy of a result, with no tally; open it with "
                "xarray.open_zarr, or name the output of `gpu-rods run`"
            )
        problem = location.absence() if location.is_vacant() else "is not a gpu-rods store"
        raise InputError(f"{location} {problem}; name the output of `gpu-rods run`")
    location.require_known_format()

    for _ in range(_ATTEMPTS):
        labels = _labels(location)
        root, markers = labels[0] or {}, dict(zip(SLOTS, labels[1:], strict=True))
        published = root.get("realizations", 0)
        result, generation, skipped = _newest_whole(location, markers)
        behind = (result.tally.realizations if result else 0) < published
        if (skipped or behind) and _labels(location) != labels:
            continue  # a writer overtook us
        if result is not None:
            if skipped or behind:
                log.warning(
                    "a checkpoint in %s is damaged; using the last good one, with %s",
                    location,
                    result.progress_text(),
                )
            return result, generation
        if skipped or behind or "config" not in root:
            raise RunError(
                f"every checkpoint in {location} is damaged; restore it from a copy, "
                "or start afresh with --overwrite"
            )
        shard = Shard(*map(int, root["shard"].split("/"))) if "shard" in root else None
        functions = from_description(root.get("functions"))
        config = as_it_was_run(root["config"], root.get("format_version", 1))[0]
        return Result.empty(config, shard, functions), 0
    raise RunError(f"{location} changes too fast to be read; lengthen --checkpoint-every")


def arrays_lag_behind(location: Location, result: Result) -> bool:
    """Whether a finished run has not yet written all its plain arrays."""
    root = location.attributes() or {}
    published = root.get("complete") and root.get("realizations") == result.tally.realizations
    return not (result.missing or published)


def _labels(location: Location) -> list[Marker | None]:
    return [location.attributes(node) for node in ("", *SLOTS)]


def _newest_whole(
    location: Location, markers: dict[str, Marker | None]
) -> tuple[Result | None, int, bool]:
    """Also tell whether a committed checkpoint had to be skipped."""
    committed = {
        slot: marker
        for slot, marker in markers.items()
        if marker and isinstance(marker.get("generation"), int)
    }
    skipped = False
    for slot, marker in sorted(committed.items(), key=lambda item: -item[1]["generation"]):
        if result := read_checkpoint(location, slot, marker):
            return result, marker["generation"], skipped
        skipped = True
    return None, 0, skipped
