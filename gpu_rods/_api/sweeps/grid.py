"""The points of a sweep, and how they are labelled."""

import hashlib
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any, Self

import numpy as np

from gpu_rods._base.errors import InputError, shortened
from gpu_rods._model.input.changes import path_of, value_at

from .labels import Label, labels_of, short, text_of

POINT = "point"
_MAX_POINTS = 100_000
_STORE_NAME = re.compile(r"[a-z0-9_.,=+-]+\.zarr")
_PLAIN_NAME = re.compile(r"[a-z0-9_.,=+-]{1,120}")

Place = tuple[int, ...]
Values = Mapping[str, Any] | Sequence[Mapping[str, Any]]


@dataclass(frozen=True)
class Grid:
    """Every combination of the labels; or with `together`, their first ones, their second, ..."""

    labels: dict[str, list[Label]]  # by the key's name, with _ for its dots
    together: bool
    # The stores in a folder, by `name_of` their points. An earlier release named some differently.
    stores: Mapping[str, str] = field(default_factory=dict, compare=False)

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
        grid = cls({"_".join(path_of(k)): labels_of(own) for k, own in listed.items()}, together)
        if len(grid.labels) < len(listed):
            raise InputError("values: one key is given in two spellings; give it once")
        return grid.checked(), points

    def checked(self) -> Self:
        if len(set(names := list(map(self.title, self.places)))) < len(names):
            twice = next(name for name in names if names.count(name) > 1)
            raise InputError(f"values: the point {twice} is listed twice; list it once")
        return self

    def to_dict(self) -> dict[str, Any]:
        """As a list, since some formats sort the keys of a table."""
        return {"labels": [list(item) for item in self.labels.items()], "together": self.together}

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Self:
        return cls(dict(stored["labels"]), stored["together"])

    @classmethod
    def from_folder(cls, listed: Mapping[str, Any]) -> Self:
        labels = {name: list(map(short, own)) for name, own in listed["labels"]}
        grid = cls(labels, listed["together"])
        names = (grid.name_of(grid.labels_at(place)) for place in grid.places)
        stores = dict(zip(names, listed["stores"], strict=True))
        if not all(_STORE_NAME.fullmatch(store) for store in stores.values()):
            raise ValueError("a store lies outside the folder")
        return replace(grid, stores=stores)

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
            f"{name} = {text_of(label)}" for name, label in self.labels_at(place).items()
        )

    def store_name(self, place: tuple[int, ...]) -> str:
        name = self.name_of(self.labels_at(place))
        return self.stores.get(name, name)

    @staticmethod
    def name_of(labels: Mapping[str, Label]) -> str:
        """It depends on the values alone, so that a sweep can be resumed with more of them."""
        name = ",".join(f"{k}={text_of(label)}" for k, label in sorted(labels.items()))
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
