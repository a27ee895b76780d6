"""Connected two-point functions, from the products that `_plan.records.features` lists."""

import numpy as np

from .._base.arrays import Array, Words
from .._base.variables import Variables, coordinates
from .._config import Config
from .._config.observables import CHARGES
from .._config.schema import extent, origin_times
from .._plan import Plan
from .._plan.records import MODE_SCALE, features
from .._sums import wide
from .._sums.tally import Tally
from .fields import charge_units
from .moments import Estimate, ratio, stack

# A bilinear form in the parts of two sites, as (sign, part of the first, part of the second).
_Form = list[tuple[int, int, int]]
_PRODUCT: _Form = [(1, 0, 0)]
_REAL: _Form = [(1, 0, 0), (1, 1, 1)]  # of F G*
_IMAGINARY: _Form = [(1, 1, 0), (-1, 0, 1)]


def correlation_variables(config: Config, plan: Plan, tally: Tally) -> Variables:
    wanted, count = config.correlations, tally.realizations
    if wanted is None:
        return {}
    variables = coordinates(origin=origin_times(config))
    if wanted.cells:
        charges = [k for k, charge in enumerate(CHARGES) if charge in wanted.charges]
        labels, centres = [CHARGES[k] for k in charges], wanted.cells.centres
        units = np.repeat(np.array(charge_units(plan))[charges], len(centres)) / wanted.cells.width
        found = _covariances(tally.sums("site_products")[0], count, 1, [_PRODUCT])
        found = found.times(np.outer(units, units)[..., None])
        shape = (*found.value.shape[:2], *[len(charges), len(centres)] * 2)
        found = Estimate(found.value.reshape(shape), found.error.reshape(shape))
        variables |= coordinates(charge_1=labels, x_1=centres, charge_2=labels, x_2=centres)
        variables |= _by_partner(found, "correlation", "charge_1 x_1 charge_2 x_2")
    if wanted.modes and (columns := config.velocity_cells):
        start, stop = extent(config)
        unit = 1 / (MODE_SCALE * columns.width)
        found = _covariances(tally.sums("mode_products")[0], count, 2, [_REAL, _IMAGINARY])
        found = found.times(unit * unit / (stop - start))
        variables |= coordinates(
            mode=wanted.modes, v_1=columns.centres, v_2=columns.centres, part=["real", "imag"]
        )
        variables |= _by_partner(found, "mode_correlation", "mode v_1 v_2 part")
    return variables


def _by_partner(found: Estimate, name: str, dims: str) -> Variables:
    equal = Estimate(found.value[:, 0], found.error[:, 0])
    unequal = Estimate(found.value[:, 1:], found.error[:, 1:])
    return equal.variables(name, f"time {dims}") | unequal.variables(
        f"{name}_unequal", f"time origin {dims}"
    )


def _covariances(products: Words, n: int, parts: int, forms: list[_Form]) -> Estimate:
    """Return (time, partner, block, site, site, form)."""
    pairs_per_site = parts * (parts + 1) // 2
    sites = (products.shape[-2] - 1) // (parts + pairs_per_site)
    pairs = features(sites, parts)

    def channel(part: int) -> Array:
        return 1 + parts * np.arange(sites) + part

    def pair(first: int, second: int) -> Array:
        return 1 + parts * sites + pairs_per_site * np.arange(sites) + first + second

    def at_one_time(words: Words) -> Estimate:
        sums = _centre(_centre(wide.to_ints(words), pairs, n).swapaxes(-1, -2), pairs, n)
        sums, estimates = sums.swapaxes(-1, -2), []
        for form in forms:
            total = sum(s * sums[..., channel(i)[:, None], channel(j)] for s, i, j in form)
            square = sum(
                s * t * sums[..., pair(i, k)[:, None], pair(j, m)]
                for s, i, j in form
                for t, k, m in form
            )
            spread = ratio(np.asarray(n * square - total**2), n**6 * (n - 1))
            estimates.append(Estimate(ratio(np.asarray(total), n * n * (n - 1)), np.sqrt(spread)))
        return stack(estimates)

    return stack([at_one_time(words) for words in products], axis=0)


def _centre(sums: Array, pairs: Array, n: int) -> Array:
    """Replace each channel a of the second factor by n a − Σa, in every feature."""
    single, double = (pairs[:, 0] >= 0) & (pairs[:, 1] < 0), pairs[:, 1] >= 0
    constant, totals = sums[..., :1], sums[..., :1, :]
    a, b = (1 + pairs[double]).T
    centred = sums.copy()
    centred[..., single] = n * sums[..., single] - constant * totals[..., single]
    centred[..., double] = (
        n * n * sums[..., double]
        - n * (sums[..., a] * totals[..., b] + sums[..., b] * totals[..., a])
        + constant * (totals[..., a] * totals[..., b])
    )
    return centred
