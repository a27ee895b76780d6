"""Sums and draws whose bits depend on neither the machine nor the size of the batch."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from gpu_rods._base.arrays import Array, Floats, Integers
from gpu_rods._model.gas import exact_math

NEVER = -1e30  # the logarithm of 0, which sums and differences survive
_BUCKETS = 2**14
Generators = Sequence[np.random.Generator]


def total(values: Array) -> Floats:
    """Along the last axis, from left to right."""
    return np.cumsum(values, axis=-1)[..., -1]


def mean(values: Array) -> float:
    return math.fsum(values.ravel().tolist()) / values.size


def log(x: ArrayLike) -> Floats:
    x = np.asarray(x, float)
    return np.where(x > 0, exact_math.log(np.where(x > 0, x, 1)), NEVER)


def shares(logs: Floats) -> tuple[Floats, Floats]:
    """exp(logs) over its sum along the last axis, and the logarithm of that sum."""
    top = logs.max(axis=-1)
    terms = exact_math.exp(logs - top[..., None])
    whole = total(terms)
    return terms / whole[..., None], top + log(whole)


def log_sum(logs: Floats) -> Floats:
    return shares(logs)[1]


def uniforms(generators: Generators, each: int, *shape: int) -> Floats:
    """`each` rows from every replica's own generator."""
    found = np.empty((len(generators) * each, *shape))
    for k, generator in enumerate(generators):
        generator.random(out=found[k * each : (k + 1) * each])
    return found


class Steps:
    """`np.searchsorted(ends, x, "right")` for x from 0 to the last end, several times as fast."""

    def __init__(self, ends: Floats) -> None:
        self.ends, self._scale = ends, _BUCKETS / ends[-1]
        inside = np.bincount((ends * self._scale).astype(np.int64), minlength=_BUCKETS + 2)
        self._answers = np.where(inside, -1, np.cumsum(inside))

    def passed(self, x: Floats) -> Integers:
        found = self._answers.take((x * self._scale).astype(np.int64), mode="clip")
        unsure = found < 0
        found[unsure] = np.searchsorted(self.ends, x[unsure], "right")
        return found
