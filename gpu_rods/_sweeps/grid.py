"""The points of a sweep, and how they are labelled."""

import hashlib
import json
import math
import numbers
import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from itertools import product
from typing import Any, Self

import numpy as np

from .._base.errors import InputError, shortened
from .._input.changes import path_of, value_at
from .._input.types import ConfigTable

POINT = "point"
_MAX_POINTS = 100_000
_PLAIN_NAME = re.compile(r"[a-z0-9_.,=+-]{1,120}")

Label = int | float | str
Values = Mapping[str, Any] | Sequence[Mapping[str, Any]]


@dataclass(frozen=True)
class Grid:
    """Every combination of the labels; or with `together`, their first ones, their second, ..."""

    labels: dict[str, list[Label]]  # by the key's name, with _ for its dots
    together: bool

    @classmethod
    def of(cls, values: Values, base: Mapping[str, Any]) -> tuple[Self, list[dict[str, Any]]]:
        """Also each point's changes. `base` has the values of the keys that a point leaves out."""
        if together := not isinstance(values, Mapping):
            is_a_list = isinstance(values, list | tuple)
            if not is_a_list or not all(isinstance(point, Mapping) for point in values):
                raise InputError(
                    'values: give a dict, such as {"rod_length": [0.1, 0.2]}, or a list of dicts'
                )
            points: list[dict[str, Any]] = [dict(point) for point in values]
            keys = dict.fromkeys(key for point in points for key in point)
            listed = {
                key: [point.get(key, value_at(base, key)) for point in points] for key in keys
            }
        else:
            assert isinstance(values, Mapping)
            listed = {key: _listed(key, own) for key, own in values.items()}
            if math.prod(map(len, listed.values())) > _MAX_POINTS:
                raise InputError(f"values: there are over {_MAX_POINTS:,} points; sweep fewer")
            points = [dict(zip(listed, one, strict=True)) for one in product(*listed.values())]
        if not listed:
            raise InputError("values: there is no key to sweep; name one")
        grid = cls({"_".join(path_of(key)): _labels(own) for key, own in listed.items()}, together)
        if len(grid.labels) < len(listed):
            raise InputError("values: one key is given in two spellings; give it once")
        if len(set(names := list(map(grid.title, grid.places)))) < len(names):
            twice = next(name for name in names if names.count(name) > 1)
            raise InputError(f"values: the point {twice} is listed twice; list it once")
        return grid, points

    def to_dict(self) -> dict[str, Any]:
        """As a list, since some formats sort the keys of a table."""
        return asdict(self) | {"labels": [list(item) for item in self.labels.items()]}

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Self:
        return cls(dict(stored["labels"]), stored["together"])

    @property
    def sizes(self) -> dict[str, int]:
        sizes = {name: len(labels) for name, labels in self.labels.items()}
        return {POINT: max(sizes.values())} if self.together else sizes

    @property
    def places(self) -> list[tuple[int, ...]]:
        return list(product(*map(range, self.sizes.values())))

    def labels_at(self, place: tuple[int, ...]) -> dict[str, Label]:
        each = place * len(self.labels) if self.together else place
        return {name: own[k] for (name, own), k in zip(self.labels.items(), each, strict=True)}

    def title(self, place: tuple[int, ...]) -> str:
        return ", ".join(
            f"{name} = {_text(label)}" for name, label in self.labels_at(place).items()
        )

    def store_name(self, place: tuple[int, ...]) -> str:
        """It depends on the values alone, so that a sweep can be resumed with more of them."""
        name = ",".join(f"{k}={_text(label)}" for k, label in sorted(self.labels_at(place).items()))
        if not _PLAIN_NAME.fullmatch(name):
            digest = hashlib.sha256(name.encode(errors="backslashreplace")).hexdigest()[:12]
            name = f"{re.sub('[^a-z0-9_.,=+-]+', '_', name.lower())[:80]}-{digest}"
        return f"{name}.zarr"


def _listed(key: Any, values: Any) -> list[Any]:
    if isinstance(values, str | bytes | Mapping) or not np.iterable(values):
        raise InputError(f"values: {key} has {shortened(repr(values))}; give a list of its values")
    if not (listed := list(getattr(values, "values", values))):
        raise InputError(f"values: the list of {key} is empty; give one value or more")
    return listed


def _labels(values: list[Any]) -> list[Label]:
    """Numbers if all of them are, and otherwise text."""
    if all(isinstance(value, numbers.Real) and not isinstance(value, bool) for value in values):
        are_whole = all(isinstance(value, numbers.Integral) for value in values)
        return [int(value) if are_whole else float(value) for value in values]
    return [
        str(v) if isinstance(v, str) else json.dumps(v, default=_as_data, sort_keys=True)
        for v in values
    ]


def _as_data(value: Any) -> Any:
    if isinstance(value, ConfigTable):
        return value.model_dump(mode="json", exclude_none=True)
    return value.tolist() if hasattr(value, "tolist") else str(value)


def _text(label: Label) -> str:
    return label if isinstance(label, str) else repr(label).removesuffix(".0")
