import numpy as np
import pytest

from gpu_rods import InputError
from gpu_rods.theory import Equilibrium

from ..configs import VELOCITIES, discrete, maxwell

pytestmark = pytest.mark.sampled


@pytest.fixture(params=VELOCITIES)
def gas(request):
    return Equilibrium(0.4, 1.3, VELOCITIES[request.param], bins=24)


def test_a_c_is_symmetric_and_the_drude_weight_is_a_c_a(gas):
    a, c = gas.euler_operator(), gas.covariance()
    np.testing.assert_allclose(a @ c, c @ a.T, atol=1e-12)
    np.testing.assert_allclose(gas.drude_weight(), a @ c @ a.T, atol=1e-12)
    assert np.abs(a.T @ c - c @ a).max() > 1e-3


def test_a_is_the_derivative_of_the_currents():
    values, f = [-1, 0.3, 2], np.array([0.2, 0.7, 0.4])

    def state(f):
        return Equilibrium(0.4, f.sum(), discrete(*values, weights=list(f)))

    slopes = [(state(f + d).currents() - state(f - d).currents()) / 2e-6 for d in np.eye(3) * 1e-6]
    np.testing.assert_allclose(state(f).euler_operator(), np.transpose(slopes), atol=1e-8)


def test_d_has_no_negative_eigenvalue_and_leaves_the_density_alone(gas):
    d = gas.diffusion()
    eigenvalues = np.linalg.eigvals(d)
    assert eigenvalues.real.min() > -1e-12 and np.abs(eigenvalues.imag).max() < 1e-12
    assert eigenvalues.real.max() > 0.1
    np.testing.assert_allclose(d.sum(axis=0), 0, atol=1e-12)
    np.testing.assert_allclose(d @ gas.covariance(), gas.covariance() @ d.T, atol=1e-12)


def test_the_matrices_are_the_paper_s_kernels():
    a, rho = 0.4, 1.3
    gas = Equilibrium(a, rho, maxwell(0.5), bins=16)
    v, h, packing = gas.velocities, gas.weights, a * rho
    hh, distance = np.outer(h, h), np.abs(v[:, None] - v)
    ac = rho / (1 - packing) * (np.diag(v * h) - packing * (v[:, None] + v) * hh)
    dc = packing**2 / (1 - packing) * (np.diag(distance @ h * h) - distance * hh)
    np.testing.assert_allclose(gas.euler_operator() @ gas.covariance(), ac, atol=1e-12)
    np.testing.assert_allclose(gas.diffusion() @ gas.covariance(), dc, atol=1e-12)
    assert gas.covariance().sum() == pytest.approx(rho * (1 - packing) ** 2)


def test_closed_forms_for_a_maxwell_gas():
    gas, mean_speed = Equilibrium(0.1, 4, maxwell(2)), np.sqrt(4 / np.pi)
    assert gas.effective_velocity(1.5) == pytest.approx(1.5 / 0.6)
    assert gas.tracer_variance(0) == pytest.approx(0.01 * 4 / 0.6 * mean_speed)
    assert gas.transfer_variance() == pytest.approx(4 * 0.6 * mean_speed)
    assert gas.weights @ gas.velocities**2 == pytest.approx(2, rel=1e-5)


def test_a_negative_time_gives_the_adjoint_correlator_without_diffusion():
    gas = Equilibrium(0, 1.3, discrete(-1, 2))
    np.testing.assert_allclose(gas.correlator(0.7, 2), np.diag(0.65 * np.exp([1.4j, -2.8j])))
    np.testing.assert_allclose(gas.correlator(0.7, -2), gas.correlator(0.7, 2).conj().T)


def test_rods_that_do_not_fit_are_refused():
    with pytest.raises(InputError, match="do not fit"):
        Equilibrium(0.5, 2, maxwell())
