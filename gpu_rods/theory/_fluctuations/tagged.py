"""Tagged rods in the linear theory. The rod of rank k is where M(y, t) = k + ½."""

import math
from functools import partial

import numpy as np
from scipy.optimize.elementwise import find_root

from gpu_rods._base.arrays import Floats
from gpu_rods._base.variables import Variable, Variables, coordinates
from gpu_rods._observables.config import Config

from .._common.free_gas import FreeGas
from .linear_response import Fluctuations, Observables, Probe

NODES = 24  # the ranks that stand for all
_MIN_COLLISIONS = 5


def tagged_rods(config: Config, theory: Fluctuations) -> Variables:
    if config.tagged_rods is None:
        return {}
    listed, gas, rows = config.tagged_rods.listed, theory.gas, []
    for time in config.times:
        found = theory.linearise(partial(_displacements, listed, time))
        square = found.mean**2 + theory.covariance(found, found).diagonal().clip(0)
        rows.append([found.mean, square, *_local(gas, _counts_left(listed, gas), time)])
    table = np.array(rows) if listed else np.mean(rows, axis=-1, keepdims=True)
    names = "displacement square_displacement velocity_correlation"
    names += " displacement_error velocity_correlation_error"
    return coordinates(tagged=listed or ["all"]) | {
        f"tagged_{name}": Variable(("time", "tagged"), table[:, k])
        for k, name in enumerate(names.split())
    }


def _rods_of(gas: FreeGas) -> float:
    return gas.rods / (1 + gas.is_mirrored)


def _counts_left(listed: tuple[int, ...] | None, gas: FreeGas) -> Floats:
    if listed:
        return np.array(listed) + 0.5 + _rods_of(gas) * (np.array(listed) < 0)
    return _rods_of(gas) * (np.arange(NODES) + 0.5) / NODES


def _free_points(gas: FreeGas, counts: Floats, time: float) -> Floats:
    low, high = gas.support(time)
    reach = 2 * gas.period + 1e-9 * (high.max() - low.min())
    wanted = counts + gas.anchor * gas.is_mirrored

    def excess(y: Floats, count: Floats) -> Floats:
        return gas.below(y, time)[0] - count

    bracket = (low.min() - reach, high.max() + reach)
    return find_root(excess, bracket, args=(wanted,), tolerances={"fatol": 1e-12 * gas.rods}).x


def _free_densities(gas: FreeGas, y: Floats, time: float) -> Floats:
    """NaN in a vacuum, where a rank does not fix a place."""
    found = gas.below(y, time, slope=True)
    return np.where(found[0] > 1e-9 * gas.rods / np.ptp(gas.support(time)), found, np.nan)


def _displacements(listed: tuple[int, ...] | None, time: float, gas: FreeGas) -> Observables:
    """More points on its left push a rod back: δy = −δM / n."""

    def place(time: float) -> Observables:
        y = _free_points(gas, _counts_left(listed, gas), time)
        weights = np.outer(-1 / _free_densities(gas, y, time)[0], [1, 0, 0])
        return Observables(y, [Probe(y, time, weights)])

    return place(time) - place(0.0)


def _local(gas: FreeGas, counts: Floats, time: float) -> tuple[Floats, Floats, Floats]:
    """The velocity correlation; and the errors of a displacement and of that correlation.

    The errors follow from how much the gas changes over the ranks that fluctuations reach.
    """
    rods = _rods_of(gas)
    around = counts + (1 + math.sqrt(rods)) * np.array([[0], [-1], [1]])
    if gas.is_mirrored or not gas.period:
        around = np.clip(around, min(0.25, rods / 4), rods - min(0.25, rods / 4))
    steps, means, squares, rates = [], [], [], []
    for when in (0.0, time):
        y = _free_points(gas, around.ravel(), when)
        n, flow, energy = _free_densities(gas, y, when).reshape(3, *around.shape)
        y = y.reshape(around.shape)
        steps.append(1 / n[0] + np.abs(y[1:] - y[0] - (around[1:] - around[0]) / n[0]).sum(axis=0))
        means.append(flow / n)
        squares.append(2 * energy / n)
        rates.append(np.sqrt(np.maximum(2 * energy * n - flow * flow, 0))[0])
    # A rod forgets its velocity within a few collisions, and keeps that of the gas around it.
    correlation = means[0] * means[1] if time else squares[0]
    collisions = np.minimum(*rates) * time
    memory = (2 / np.maximum(collisions, 1) + 4 / math.sqrt(rods)) * bool(time)
    error = np.ptp(correlation, axis=0) + memory * np.sqrt(squares[0] * squares[1]).max(axis=0)
    is_known = (collisions >= _MIN_COLLISIONS) | (time == 0)
    return np.where(is_known, correlation[0], np.nan), (steps[0] + steps[1]) * bool(time), error
