"""Add the tallies of several stores."""

import os
from collections.abc import Sequence

import numpy as np

from gpu_rods._base.errors import InputError, RunError, log
from gpu_rods._base.sums.spans import OverlapError, Span, size_of, without
from gpu_rods._engine.plan.faults import EXPLANATIONS, LASTING

from .location import Location, Output
from .reading import read_result
from .result import Result, Shard
from .writing import Unsaved, Writer

_MAX_LISTED = 12


def merge_stores(
    inputs: Sequence[Output], output: Output | None, *, overwrite: bool, trust_functions: bool
) -> Result:
    sources = locations_of(inputs)
    if output is None:
        return add_up(sources, trust_functions)
    target = Location(output)
    if any(target.is_same_place(source) for source in sources):
        raise InputError(f"{target} is also an input; merge into a new output")
    Writer.check(target, overwrite=overwrite, resume=None)
    merged = add_up(sources, trust_functions)
    write_merged(target, merged, overwrite)
    return merged


def write_merged(target: Location, merged: Result, overwrite: bool) -> None:
    with Writer.open(target, merged, overwrite=overwrite, resume=False) as writer:
        try:
            writer.checkpoint(final=True)
        except Unsaved as error:
            raise RunError(f"{error}; {error.cure}, and merge again with --overwrite") from error


def locations_of(stores: Sequence[Output]) -> list[Location]:
    if isinstance(stores, str | os.PathLike):
        raise InputError(f"stores: {stores} is one name; give a list of them")
    return [Location(name) for name in stores]


def add_up(sources: Sequence[Location], trust_functions: bool) -> Result:
    merged: Result | None = None
    covered: list[tuple[Location, list[Span]]] = []
    totals: dict[int, int] = {}  # the realizations asked of each seed
    shardings: dict[int, set[tuple[int, int]]] = {}
    for source in sources:
        part = read_result(source).in_current_format()
        for seed, _, stop in part.wanted:
            asked = part.config.realizations if part.shard else stop
            totals[seed] = max(totals.get(seed, 0), asked)
            shardings.setdefault(seed, set()).add((asked, part.shard.count if part.shard else 0))
        if merged is None:
            merged = part
        else:
            _add(merged, part, source, covered, trust_functions)
        covered.append((source, part.tally.spans))
    if merged is None:
        raise InputError("there is nothing to merge; name the stores")

    seed = min(totals)
    merged.config = merged.config.model_copy(update={"seed": seed, "realizations": totals[seed]})
    merged.wanted = [Span(seed, 0, total) for seed, total in sorted(totals.items())]
    merged.shard = None
    for seed in sorted(totals):
        _report_missing(merged, seed, shardings[seed])
    merged.warn()
    return merged


def _add(
    merged: Result,
    part: Result,
    source: Location,
    covered: list[tuple[Location, list[Span]]],
    trust_functions: bool,
) -> None:
    if changed := part.difference_from(merged, ["realizations", "seed"], trust_functions):
        raise InputError(
            f"{source} has other physics than {covered[0][0]}: {changed}. "
            "Merge only runs that differ in shard, realizations or seed"
        )
    if part.config.initial and part.config.initial.rows and part.seeds != merged.seeds:
        raise InputError(
            f"{source} and {covered[0][0]} start from the same given states, so another seed adds "
            "nothing, and would only shrink the error bars; leave one out"
        )
    if not merged.tally.realizations:
        merged.config, merged.plan, merged.faults = part.config, part.plan, part.faults
        merged.tally, merged.functions, merged.inputs = part.tally, part.functions, part.inputs
        return
    if not part.tally.realizations:
        return
    if changed := _difference_in_sums(merged, part):
        raise InputError(
            f"{source} and {covered[0][0]} cannot be added: {changed}. Run the older one again"
        )
    merged.faults |= part.faults
    # A store of format 2 has no trial values, which those after it are best compared by.
    merged.functions = tuple(
        mine if mine.trial else theirs
        for mine, theirs in zip(merged.functions, part.functions, strict=True)
    )
    try:
        merged.tally.add(part.tally)
    except OverlapError as error:
        shared = list(error.args)
        other = next(name for name, spans in covered if without(shared, spans) != shared)
        raise InputError(
            f"{source} and {other} overlap: both hold the realizations {shared[0]}. "
            "Leave one out, or give the runs different seeds"
        ) from None


def _difference_in_sums(first: Result, second: Result) -> str:
    """Two releases may have summed one config in two ways."""
    for fault in sorted((first.faults ^ second.faults) & LASTING):
        return f"one comes from an earlier gpu-rods, which {EXPLANATIONS[fault]}"
    if len(first.config.times) != len(second.config.times):
        return "one comes from an earlier gpu-rods, which kept two spellings of one time apart"
    for name, mine in first.plan.pilots.items():
        theirs = second.plan.pilots[name]
        if not np.array_equal(np.trunc(mine.means), np.trunc(theirs.means)) or not np.array_equal(
            mine.scales, theirs.scales
        ):
            return "their sums are centred on different pilot runs"
    return ""


def _report_missing(merged: Result, seed: int, shardings: set[tuple[int, int]]) -> None:
    missing = [span for span in merged.missing if span.seed == seed]
    if not missing:
        return
    names, kind = [str(span) for span in missing], "realizations"
    (total, count), *others = shardings
    if count and not others:
        shards = (
            Shard(k, count)
            for span in missing
            for k in range(
                ((span.start + 1) * count - 1) // total, (span.stop * count - 1) // total + 1
            )
        )
        names, kind = list(dict.fromkeys(map(str, shards))), f"shards of seed {seed}"
    more = f" and {len(names) - _MAX_LISTED} more" if len(names) > _MAX_LISTED else ""
    log.warning(
        "missing or unfinished %s: %s%s (%s realizations). Merge again with them, or fill the "
        "gaps with `gpu-rods run --resume`",
        kind,
        ", ".join(names[:_MAX_LISTED]),
        more,
        f"{size_of(missing):,}",
    )
