"""The width of a contact discontinuity, over a sweep of the rod length. Usage: [realizations]"""

import sys

import matplotlib.pyplot as plt
import numpy as np

import gpu_rods

lengths, times, v = [0.001, 0.002, 0.004, 0.008], np.array([0.5, 1, 2, 4]), 0.5
maxwell = {"kind": "maxwell", "temperature": 1}
config = {
    "realizations": int(sys.argv[1]) if sys.argv[1:] else 20_000,
    "times": times,
    "ensemble": "poisson",
    "cells": {"start": -60, "stop": 60, "width": 120},
    "region": [
        {"start": -35, "stop": 0, "density": 60, "velocity": maxwell},
        {"start": 0, "stop": 25, "density": 30, "velocity": maxwell},
    ],
    "tracers": {"velocities": [v]},  # one from the wall marks the discontinuity of its velocity
}


def exponent(run):
    return np.polyfit(np.log(times), np.log(run.tracer_variance.values[:, 0]), 1)[0] / 2


figure, (left, right) = plt.subplots(1, 2, figsize=(8, 3.4), layout="constrained")
results, points = {}, [{"rod_length": a, "seed": seed} for seed, a in enumerate(lengths)]
runs = gpu_rods.sweep(config, points)
for k, a in enumerate(lengths):
    run, own = runs.sel(point=k).isel(tracer=0), config | points[k]
    widths = np.sqrt(run.tracer_variance)
    known = gpu_rods.theory.DomainWall.from_config(own).contact_width(v, times)
    # The times share their realizations, so the error of a fit over them needs a jackknife.
    results[a] = run, known, *gpu_rods.jackknife(exponent, own, blocks=40)
    errors = run.tracer_variance_sem / (2 * widths)
    left.errorbar(times, widths, errors, fmt=f"oC{k}", ms=4, label=f"$a = {a:g}$")
    left.plot(times, known, color=f"C{k}", linewidth=0.9)
    right.errorbar(a, *results[a][2:], fmt=f"oC{k}", ms=4)

left.set(xscale="log", yscale="log", xlabel="$t$", ylabel=r"width $\sigma$", ylim=(0.003, 0.5))
left.set_xticks(times, [f"{t:g}" for t in times])
left.plot([], [], color="0.3", linewidth=0.9, label="theory")
left.legend(frameon=False, ncols=2, loc="upper left")
right.axhline(0.5, color="black", linewidth=0.9, zorder=0)
right.set(xscale="log", xlabel="$a$", ylabel=r"$\alpha$ in $\sigma \propto t^\alpha$")
right.set_xticks(lengths, [f"{a:g}" for a in lengths])
right.set_ylim(0.47, 0.53)
for axes in (left, right):
    axes.set_xticks([], minor=True)
figure.savefig("contact_width.png", dpi=150)
