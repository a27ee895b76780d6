"""How a run is carried out. None of this changes its numbers."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

from gpu_rods._base.errors import InputError, shortened
from gpu_rods._store.result import Shard

from .hardware import Hardware

_SECONDS = {"ms": 1e-3, "s": 1, "min": 60, "m": 60, "h": 3600, "d": 86400}
_PART = rf"(\d+(?:\.\d*)?|\.\d+)\s*({'|'.join(_SECONDS)})\s*"


@dataclass(frozen=True)
class Options:
    hardware: Hardware
    overwrite: bool
    resume: bool
    max_time: float | None
    checkpoint_every: float | None
    shard: Shard | None
    scheduler: Any
    trust_functions: bool
    processes: bool | None

    @classmethod
    def of(cls, given: Mapping[str, Any], as_flags: bool = False) -> "Options":
        """From the arguments of `gpu_rods.run` or of the command, which have the same names."""
        values: dict[str, Any] = {field.name: given.get(field.name) for field in fields(cls)}
        values["hardware"] = Hardware(*(given[field.name] for field in fields(Hardware)))
        for name in ("max_time", "checkpoint_every"):
            values[name] = parse_duration(
                f"--{name.replace('_', '-')}" if as_flags else name, values[name]
            )
        values["shard"] = parse_shard(values["shard"])
        if values["scheduler"] is not None and values["hardware"].has_several_gpus:
            raise InputError("device: a Dask worker uses one GPU; start a worker for each")
        if values["processes"] not in (None, True, False):
            raise InputError("processes: give True or False; `threads` sets their number")
        return cls(**values)


def parse_duration(name: str, value: str | float | None) -> float | None:
    """Seconds in 90, "90s", "1h30m" or "01:30:00"."""
    if value is None:
        return None
    text = str(value).strip().lower() if len(str(value)) < 100 else ""
    if re.fullmatch(f"(?:{_PART})+", text):
        return sum(float(size) * _SECONDS[unit] for size, unit in re.findall(_PART, text))
    if clock := re.fullmatch(r"(?:(\d{1,9})-)?(\d{1,9}):(\d\d):(\d\d)", text):
        units = (86400, 3600, 60, 1)
        return sum(int(part or 0) * unit for part, unit in zip(clock.groups(), units, strict=True))
    try:
        if 0 <= float(text) < math.inf:
            return float(text)
    except ValueError:
        pass
    raise InputError(
        f"{name}: cannot read {shortened(repr(value))}; give a time such as 45s, 30m or 1h30m"
    )


def parse_shard(value: str | tuple[int, int] | None) -> Shard | None:
    if value is None:
        return None
    text = "/".join(map(str, value)) if isinstance(value, tuple | list) else str(value)
    parts = re.fullmatch(r"\s*(\d{1,18})\s*/\s*(\d{1,18})\s*", text)
    if not parts or int(parts[1]) >= int(parts[2]):
        raise InputError(
            f"shard: cannot use {shortened(repr(value))}; give K/N, with K from 0 to N - 1"
        )
    return Shard(int(parts[1]), int(parts[2]))
