"""The labels of a sweep's values: short, exact, and one for values that differ only by rounding."""

import hashlib
import json
import numbers
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from gpu_rods._base.arrays import Array
from gpu_rods._model.input.types import ConfigTable

Label = int | float | str
_LONGEST, _KEPT, _ROUNDING = 200, 32, 1e-13


def labels_of(values: Sequence[Any]) -> list[Label]:
    """Numbers if all of them are, and otherwise text."""
    if all(_is_a_number(value) for value in values):
        is_whole = [isinstance(value, numbers.Integral) for value in values]
        is_long = any(w and abs(int(v)) > 2**53 for w, v in zip(is_whole, values, strict=True))
        as_ints = all(is_whole) or (is_long and all(value % 1 == 0 for value in values))
        return [int(value) if as_ints else float(value) for value in values]
    return [short(str(value) if isinstance(value, str) else _as_json(value)) for value in values]


def short(label: Label) -> Label:
    """A long one keeps its opening, and a hash tells it from the others."""
    if not isinstance(label, str) or len(label) <= _LONGEST:
        return label
    with suppress(ValueError, RecursionError):  # rounding must not give another hash
        label = json.dumps(json.loads(label, parse_float=lambda text: float(f"{float(text):.12g}")))
    digest = hashlib.sha256(label.encode(errors="backslashreplace")).hexdigest()
    return f"{label[:_KEPT]}... #{digest[:10]}"


def as_array(labels: Sequence[Label]) -> Array:
    """NumPy would round whole numbers on both sides of 2⁶³ to floats."""
    if isinstance(labels[0], str):
        return np.array(labels, object)
    is_long = all(isinstance(label, int) and 0 <= label < 2**64 for label in labels)
    return np.array(labels, np.uint64 if is_long and max(labels) >= 2**63 else None)  # type: ignore[operator]


def text_of(label: Label) -> str:
    return label if isinstance(label, str) else repr(label).removesuffix(".0")


def value_of(label: Label) -> Any:
    """The value that it stands for, unless it was shortened."""
    with suppress(ValueError, TypeError, RecursionError):
        return json.loads(label)  # type: ignore[arg-type]
    return label


def are_close(first: Any, second: Any, size: float = 0.0) -> bool:
    """Up to rounding. A range with steps of `size` may leave dust in the place of 0."""
    if _is_a_number(first) and _is_a_number(second):
        if isinstance(first, int) and isinstance(second, int):
            return first == second
        size = 0.0 if first and second else size
        return abs(first - second) <= _ROUNDING * max(abs(first), abs(second), size)
    if isinstance(first, list) and isinstance(second, list) and len(first) == len(second):
        return all(map(are_close, first, second))
    if isinstance(first, dict) and isinstance(second, dict) and first.keys() == second.keys():
        return all(are_close(first[key], second[key]) for key in first)
    return bool(first == second)


def _is_a_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def _as_json(value: Any) -> str:
    return json.dumps(value, default=_as_data, sort_keys=True)


def _as_data(value: Any) -> Any:
    if isinstance(value, ConfigTable):
        return value.model_dump(mode="json", exclude_none=True)
    return value.tolist() if hasattr(value, "tolist") else str(value)
