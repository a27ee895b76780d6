import numpy as np
import pytest
from scipy import special, stats

from gpu_rods import Config
from gpu_rods._engine.plan.quantiles import quantile_segments
from gpu_rods._engine.plan.tables import alias_table
from gpu_rods._engine.reference.philox import philox
from gpu_rods._engine.reference.sampling import quantile, sample
from gpu_rods._model.gas import exact_math
from gpu_rods._model.gas.counts import count_law
from gpu_rods._model.gas.sources import sources_of
from gpu_rods._model.gas.velocity_mixture import NO_CUTOFF, Shape, mixture_of
from gpu_rods._model.gas.velocity_moments import mixed_moments

from ..configs import TABLE, VELOCITIES, plan_of, region, wall

ONES = 0xFFFFFFFF


@pytest.mark.parametrize(
    ("counter", "key", "words"),
    [  # the known answers published with Random123
        ([0, 0, 0, 0], (0, 0), [0x6627E8D5, 0xE169C58D, 0xBC57AC4C, 0x9B00DBD8]),
        ([ONES] * 4, (ONES, ONES), [0x408F276D, 0x41C83B0E, 0xA20BC7C6, 0x6D5451FD]),
        (
            [0x243F6A88, 0x85A308D3, 0x13198A2E, 0x03707344],
            (0xA4093822, 0x299F31D0),
            [0xD16CFE09, 0x94FDCCEB, 0x5001E420, 0x24126EA1],
        ),
    ],
)
def test_philox(counter, key, words):
    assert [int(word) for word in philox(counter, key)] == words


@pytest.mark.parametrize("cutoff", [NO_CUTOFF, 3, 0.01])
def test_normal_quantiles_are_good_to_1e_6_beyond_six_widths(cutoff):
    words = np.unique(np.geomspace(1, 2**31, 100_000).astype(np.uint64) - 1)
    expected = stats.truncnorm.ppf((2 * words + 1) / 2**33, -cutoff, cutoff)
    segments = quantile_segments(Shape.NORMAL, cutoff)
    for side, sign in ((0, 1), (2**31, -1)):
        found = quantile(segments, 0, words + np.uint64(side))
        np.testing.assert_allclose(found, sign * expected, rtol=0, atol=1e-6 * min(cutoff, 1))
    assert expected[0] < -0.999 * min(cutoff, 6.3)


def test_the_portable_functions_are_accurate():
    x = np.geomspace(1e-12, 600, 2000)
    np.testing.assert_allclose(exact_math.exp(-x), np.exp(-x), rtol=1e-12)
    np.testing.assert_allclose(exact_math.log(x), np.log(x), rtol=1e-14, atol=1e-15)
    np.testing.assert_allclose(exact_math.log1p(x), np.log1p(x), rtol=1e-14)
    np.testing.assert_allclose(exact_math.normal_tail(x / 60), special.ndtr(-x / 60), rtol=1e-10)


def test_an_alias_table_keeps_the_weights():
    weights = np.random.default_rng(1).dirichlet(np.full(50, 0.3))
    thresholds, aliases = map(np.array, alias_table(weights))
    found = thresholds / 2**32 + np.bincount(aliases, 1 - thresholds / 2**32, 50)
    np.testing.assert_allclose(found / 50, weights, atol=1e-9)


@pytest.mark.parametrize("name", VELOCITIES)
def test_velocities_follow_their_distribution(name):
    config = Config.load(wall(1000, region=[region(-5, 5, 100, VELOCITIES[name])]))
    v, limits = np.sort(sample(plan_of(config), 0, 200).v), np.linspace(-3.01, 3.01, 301)
    expected = mixed_moments(mixture_of(config.region[0].velocity), limits, 1)[0]
    distance = np.abs(np.searchsorted(v, limits) / len(v) - expected).max()
    assert distance < 1.95 / np.sqrt(len(v))  # Kolmogorov's bound at 0.1 %
    assert np.abs(np.searchsorted(v, limits + 0.021) / len(v) - expected).max() > 1.95 / np.sqrt(
        len(v)
    )


def test_a_table_is_linear_between_its_rows():
    mixture = mixture_of(Config.load(wall(region=[region(0, 1, 1, TABLE)])).region[0].velocity)
    v = np.linspace(-2, 3, 5001)
    density = np.interp(v, TABLE["values"], TABLE["weights"])
    areas = np.r_[0, np.cumsum(density[1:] + density[:-1])]
    np.testing.assert_allclose(mixed_moments(mixture, v, 1)[0], areas / areas[-1], atol=1e-12)


def test_the_counts_of_case_3():
    config = Config.load("doyon-spohn-3")
    laws = [count_law(config, source) for source in sources_of(config)]
    np.testing.assert_allclose([law.mean for law in laws], [15.7031, 7.7809], atol=5e-5)
    np.testing.assert_allclose([law.variance for law in laws], [3.5052, 4.2316], atol=5e-5)
    counts = sample(plan_of(config), 0, 40_000).count
    assert counts.mean() == pytest.approx(15.7031 + 7.7809, abs=4 * np.sqrt(7.74 / 40_000))
    assert counts.var() == pytest.approx(3.5052 + 4.2316, rel=4 * np.sqrt(2 / 40_000))


def test_the_counts_on_a_ring():
    config = Config.load(wall(rod_length=0.5, boundary="ring", region=[region(0, 4, 1)]))
    law, n = count_law(config, sources_of(config)[0]), np.arange(8)
    weights = (2 * np.e) ** n * 4 * (4 - n / 2) ** (n - 1.0) / special.factorial(n)
    np.testing.assert_allclose(law.probabilities, weights / weights.sum(), rtol=1e-12)
