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


def widths_and_exponent(run):
    widths = np.sqrt(run.tracer_variance.values[:, 0])
    return [*widths, np.polyfit(np.log(times), np.log(widths), 1)[0]]


figure, (left, right) = plt.subplots(1, 2, figsize=(8, 3.4), layout="constrained")
results = {}
for seed, a in enumerate(lengths):
    own = config | {"rod_length": a, "seed": seed}
    # The times share their realizations, so the error of a fit over them needs a jackknife.
    value, error = gpu_rods.jackknife(widths_and_exponent, own, blocks=40)
    known = gpu_rods.theory.DomainWall.from_config(own).contact_width(v, times)
    results[a] = value, error, known
    left.errorbar(times, value[:-1], error[:-1], fmt=f"oC{seed}", ms=4, label=f"$a = {a:g}$")
    left.plot(times, known, color=f"C{seed}", linewidth=0.9)
    right.errorbar(a, value[-1], error[-1], fmt=f"oC{seed}", ms=4)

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
