"""Given centres: read them from files, and check that the rods have room."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationInfo

from gpu_rods._base.arrays import Floats

from .tables import read_rods
from .types import Interval, table_path


def with_files_read(region: Mapping[str, Any], info: ValidationInfo) -> dict[str, Any]:
    """A file of positions may hold velocities, masses and lengths. The rows keep their order."""
    found = dict(region)
    names = {key: region.get(key) for key in ("positions", "velocities")}
    paths = {k: table_path(name, info) for k, name in names.items() if isinstance(name, str | Path)}
    if path := paths.get("positions"):
        is_elsewhere = names["velocities"] is not None and paths.get("velocities") != path
        is_a_list = is_elsewhere or region.get("velocity") is not None
        columns, lines = read_rods(path, "x", ["velocity"], ["mass", "length"], is_a_list=is_a_list)
        found |= _sizes_in(path, columns, lines, region, (info.context or {}).get("rod_length"))
        found["positions"] = columns["x"].tolist()
        if info.context is not None:
            info.context[tuple(found["positions"])] = path, lines
        if "velocity" in columns:
            if is_a_list:
                raise ValueError(
                    f"{path} has a second column, of velocities, and the region has the key "
                    f"{'velocities' if is_elsewhere else 'velocity'}; remove one. If the columns "
                    "are id and x, say so in a header row, and write decimals with a point"
                )
            return found | {"velocities": columns["velocity"].tolist()}
    if path := paths.get("velocities"):
        if path == paths.get("positions"):
            raise ValueError(f"{path} has no column of velocities; add one, named v")
        found["velocities"] = read_rods(path, "velocity")[0]["velocity"].tolist()
    return found


def _sizes_in(
    path: Path,
    columns: Mapping[str, Floats],
    lines: Sequence[int],
    region: Mapping[str, Any],
    rod_length: Any,
) -> dict[str, list[float]]:
    """A column that only repeats the default leaves the rods equal, which is quicker."""
    found = {}
    for name, key, default in (("mass", "masses", 1), ("length", "lengths", rod_length)):
        if (values := columns.get(name)) is None:
            continue
        if region.get(key) is not None:
            raise ValueError(f"{path} has a column of {key}, and the region that key; remove one")
        for row in np.flatnonzero(values <= 0 if name == "mass" else values < 0)[:1]:
            cure = "make it above 0" if name == "mass" else "make it 0 or more"
            raise ValueError(f"{path}, line {lines[row]}: the {name} is {values[row]:g}; {cure}")
        if not (isinstance(default, int | float) and (values == default).all()):
            found[key] = values.tolist()
    return found


def check_room(
    region: Interval,
    positions: Sequence[float],
    lengths: Floats | float,
    is_a_ring: bool,
    info: ValidationInfo,
) -> None:
    """Rods may touch. Only in a region that is the whole ring may one lie across the ends."""
    order = np.argsort(positions, kind="stable")
    x = np.array(positions)[order]
    slack = 2.0**-50 * max(abs(region.start), abs(region.stop))

    def where(*places: int) -> str:
        rows, many = sorted(order[list(places)].tolist()), "s" if len(places) > 1 else ""
        text = f"row{many} {' and '.join(str(row + 1) for row in rows)} of positions"
        if origin := (info.context or {}).get(tuple(positions)):
            lines = " and ".join(str(origin[1][row]) for row in rows)
            text += f" ({origin[0]}, line{many} {lines})"
        centres = " and ".join(f"{positions[row]:.12g}" for row in rows)
        key = f"region from {region.start:g} to {region.stop:g}"
        return f"{key}: the rod{many} in {text}, at {centres},"

    half = np.broadcast_to(lengths, x.shape) / 2
    lows, highs = region.start + half * (not is_a_ring), region.stop - half * (not is_a_ring)
    for place in np.flatnonzero((x < lows - slack) | (x > highs + slack))[:1]:
        low, high = lows[place], highs[place]
        raise ValueError(
            f"{where(place)} reaches outside the region; keep centres from {low:.12g} to "
            f"{high:.12g}, or widen the region"
        )
    gaps = np.diff(x, append=x[0] + region.length if is_a_ring else np.inf)
    contacts, name = (
        half + np.roll(half, -1),
        "their mean length" if np.ndim(lengths) else "rod_length",
    )
    for place in np.flatnonzero(gaps < contacts - 2 * slack)[:1]:
        raise ValueError(
            f"{where(place, (place + 1) % len(x))} overlap; keep centres at least "
            f"{name} = {contacts[place]:g} apart"
        )
