from itertools import pairwise

import numpy as np
import pytest
from scipy.integrate import fixed_quad

from gpu_rods import Config
from gpu_rods.theory import DomainWall, Equilibrium, NotApplicable, euler

from ..configs import VELOCITIES, bump, discrete, grid, maxwell, region, wall

pytestmark = pytest.mark.sampled

# Density, momentum and energy on the rays -1, 0 and 1.
CHECK_VALUES = {
    1: [
        (167.243611, 14.206991, 35.996341),
        (133.757494, 28.856876, 33.855733),
        (98.129125, 13.019689, 30.488076),
    ],
    2: [
        (321.980214, 51.107144, 64.475196),
        (249.642653, 83.212084, 65.872789),
        (163.589977, 43.093003, 59.847708),
    ],
    3: [
        (0.960374, 0.189309, 0.199850),
        (0.819250, 0.253500, 0.220878),
        (0.640088, 0.165795, 0.223261),
    ],
}
FIELDS = ("density", "momentum", "energy")


def wall_with(name):
    return DomainWall(Equilibrium(0.3, 2, VELOCITIES[name]), Equilibrium(0.3, 0.7, maxwell(0.4)))


@pytest.mark.parametrize("case", CHECK_VALUES)
def test_check_values(case):
    solution = DomainWall.from_config(f"doyon-spohn-{case}")
    found = np.transpose([getattr(solution, field)([-1, 0, 1]) for field in FIELDS])
    np.testing.assert_allclose(found, CHECK_VALUES[case], rtol=0, atol=1e-6)


@pytest.mark.parametrize("case", CHECK_VALUES)
def test_euler_has_the_check_values_in_thin_cells(case):
    for xi, expected in zip((-1, 0, 1), CHECK_VALUES[case], strict=True):
        cells = grid(xi / 2 - 2.5e-5, xi / 2 + 2.5e-5, 5e-5)
        found = euler(Config.load(f"doyon-spohn-{case}", times=[0.5], cells=cells))
        np.testing.assert_allclose(
            [found[f].item() for f in FIELDS], expected, rtol=1e-7, atol=1e-6
        )


@pytest.mark.parametrize("name", VELOCITIES)
def test_g_is_inverted_and_is_the_ray_of_its_velocity(name):
    solution, v = wall_with(name), np.array([-1e4, -2.2, -0.41, 0.05, 1.3, 1e4])
    np.testing.assert_allclose(solution.g_inverse(solution.g(v)), v, rtol=1e-12, atol=1e-12)
    np.testing.assert_allclose(solution.effective_velocity(solution.g(v), v), solution.g(v))
    slope = (solution.g(v + 1e-5) - solution.g(v - 1e-5)) / 2e-5
    np.testing.assert_allclose(slope, 1 + 0.3 * solution.kappa(v), rtol=1e-6)
    np.testing.assert_allclose(solution.contact_position(v, 3), 3 * solution.g(v))


@pytest.mark.parametrize("name", ["maxwell", "cutoff", "uniform", "table"])
def test_the_fields_and_the_width_are_integrals_over_velocity(name):
    solution, xi = wall_with(name), 0.4
    front = float(solution.g_inverse(xi))

    cuts = np.unique([front, -9, -5, -3, -2, -1.5, -1, 0, 0.5, 1.5, 2, 3, 5, 9])

    def integral(function):
        return sum(fixed_quad(function, low, high, n=20)[0] for low, high in pairwise(cuts))

    for field, charge in zip(FIELDS, (lambda v: 1, lambda v: v, lambda v: v * v / 2), strict=True):
        found = integral(lambda v, q=charge: q(v) * solution.phase_density(xi, v))
        assert found == pytest.approx(getattr(solution, field)(xi), rel=1e-8)
    assert integral(lambda v: v * solution.normal_modes(xi, v)) == pytest.approx(solution.nu(front))
    crossings = integral(lambda v: abs(v - front) * solution.normal_modes(xi, v))
    assert solution.contact_width(front, 5) == pytest.approx(0.3 * np.sqrt(5 * crossings))


def test_two_velocities_give_three_plateaus():
    left, right = Equilibrium(0.5, 1, discrete(-1, 1)), Equilibrium(0.5, 0.4, discrete(-1, 1))
    solution = DomainWall(left, right)
    # In the middle, n is 1 for the right movers and 1/4 for the left movers.
    np.testing.assert_allclose(solution.g([-1, 1]), [-2, 1.25])
    np.testing.assert_allclose(solution.density([-2.1, 0, 1.3]), [1, 1.25 / 1.625, 0.4])
    np.testing.assert_allclose(solution.normal_modes(0, [-1, 0, 1]), [0.25, 0, 1])


@pytest.mark.parametrize(
    "regions",
    [[region(0, 1, 1)], [region(0, 1, 1), region(2, 3, 1)], [region(-1, 0, 1), bump(0, 1, 1)]],
)
def test_other_states_are_refused(regions):
    with pytest.raises(NotApplicable, match="use euler"):
        DomainWall.from_config(wall(region=regions))
