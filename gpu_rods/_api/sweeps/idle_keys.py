"""Warn of a swept key that has no effect, since that would pass for a result of physics."""

from collections.abc import Callable, Hashable, Mapping

import xxhash

from gpu_rods._base.errors import log
from gpu_rods._store.result import Result

from .grid import Grid, Place


def warn_before(grid: Grid, results: Mapping[Place, Result]) -> list[str]:
    """Of the keys that are known to be idle before anything has run. Return them."""
    idle = _idle_keys(grid, results, lambda result: result.config.model_dump_json())
    configs = [result.config for result in results.values()]
    has_own_lengths = all(
        config.initial.lengths
        if config.initial
        else all(region.lengths for region in config.region if region.density != 0)
        for config in configs
    )
    if has_own_lengths and len(set(grid.labels.get("rod_length", ()))) > 1:
        log.warning("rod_length is swept, but has no effect, since all rods have their own lengths")
        return [*_warned(idle), "rod_length"]
    return _warned(idle)


def warn_after(grid: Grid, results: Mapping[Place, Result], known: list[str]) -> None:
    """Equal sums may stand for different results, in other units. But they are quick to compare."""
    if not all(result.tally.realizations for result in results.values()):
        return
    if _idle_keys(grid, results, lambda result: xxhash.xxh3_128_digest(result.tally.words.data)):
        _warned([key for key in _idle_keys(grid, results, _digest) if key not in known])


def _warned(keys: list[str]) -> list[str]:
    for key in keys:
        log.warning(
            "%s is swept, but has no effect: all its values give the same run, bit for bit", key
        )
    return keys


def _idle_keys(
    grid: Grid, results: Mapping[Place, Result], outcome_of: Callable[[Result], Hashable]
) -> list[str]:
    """Those that make no difference between any points that differ in nothing else."""
    outcomes, idle = {place: outcome_of(result) for place, result in results.items()}, []
    for key in grid.labels:
        groups: dict[Hashable, list[Hashable]] = {}
        for place, outcome in outcomes.items():
            others = tuple(label for k, label in grid.labels_at(place).items() if k != key)
            groups.setdefault(others, []).append(outcome)
        varied = [group for group in groups.values() if group[1:]]
        is_varied = len(set(grid.labels[key])) > 1
        if varied or is_varied:
            varied = varied or [list(outcomes.values())]
            idle += [key] if all(len(set(group)) == 1 for group in varied) else []
    return idle


def _digest(result: Result) -> bytes:
    digest = xxhash.xxh3_128()
    for _, values in result.variables().values():
        digest.update(str(values.tolist()).encode() if values.dtype == object else values.tobytes())
    return digest.digest()
