"""Closed forms for the shapes that every velocity distribution is made of."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import erf

from gpu_rods._base.arrays import Array, Floats
from gpu_rods._base.effort import spend

from .velocity_mixture import Shape

_ROOT_2_PI = math.sqrt(2 * math.pi)


def moments_below(mixture: Array, limit: ArrayLike, orders: int) -> Floats:
    """E[v^k; v < limit] for k < `orders`, shaped (k, ..., part), without the weights."""
    limit = np.asarray(limit, dtype=float)
    limit = np.broadcast_to(limit, (*limit.shape[:-1], len(mixture)))
    spend(2e-8 * limit.size)
    shapes = np.unique(mixture["shape"])
    if len(shapes) == 1:
        return _moments_below(Shape(shapes[0]), mixture, limit, orders)
    moments = np.empty((orders, *limit.shape))
    for shape in shapes:
        own = mixture["shape"] == shape
        moments[..., own] = _moments_below(Shape(shape), mixture[own], limit[..., own], orders)
    return moments


def mixed_moments(mixture: Array, limit: ArrayLike, orders: int) -> Floats:
    """The weighted sum of `moments_below`, shaped (k, ...)."""
    limit = np.asarray(limit, dtype=float)
    return moments_below(mixture, limit[..., None], orders) @ mixture["weight"]


def mixed_density(mixture: Array, v: ArrayLike) -> Floats:
    """The probability density at v, or the probability of v if it is a discrete velocity."""
    v = np.asarray(v, dtype=float)[..., None]
    shape, cutoff = mixture["shape"], mixture["cutoff"]
    atom, normal = shape == Shape.POINT, shape == Shape.NORMAL
    scale = np.where(atom, 1, mixture["scale"])
    s = (v - mixture["offset"]) / scale
    bell = np.exp(-s * s / 2) / (_ROOT_2_PI * erf(np.where(normal, cutoff, 1) / math.sqrt(2)))
    # A table's knot belongs to the pieces on its right only.
    inside = np.where(scale > 0, (s >= 0) & (s < 1), (s > 0) & (s <= 1))
    standard = np.where(normal, bell * (np.abs(s) <= cutoff), inside)
    standard = standard * np.where(shape == Shape.RAMP, 2 * s, 1) * ~atom
    atoms = (atom & (s == 0)) @ mixture["weight"]
    return np.where(atoms > 0, atoms, standard / np.abs(scale) @ mixture["weight"])


def _moments_below(shape: Shape, mixture: Array, limit: Floats, orders: int) -> Floats:
    offset, scale, cutoff = mixture["offset"], mixture["scale"], mixture["cutoff"]
    if shape == Shape.POINT:
        return np.stack([(offset < limit) * offset**k for k in range(orders)])
    with np.errstate(over="ignore"):
        standard = _standard_moments(shape, cutoff, (limit - offset) / scale, orders)
    if (scale < 0).any():
        whole = _standard_moments(shape, cutoff, np.full(len(scale), np.inf), orders)
        standard = [np.where(scale < 0, w - s, s) for w, s in zip(whole, standard, strict=True)]
    # E[v^k s^j] follows from v = offset + scale·s, one power of v at a time.
    moments = np.empty((orders, *limit.shape))
    for k in range(orders):
        moments[k] = standard[0]
        standard = [offset * standard[j] + scale * standard[j + 1] for j in range(orders - k - 1)]
    return moments


def _standard_moments(shape: Shape, cutoff: Floats, limit: Floats, orders: int) -> list[Floats]:
    if shape != Shape.NORMAL:
        s, rise = np.clip(limit, 0, 1), 1 if shape == Shape.FLAT else 2
        return [rise / (j + rise) * s ** (j + rise) for j in range(orders)]
    s, mass = np.clip(limit, -cutoff, cutoff), erf(cutoff / math.sqrt(2))
    at_cutoff = np.exp(-cutoff * cutoff / 2) / (_ROOT_2_PI * mass)
    # Written so that nothing cancels, however close the cutoff is.
    excess = at_cutoff * np.expm1((cutoff - s) * (cutoff + s) / 2)
    moments = [0.5 + erf(s / math.sqrt(2)) * (0.5 / mass), -excess]
    boundary_term = excess + at_cutoff
    for j in range(2, orders):
        boundary_term = boundary_term * s
        moments.append((j - 1) * moments[j - 2] + (-cutoff) ** (j - 1) * at_cutoff - boundary_term)
    return moments[:orders]
