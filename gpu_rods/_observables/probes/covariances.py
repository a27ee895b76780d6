"""Covariances and their standard errors, from the sums of a Products reduction."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gpu_rods._base.arrays import Floats
from gpu_rods._base.sums import wide
from gpu_rods._base.sums.moments import Estimate, ratio
from gpu_rods._base.sums.tally import Tally

from .products import Pilot, Products

_ENTRIES_AT_ONCE = 2**16
# A bilinear form in the parts of two sites, as (sign, part of the first, part of the second).
Form = list[tuple[int, int, int]]
_PRODUCT: Form = [(1, 0, 0)]
_REAL: Form = [(1, 0, 0), (1, 1, 1)]  # of F G*
_IMAGINARY: Form = [(1, 1, 0), (-1, 0, 1)]


def forms_of(products: Products) -> list[Form]:
    return [_REAL, _IMAGINARY] if products.values.shape[2] == 2 else [_PRODUCT]


def units_of(products: Products, block: int, divisor: float) -> Floats:
    """Shaped (site, site, 1)."""
    unit = products.values.unit[block, :, 0]
    return np.outer(unit, unit)[..., None] / divisor


class _Side(NamedTuple):
    """One block at one time. Each array has the site first."""

    offset: Floats  # of the mean from the pilot's, for each part
    skew: Floats  # the third central moment over the second
    own: Floats  # the covariance of each two parts
    scale: Floats


def covariances(
    products: Products, pilot: Pilot, tally: Tally, divisor: float
) -> tuple[Estimate, Estimate]:
    """At equal times, (time, block, site, site, form); and the same with an origin after time."""
    blocks, sites, _ = products.values.shape
    shape = (blocks, sites, sites, len(forms_of(products)))
    equal = Estimate(*np.full((2, products.times, *shape), np.nan))
    unequal = Estimate(*np.full((2, products.times, len(products.origins), *shape), np.nan))
    if tally.realizations < 2:
        return equal, unequal
    moments = _Moments(products, pilot, tally)
    for later, earlier in products.time_pairs:
        for block in range(blocks):
            units = units_of(products, block, divisor)
            for rows, found in moments.estimates(later, earlier, block):
                value, error = found.times(units[rows])
                if later == earlier:
                    equal.value[later, block, rows], equal.error[later, block, rows] = value, error
                for k, origin in enumerate(products.origins):
                    if origin == earlier:
                        unequal.value[later, k, block, rows] = value
                        unequal.error[later, k, block, rows] = error
                    elif origin == later:  # swapping the factors conjugates a complex product
                        conjugate = value.swapaxes(0, 1) * [1, -1][: shape[-1]]
                        unequal.value[earlier, k, block, :, rows] = conjugate
                        unequal.error[earlier, k, block, :, rows] = error.swapaxes(0, 1)
    return equal, unequal


class _Moments:
    def __init__(self, products: Products, pilot: Pilot, tally: Tally) -> None:
        self._products, self._pilot, self._tally = products, pilot, tally
        self._starts = {kind: products.starts(kind) for kind in ("values", "errors")}
        n = self._count = tally.realizations
        first, second, third = map(wide.to_ints, tally.sums(products.powers.name)[:3])
        whole = np.trunc(pilot.means)  # the kernels centre the values on this
        self._shifts = ratio(first - n * whole.astype(np.int64).astype(object), n)
        self._offsets = self._shifts - (pilot.means - whole)
        spread = n * second - first * first
        lean = n * n * third - 3 * n * first * second + 2 * first**3
        self._skews = (lean / np.where(spread > 0, n * spread, 1)).astype(float)
        self._sides: dict[tuple[int, int], _Side] = {}

    def estimates(self, later: int, earlier: int, block: int) -> Iterator[tuple[slice, Estimate]]:
        """For a few sites of the later time at once, so that the work stays in the cache."""
        a, b = self._side(later, block), self._side(earlier, block)
        central = self._central(later, earlier, block)
        fourth = self._mean("errors", later, earlier, block)
        step = max(_ENTRIES_AT_ONCE // central[0].size, 1)
        for rows in (slice(first, first + step) for first in range(0, len(central), step)):
            own = _Side(*(part[rows] for part in a))
            diagonal = rows.start if later == earlier else None
            yield rows, self._estimate(central[rows], fourth[rows], own, b, diagonal)

    def _estimate(
        self, central: Floats, fourth: Floats, a: _Side, b: _Side, diagonal: int | None
    ) -> Estimate:
        """At equal times, the first row meets its own site in the column `diagonal`."""
        n, products = self._count, self._products
        fourth /= np.outer(a.scale, b.scale)[:, None, :, None]
        # The errors are centred on the best guess at the true mean, from run and pilot together.
        rest = self._pilot.realizations / (n + self._pilot.realizations)
        spreads = [np.einsum("sii->s", side.own) for side in (a, b)]
        independent = np.outer(*spreads)
        is_coarse = np.logical_or.outer(spreads[0] * a.scale < 4, spreads[1] * b.scale < 4)
        values, errors = [], []
        for form in forms_of(products):
            value = sum(sign * central[:, i, :, j] for sign, i, j in form)
            mean = value + rest**2 * sum(
                s * np.outer(a.offset[:, i], b.offset[:, j]) for s, i, j in form
            )
            square = -(mean**2)
            for s, i, j in form:
                for t, k, m in form:
                    moment = fourth[:, i + k, :, j + m] - _moved(central, a, b, (i, k, j, m), rest)
                    square += s * t * moment
            # Where one rare event outweighs the rest, moving the centre may take away too much,
            # or the pilot's scale may have rounded the rest away.
            least = independent + value**2 * products.values.is_fine  # as for normal values
            square = np.where((square <= 0) | is_coarse, np.maximum(square, least), square)
            if diagonal is not None and form is _IMAGINARY:
                square = square * (
                    1 - np.eye(len(square), square.shape[1], diagonal)
                )  # F F* is real
            values.append(value * (n / (n - 1)))
            errors.append(np.sqrt(np.maximum(square, 0) / (n - 1)))
        return Estimate(np.stack(values, axis=-1), np.stack(errors, axis=-1))

    def _mean(self, kind: str, later: int, earlier: int, block: int) -> Floats:
        """Shaped (site, feature of the site, site, feature of the site)."""
        products, start = self._products, self._starts[kind][later, earlier, block]
        words = self._tally.sums(f"{products.name}_{kind}")[0]
        words = words[start : start + products.entries(kind, later == earlier)]
        sums = np.empty(len(words))
        for first in range(0, len(words), _ENTRIES_AT_ONCE):
            some = slice(first, first + _ENTRIES_AT_ONCE)
            sums[some] = wide.to_floats(words[some]) / self._count
        size, sites = products.size(kind), products.values.shape[1]
        if later == earlier:
            lower, triangle = np.tri(size, dtype=bool), sums
            sums = np.empty((size, size))
            sums[lower] = sums.T[lower] = triangle
        return sums.reshape(2 * (sites, size // sites))

    def _central(self, later: int, earlier: int, block: int) -> Floats:
        central = self._mean("values", later, earlier, block)
        central -= np.multiply.outer(self._shifts[later, block], self._shifts[earlier, block])
        return central

    def _side(self, time: int, block: int) -> _Side:
        if (time, block) not in self._sides:
            own = np.einsum("sisj->sij", self._central(time, time, block)).copy()
            # The phases of a complex site leave it no skew to speak of.
            skew = self._skews[time, block] * (own.shape[1] == 1)
            offset, scale = self._offsets[time, block], self._pilot.scales[time, block]
            self._sides[time, block] = _Side(offset, skew, own, scale)
        return self._sides[time, block]


def _moved(central: Floats, a: _Side, b: _Side, parts: tuple[int, ...], rest: float) -> Floats:
    """What ⟨aᵢ aₖ bⱼ bₘ⟩ loses when its centre moves until only `rest` of the offset remains.

    The third moment ⟨a² b⟩ is not summed. It is taken as if b depended linearly on a.
    """
    i, k, j, m = parts
    a_twice, b_twice = a.offset[:, i] * a.offset[:, k], b.offset[:, j] * b.offset[:, m]
    once, twice = 1 - rest, 1 - rest**2
    lost = np.outer(a_twice, twice * b.own[:, j, m] + (1 - rest**4) * b_twice)
    lost += np.outer(twice * a.own[:, i, k], b_twice)
    crossings = Counter((p, q, r, s) for p, q in ((i, k), (k, i)) for r, s in ((j, m), (m, j)))
    for (p, q, r, s), count in crossings.items():
        factor = np.outer(count * a.offset[:, p], twice * b.offset[:, r] + once / 2 * b.skew[:, r])
        factor += np.outer(count * once / 2 * a.skew[:, p], b.offset[:, r])
        lost += factor * central[:, q, :, s]
    return lost
