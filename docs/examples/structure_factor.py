"""The structure factor S(k, t), against the paper's correlator. Usage: [realizations]"""

import sys

import matplotlib.pyplot as plt
import numpy as np

import gpu_rods

length, modes, times = 200, [4, 8, 12], np.arange(0, 24.1, 1.0)
velocities = {
    "Maxwell": {"kind": "maxwell", "temperature": 0.1},
    r"$v = \pm 1$": {"kind": "discrete", "values": [-1, 1]},
}

figure, row = plt.subplots(1, 2, figsize=(8, 3.4), sharey=True, layout="constrained")
runs, theories = {}, {}
for axes, (title, velocity) in zip(row, velocities.items(), strict=True):
    config = {
        "rod_length": 0.2,
        "realizations": int(sys.argv[1]) if sys.argv[1:] else 20_000,
        "times": times,
        "boundary": "ring",
        "cells": {"start": 0, "stop": length, "width": length},
        "region": [{"start": 0, "stop": length, "density": 2, "velocity": velocity}],
        "correlations": {"modes": modes if title == "Maxwell" else modes[::2]},
    }
    run = runs[title] = gpu_rods.run(config).sel(origin=0, part="real")
    gas, fine = gpu_rods.theory.Equilibrium.from_config(config), np.linspace(0, times[-1], 97)
    for mode in run.mode.values:
        # The density is the sum over all velocities, in both factors.
        k, colour = 2 * np.pi * mode / length, f"C{modes.index(mode)}"
        known = theories[title, mode] = [gas.correlator(k, t).sum().real for t in fine]
        found, error = (run[f"structure_factor_unequal{e}"].sel(mode=mode) for e in ("", "_sem"))
        axes.errorbar(times, found, error, fmt="o", ms=3, color=colour, label=f"$k = {k:.3f}$")
        axes.plot(fine, known, color=colour, linewidth=0.9)
    axes.axhline(0, color="0.7", linewidth=0.6, zorder=0)
    axes.set(xlabel="$t$", title=title)

row[0].plot([], [], color="0.3", linewidth=0.9, label=r"$e^{-ikAt - k^2 D t / 2}\,C$")
row[0].set_ylabel("$S(k, t)$")
row[0].legend(frameon=False, loc="lower left")
figure.savefig("structure_factor.png", dpi=150)
