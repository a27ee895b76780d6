"""Add the powers, histograms and products of records that are shaped (realization, entry)."""

import numpy as np

from gpu_rods._base.arrays import Array, Integers, Words
from gpu_rods._base.sums import wide

from ..plan import Plan
from .fields import bin_of

# 2^13 products of two such limbs add up exactly in float64, in any order.
_LIMB_BITS, _ROWS_AT_ONCE = 20, 2**13


def add_reductions(plan: Plan, sums: Words, records: Integers) -> None:
    entries = plan.reductions.power_sums
    values = records[:, entries["value"]] - records[:, entries["start"]]
    for power in range(1, 9):
        wanted = entries["order"] >= power
        totals = (values[:, wanted].astype(object) ** power).sum(axis=0)
        _add_at(sums, entries["offset"][wanted] + power * (power - 1) // 2, totals, power)
    counted, values = entries[entries["bins"] > 0], values[:, entries["bins"] > 0]
    cells = bin_of(values * counted["scale"] + counted["shift"], counted["bins"] - 2) + 1
    bins = np.where(counted["has_cells"], cells, values % counted["bins"])
    np.add.at(sums, counted["offset"] + bins, 1)

    features = _features(plan.reductions.features, records)
    for offset, left, right, size in plan.reductions.matrices.tolist():
        totals = _exact_product(features[:, left : left + size], features[:, right : right + size])
        totals = totals[np.tril_indices(size)] if left == right else totals.ravel()
        _add_at(sums, offset + 2 * np.arange(len(totals)), totals, 2)


def _features(table: Array, records: Integers) -> Integers:
    first, second = (
        records[:, table[key]["value"]] - records[:, table[key]["start"]]
        for key in ("first", "second")
    )
    product = (first - table["first"]["centre"]) * (second - table["second"]["centre"])
    rounded = np.rint(np.clip(product * table["scale"], -(2.0**50), 2.0**50)).astype(np.int64)
    return np.where(table["scale"] == 0, first - table["first"]["centre"].astype(np.int64), rounded)


def _exact_product(left: Integers, right: Integers) -> Array:
    """leftᵀ right, as Python integers."""
    total = np.zeros((left.shape[1], right.shape[1]), object)
    for rows in (slice(k, k + _ROWS_AT_ONCE) for k in range(0, len(left), _ROWS_AT_ONCE)):
        for i, a in enumerate(_limbs(left[rows])):
            for j, b in enumerate(_limbs(right[rows])):
                total += (a.T @ b).astype(np.int64).astype(object) << (i + j) * _LIMB_BITS
    return total


def _limbs(values: Integers) -> list[Array]:
    sizes = np.abs(values)
    shifts = range(0, int(sizes.max()).bit_length(), _LIMB_BITS)
    return [
        np.sign(values) * (sizes >> shift & 2**_LIMB_BITS - 1).astype(float) for shift in shifts
    ]


def _add_at(sums: Words, offsets: Integers, totals: Array, width: int) -> None:
    places = offsets[:, None] + np.arange(width)
    sums[places] = wide.from_ints(wide.to_ints(sums[places]) + totals, width)
