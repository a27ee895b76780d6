"""The sound peaks of rods with alternating masses. Usage: [realizations]"""

import sys

import matplotlib.pyplot as plt
import numpy as np

import gpu_rods

a, size, masses, modes = 0.2, 1000, [1, 3], np.arange(1, 41)
maxwell = {"kind": "maxwell", "temperature": 1}
config = {
    "rod_length": a,
    "realizations": int(sys.argv[1]) if sys.argv[1:] else 6000,
    "times": [0, 100, 200],
    "ensemble": "canonical",
    "boundary": "ring",
    "cells": {"start": 0, "stop": size, "width": size},
    "region": [{"start": 0, "stop": size, "density": 1, "velocity": maxwell, "masses": masses}],
    "correlations": {"modes": modes},
}
run = gpu_rods.run(config)
speed = np.sqrt(3 / np.mean(masses)) / (1 - a)

# The density's correlation in space is the sum of its modes. The fixed count leaves out the mode 0.
x = np.linspace(-size / 2, size / 2, 501)
factor = run.structure_factor_unequal.sel(origin=0, part="real")
correlation = (
    (1 - a) ** 2 + 2 * factor.values @ np.cos(2 * np.pi * np.outer(modes, x) / size)
) / size

figure, axes = plt.subplots(figsize=(6.5, 3.3), layout="constrained")
for k, time in enumerate(run.time.values[1:], start=1):
    axes.plot(x, correlation[k], f"C{k}", label=f"$t = {time:g}$")
    axes.vlines([-speed * time, speed * time], 0, 0.005, f"C{k}", "dashed", linewidth=0.8)
axes.set(xlabel="$x$", ylabel=r"$\langle \rho(x, t)\,\rho(0, 0) \rangle - \rho^2$")
axes.legend(frameon=False)
figure.savefig("sound_peaks.png", dpi=120)
