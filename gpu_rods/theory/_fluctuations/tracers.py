"""Tracers in the linear theory."""

from functools import partial

import numpy as np
from scipy.special import ndtri

from gpu_rods._base.arrays import Floats
from gpu_rods._base.variables import Variable, Variables
from gpu_rods._model.input.setup import extent
from gpu_rods._observables.config import Config

from .._common.free_gas import FreeGas
from .linear_response import Fluctuations, Observables, Probe

_DEVIATES = ndtri((np.arange(2000) + 0.5) / 2000)
_DEVIATES /= _DEVIATES.std()


def tracers(config: Config, theory: Fluctuations) -> Variables:
    if (wanted := config.tracers) is None:
        return {}
    starts, v = (
        axis.ravel() for axis in np.meshgrid(wanted.starts, wanted.velocities, indexing="ij")
    )
    found = {t: theory.linearise(partial(_positions, starts, v, t)) for t in config.times}
    equal = np.array([theory.covariance(at, at) for at in found.values()])
    x, variance = np.array([at.mean for at in found.values()]), np.einsum("tii->ti", equal).clip(0)
    # Normal positions, which the walls may fold back into the box.
    cloud = x[..., None] + np.sqrt(variance)[..., None] * _DEVIATES
    gain = np.ones_like(x)
    if config.boundary == "box":
        start, stop = extent(config)
        cloud = stop - np.abs((cloud - start) % (2 * (stop - start)) - (stop - start))
        gain = (cloud * _DEVIATES).mean(axis=-1) / np.sqrt(np.maximum(variance, 1e-300))
        gain = np.clip(gain, -1, 1)
        x, variance = cloud.mean(axis=-1), cloud.var(axis=-1)

    dims = ("time", *wanted.dims().split())
    arrays = {"tracer_mean": (dims, x - starts), "tracer_variance": (dims, variance)}
    if wanted.cumulants:
        cumulants = np.stack([x - starts, variance, x * np.nan, x * np.nan], axis=-1)
        arrays["tracer_cumulant"] = ((*dims, "order"), cumulants)
    if wanted.histogram:
        shares = _histogram(config, cloud - starts[:, None], np.outer(config.times, v))
        arrays["tracer_histogram"] = ((*dims, "tracer_displacement"), shares)
    if wanted.covariance:
        origins, pair = (
            wanted.origin_times(config),
            (wanted.dims("_1") + " " + wanted.dims("_2")).split(),
        )
        rows = [config.times.index(origin) for origin in origins]
        unequal = np.array(
            [[theory.covariance(at, found[o]) for o in origins] for at in found.values()]
        )
        unequal *= gain[:, None, :, None] * gain[rows][None, :, None, :]
        equal *= gain[:, :, None] * gain[:, None, :]
        np.einsum("tii->ti", equal)[...] = variance
        unequal[rows, range(len(rows))] = equal[rows]
        arrays["tracer_covariance"] = (("time", *pair), equal)
        arrays["tracer_covariance_unequal"] = (("time", "tracer_origin", *pair), unequal)
    labels = wanted.coordinates(config)
    sizes = {name: len(item.values) for name, item in labels.items()} | {"time": len(config.times)}
    return labels | {
        name: Variable(own, values.reshape([sizes[dim] for dim in own]))
        for name, (own, values) in arrays.items()
    }


def _positions(starts: Floats, v: Floats, time: float, gas: FreeGas) -> Observables:
    a, start = gas.rod_length, gas.deflate(starts, 0)
    end = start + v * time
    stretch = (1 + a * gas.below(end, time, slope=True)[0]) / (
        1 + a * gas.below(start, 0, slope=True)[0]
    )
    probes = [
        Probe(end, time, np.outer(np.ones(len(v)), [a, 0, 0])),
        Probe(start, 0, np.outer(stretch, [-a, 0, 0])),
    ]
    return Observables(gas.inflate(end, time), probes)


def _histogram(config: Config, cloud: Floats, free_travel: Floats) -> Floats:
    """Away from walls, a tracer has moved by its free travel and a whole number of rods."""
    a, cells = config.rod_length, config.tracers.histogram
    if config.boundary != "box":
        jumps = np.rint((cloud - free_travel[..., None]) / (a or np.inf))
        cloud = free_travel[..., None] + a * jumps
    edges = cells.edges - cells.nudge * cells.width
    counts = np.apply_along_axis(
        lambda row: np.diff(np.searchsorted(np.sort(row), edges)), -1, cloud
    )
    return counts / len(_DEVIATES)
