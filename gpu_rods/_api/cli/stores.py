"""The commands that inspect and combine stores."""

from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from .console import say
from .simulate import Overwrite, TrustFunctions

if TYPE_CHECKING:
    from gpu_rods._store.result import Result

StoreName = Annotated[str, Argument(metavar="OUT.zarr", help="The output of a run.")]


def info(store: StoreName) -> None:
    """Describe a store: its progress, its physics and its variables."""
    from gpu_rods._store import Location, read_result
    from gpu_rods._store.reading import arrays_lag_behind

    from ..sweeps import is_a_sweep, read_sweep

    if is_a_sweep(store):
        grid, results = read_sweep(store)
        for place in grid.places:
            state = results[place].progress if place in results else "not begun"
            say(f"{'point':<14}{grid.title(place)}: {state}, in {grid.store_name(place)}")
        return
    location = Location(store)
    result = read_result(location)
    result.warn()
    facts = _facts(result)
    if arrays_lag_behind(location, result):
        facts.insert(
            1, ("arrays", "unfinished; unless the run is still going, end it with --resume")
        )
    for label, text in facts:
        say(f"{label:<14}{text}")
    variables = result.variables()
    for name, (dims, values) in variables.items():
        if dims != (name,) and not (name.endswith("_sem") and name[:-4] in variables):
            sizes = ", ".join(f"{dim}: {n}" for dim, n in zip(dims, values.shape, strict=True))
            error = f", with {name}_sem" if f"{name}_sem" in variables else ""
            say(f"{'variable':<14}{name}({sizes}){error}")


def _facts(result: "Result") -> list[tuple[str, str]]:
    from gpu_rods._model.input.dynamics import has_lengths

    config, attributes, cells = result.config, result.attributes(), result.config.cells
    length = "unequal lengths" if has_lengths(config) else f"length {config.rod_length:g}"
    times = [f"{time:g}" for time in config.times]
    state = "complete" if attributes["complete"] else "incomplete"
    facts = [("status", f"{state}: {result.progress_text()}")]
    facts += [("shard", str(result.shard))] if result.shard else []
    facts += [
        ("seed", ", ".join(map(str, result.seeds))),
        ("backend", result.backend),
        ("format", f"version {attributes['format_version']}"),
        ("gas", f"{result.plan.mean_rods:,.1f} rods of {length}"),
        ("ensemble", f"{config.ensemble}, boundary {config.boundary}"),
    ]
    if given := config.initial:
        states = f"given states, from {given.start:g} to {given.stop:g}"
        facts.append(("initial", states if given.rows else "a sampler"))
    for region in config.region:
        held = "a profile" if region.profile else "a table of f(x, v)"
        if not (region.profile or region.phase_density):
            rods = f"{len(x):,} given centres" if (x := region.positions) else ""
            kind = region.velocity.kind if region.velocity else "given"
            held = f"{rods or f'density {region.density:g}'}, {kind} velocities"
        held += f", component '{region.component}'" if region.component else ""
        facts.append(("region", f"{region.start:g} to {region.stop:g}: {held}"))
    for kick in config.kick or ():
        when, how = kick.all_times(), f"by the function '{kick.function}'"
        if kick.profile:
            how = f"between x = {kick.profile.x[0]:g} and {kick.profile.x[-1]:g}"
        span = f"{len(when):,} from t = {when[0]:g} to {when[-1]:g}"
        span = span if len(when) > 1 else f"at t = {when[0]:g}"
        facts.append(("kick", f"{span}, {how}"))
    return [
        *facts,
        ("times", ", ".join(times if len(times) <= 12 else [*times[:3], "...", times[-1]])),
        ("cells", f"{cells.count} of width {cells.width:g}, {cells.start:g} to {cells.stop:g}"),
        ("outside", f"up to {100 * result.share_outside():.2g} % of the rods"),
    ]


def merge(
    stores: Annotated[list[str], Argument(metavar="A.zarr B.zarr ...", help="Shards, or seeds.")],
    output: Annotated[str, Option("--output", "-o", help="The store to write.")],
    overwrite: Overwrite = False,
    trust_functions: TrustFunctions = False,
) -> None:
    """Add up shards, or runs that differ only in their seed."""
    from gpu_rods._store.merging import merge_stores

    from ..sweeps import is_a_sweep, merge_sweeps

    if is_a_sweep(stores[0]):
        _, points = merge_sweeps(
            stores, output, overwrite=overwrite, trust_functions=trust_functions
        )
        return say(f"merged {len(stores)} sweeps of {len(points):,} points into {output}")
    merged = merge_stores(stores, output, overwrite=overwrite, trust_functions=trust_functions)
    say(f"merged {len(stores)} stores into {output}: {merged.progress_text()}")
