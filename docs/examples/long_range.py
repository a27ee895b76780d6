"""Correlations that grow out of local equilibrium. Usage: [realizations]"""

import sys

import matplotlib.pyplot as plt
import numpy as np

import gpu_rods

scale, x = 100, np.linspace(-4, 4, 81)
bump = np.exp(-(x**2))
profile = {"x": scale * x, "density": (1 + 3 * bump) / (3 + 3 * bump)}
beams = {"kind": "discrete", "values": [-1, 1]}
config = gpu_rods.Config(
    rod_length=1,
    realizations=int(sys.argv[1]) if sys.argv[1:] else 600_000,
    times=[0, scale / 2],
    cells={"start": -500, "stop": 500, "width": 1000},
    region=[{"start": -400, "stop": 400, "profile": profile, "velocity": beams}],
    correlations={"cells": {"start": -225, "stop": 225, "width": 50}, "charges": ["number"]},
)
runs = gpu_rods.sweep(config, {"ensemble": ["gibbs", "poisson"]})


def with_the_middle(correlation):
    found = scale * correlation.sel(x_2=0, charge_1="number", charge_2="number")
    return found.where(found.x_1 != 0)


figure, panels = plt.subplots(1, 2, figsize=(8, 3.4), layout="constrained", sharey=True)
mean, error, known = with_the_middle(runs.correlation), with_the_middle(runs.correlation_sem), {}
for colour, ensemble in enumerate(runs.ensemble.values):
    predicted = gpu_rods.theory.fluctuations(config.replace({"ensemble": ensemble}))
    known[ensemble] = with_the_middle(predicted.correlation)
    for axes, time in zip(panels, config.times, strict=True):
        points = (found.sel(ensemble=ensemble, time=time) for found in (mean, error))
        axes.errorbar(mean.x_1 / scale, *points, fmt=f"oC{colour}", ms=4, label=ensemble)
        axes.plot(mean.x_1 / scale, known[ensemble].sel(time=time), f"C{colour}", linewidth=0.9)
        axes.set(xlabel=r"$x / \ell$", title=rf"$t = {time / scale:g}\,\ell$")

panels[0].set(ylabel=r"$\ell \, \langle \rho(x) \rho(0) \rangle_c$")
panels[0].legend(frameon=False)
figure.savefig("long_range.png", dpi=120)
