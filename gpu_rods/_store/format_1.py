"""Stores of format 1: their own estimates, and their migration.

That format differs in its products. For each time, partner and block, it holds the exact sums of
feature × feature. The features are 1, each channel, and each site's products of two channels.
Partner 0 is the same time, and the origins follow.
"""

import numpy as np

from gpu_rods._base.arrays import Array
from gpu_rods._base.sums import wide
from gpu_rods._base.sums.moments import Estimate, ratio, stack
from gpu_rods._base.sums.tally import Tally
from gpu_rods._engine.plan import Plan
from gpu_rods._observables.probes import Sums
from gpu_rods._observables.probes.covariances import Form, forms_of, units_of
from gpu_rods._observables.probes.products import MEAN_STEPS, Pilot, Products


class Format1Sums(Sums):
    def covariances(self, name: str, divisor: float = 1.0) -> tuple[Estimate, Estimate]:
        products, n = self.products(name), self.count
        found = stack(
            [_estimates(products, wide.to_ints(at), n) for at in self.words(name)[0]], axis=0
        )
        blocks = range(products.values.shape[0])
        found = found.times(np.array([units_of(products, block, divisor) for block in blocks]))
        return Estimate(found.value[:, 0], found.error[:, 0]), Estimate(
            found.value[:, 1:], found.error[:, 1:]
        )


def migrated(old: Tally, plan: Plan) -> Tally:
    """Covariances come over exactly. Their errors' sums are rounded once, not term by term."""
    new = Tally.empty(plan.layout)
    new.spans, names = list(old.spans), {section.name for section in old.layout}
    for section in (section for section in new.layout if section.name in names):
        new.layout.entries(new.words, section.name)[...] = old.layout.entries(
            old.words, section.name
        )
    for products in plan.requests.reductions.values():
        if isinstance(products, Products):
            _migrate(products, plan.pilots[products.name], old.sums(products.name)[0], new)
    return new


def _migrate(products: Products, pilot: Pilot, old: Array, new: Tally) -> None:
    _, sites, parts = products.values.shape
    channels, squares = slice(1, 1 + sites * parts), slice(1 + sites * parts, None)
    powers, starts = (
        new.sums(products.powers.name),
        {k: products.starts(k) for k in ("values", "errors")},
    )
    for later, earlier, block in starts["values"]:
        if later == earlier:
            sums = wide.to_ints(old[later, 0, block])
            one = np.arange(1, 1 + sites * parts).reshape(sites, parts)
            two = _pair_features(sites, parts)[:, ::2]
            found = (sums[one, 0], sums[two, 0], sums[two, one], sums[two, two])
            for words, power in zip(powers, found, strict=True):
                words[later, block] = wide.from_ints(power, words.shape[-1])
        elif earlier in products.origins:
            sums = wide.to_ints(old[later, 1 + products.origins.index(earlier), block])
        else:
            sums = wide.to_ints(old[earlier, 1 + products.origins.index(later), block]).T

        means = [pilot.means[time, block].ravel() for time in (later, earlier)]
        whole, fine = ([_ints(np.trunc(m * steps)) for m in means] for steps in (1, MEAN_STEPS))
        values = _centred(_centred(sums, parts, 1, whole[1]).T, parts, 1, whole[0]).T
        errors = _centred(
            _centred(sums, parts, MEAN_STEPS, fine[1]).T, parts, MEAN_STEPS, fine[0]
        ).T
        # Both scales are powers of two.
        bits = [
            np.repeat(np.frexp(pilot.scales[t, block])[1] - 1, len(products.part_pairs))
            for t in (later, earlier)
        ]
        lift = _ints(np.add.outer(*bits) + 512)
        errors = ((errors[squares, squares] << lift) + (MEAN_STEPS**4 << 511)) // (
            MEAN_STEPS**4 << 512
        )
        for kind, matrix in (("values", values[channels, channels]), ("errors", errors)):
            entries = matrix[np.tril_indices(len(matrix))] if later == earlier else matrix.ravel()
            target = new.sums(f"{products.name}_{kind}")[0][starts[kind][later, earlier, block] :]
            target[: len(entries)] = wide.from_ints(entries, target.shape[-1])


def _ints(values: Array) -> Array:
    return np.array([int(value) for value in values.ravel()], object).reshape(values.shape)


def _pair_features(sites: int, parts: int) -> Array:
    """Shaped (site, pair of parts)."""
    return 1 + parts * sites + np.arange(sites * (2 * parts - 1)).reshape(sites, -1)


def _centred(sums: Array, parts: int, factor: int, shifts: Array) -> Array:
    """Replace each channel a of the second factor by factor · a − shift, in every feature."""
    channels = shifts.shape[-1]
    a, b = ((np.arange(0, channels, parts)[:, None] + k).ravel() for k in np.triu_indices(parts))
    constant, single, double = np.split(sums, [1, 1 + channels], axis=-1)
    double = (
        factor * factor * double
        - factor * (single[..., a] * shifts[..., b] + single[..., b] * shifts[..., a])
        + constant * (shifts[..., a] * shifts[..., b])
    )
    return np.concatenate([constant, factor * single - constant * shifts, double], axis=-1)


def _estimates(products: Products, sums: Array, n: int) -> Estimate:
    """Shaped (partner, block, site, site, form)."""
    _, sites, parts = products.values.shape
    channel, pair = (
        np.arange(1, 1 + sites * parts).reshape(sites, parts),
        _pair_features(sites, parts),
    )
    for _ in range(2):
        sums = _centred(sums, parts, n, sums[..., :1, 1 : 1 + sites * parts]).swapaxes(-1, -2)

    def estimate(form: Form) -> Estimate:
        total = sum(s * sums[..., channel[:, i, None], channel[:, j]] for s, i, j in form)
        square = sum(
            s * t * sums[..., pair[:, i + k, None], pair[:, j + m]]
            for s, i, j in form
            for t, k, m in form
        )
        spread = ratio(np.asarray(n * square - total**2), n**6 * (n - 1))
        return Estimate(ratio(np.asarray(total), n * n * (n - 1)), np.sqrt(spread))

    return stack([estimate(form) for form in forms_of(products)])
