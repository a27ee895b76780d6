"""The transfer of random charges is not Gaussian. Usage: [realizations]"""

import sys

import matplotlib.pyplot as plt
import numpy as np
from scipy.stats import binom

import gpu_rods

a, density, times, bins = 0.01, 20, np.array([0.5, 1, 2, 4, 8]), np.arange(-15, 16)
maxwell = {"kind": "maxwell", "temperature": 1}
config = {
    "rod_length": a,
    "realizations": int(sys.argv[1]) if sys.argv[1:] else 100_000,
    "times": times,
    "ensemble": "gibbs",
    "cells": {"start": -80, "stop": 80, "width": 160},
    "region": [{"start": -35, "stop": 35, "density": density, "velocity": maxwell}],
}


@gpu_rods.observable(
    trajectory=True, dims={"q2": "time", "q4": "time", "p": "q"}, coords={"q": bins}
)
def charge(rods):
    charges = rods.rng.choice([-1, 1], rods.initial.x.shape)
    has_crossed = (rods.x > 0).astype(np.int8) - (rods.initial.x > 0)[:, None]
    q = (has_crossed * charges[:, None]).sum(axis=2)
    return {"q2": q**2, "q4": q**4, "p": q[:, -1:] == bins}


def results(run):
    return run[["charge_p"]].assign(kurtosis=run.charge_q4 / run.charge_q2**2)


value, error = gpu_rods.jackknife(results, config, 40, observables={"charge": charge})

# The net number n of rods that cross is normal, and the charge is a random walk of |n| steps.
n = np.arange(-200, 201)[:, None]
weights = np.exp(-(n**2) / (2 * times * density * (1 - a * density) * np.sqrt(2 / np.pi)))
weights /= weights.sum(axis=0)
known = (weights * (3 * n**2 - 2 * abs(n))).sum(axis=0) / (weights * abs(n)).sum(axis=0) ** 2
law = weights[:, -1] @ binom.pmf((bins + abs(n)) / 2, abs(n), 0.5)

figure, (left, right) = plt.subplots(1, 2, figsize=(8, 3.4), layout="constrained")
left.errorbar(bins, value.charge_p, error.charge_p, fmt="o", ms=4)
left.plot(bins, law, "C0", linewidth=0.9)
left.set(yscale="log", xlabel="charge carried", ylabel=f"probability at $t = {times[-1]:g}$")
right.errorbar(times, value["kurtosis"], error["kurtosis"], fmt="o", ms=4)
right.plot(times, known, "C0", linewidth=0.9)
for level, name in ((3, "Gaussian"), (3 * np.pi / 2, r"$3\pi/2$")):
    right.axhline(level, color="black", linewidth=0.6, linestyle="dashed")
    right.annotate(name, (times[0], level), (0, 3), textcoords="offset points")
right.set(xlabel="$t$", ylabel="kurtosis", ylim=(2.8, 5))
figure.savefig("random_charges.png", dpi=120)
