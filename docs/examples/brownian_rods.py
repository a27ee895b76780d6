"""Single-file diffusion of Brownian rods. Usage: [realizations]"""

import sys

import matplotlib.pyplot as plt
import numpy as np

import gpu_rods

diffusion, step, density = 1, 25, 5
times = step * np.array([1, 2, 4, 8, 16, 32])
at_rest = {"kind": "discrete", "values": [0]}
config = {
    "realizations": int(sys.argv[1]) if sys.argv[1:] else 1000,
    "times": times,
    "boundary": "ring",
    "cells": {"start": 0, "stop": 600, "width": 600},
    "region": [{"start": 0, "stop": 600, "density": density, "velocity": at_rest}],
    "kick": [{"times": np.arange(0, times[-1], step), "function": "redraw"}],
    "tagged_rods": {"ranks": "all"},
}


def redraw(rods):
    """This gives the exact law of Brownian rods at the end of each step, however long."""
    return rods.rng.normal(0, np.sqrt(2 * diffusion / step), rods.v.shape)


runs = gpu_rods.sweep(config, {"rod_length": [0, 0.05, 0.1]}, kicks={"redraw": redraw})
runs = runs.sel(tagged="all")
known = (1 - runs.rod_length * density) / density * np.sqrt(4 * diffusion * runs.time / np.pi)

figure, axes = plt.subplots(figsize=(6, 3.4), layout="constrained")
for colour, a in enumerate(runs.rod_length.values):
    run, label = runs.sel(rod_length=a), rf"$a\rho = {a * density:g}$"
    square, error = run.tagged_square_displacement, run.tagged_square_displacement_sem
    axes.errorbar(times, square, error, fmt=f"oC{colour}", ms=4, label=label)
    axes.plot(times, known.sel(rod_length=a), f"C{colour}", linewidth=0.9)

axes.set(xscale="log", yscale="log", xlabel="$t$", ylabel=r"$\langle (x(t) - x(0))^2 \rangle$")
axes.set_xticks(times, map(str, times))
axes.set_xticks([], minor=True)
axes.legend(frameon=False)
figure.savefig("brownian_rods.png", dpi=120)
