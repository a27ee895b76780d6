"""The pair correlation on a ring, by a function of our own. Usage: [realizations]"""

import sys

import matplotlib.pyplot as plt
import numpy as np
from scipy.stats import beta

import gpu_rods

a, count, length = 1.0, 50, 65.0
edges = np.linspace(0, 6, 97)
neighbours = np.arange(1, 6)  # the sixth is at least six rods away
config = {
    "rod_length": a,
    "realizations": int(sys.argv[1]) if sys.argv[1:] else 20_000,
    "times": [10],
    "ensemble": "canonical",
    "boundary": "ring",
    "cells": {"start": 0, "stop": length, "width": length},
    "region": [
        {
            "start": 0,
            "stop": length,
            "density": count / length,
            "velocity": {"kind": "maxwell", "temperature": 1},
        }
    ],
}


def pairs(rods):
    """g(r) of each realization: the rods at each distance ahead, over those of an ideal gas."""
    ahead = np.hstack([rods.x, rods.x + length])
    distances = np.hstack([ahead[:, k : k + count] - rods.x for k in neighbours])
    counts = np.array([np.histogram(row, edges)[0] for row in distances])
    return counts / (count * np.diff(edges)) * length / count


run = gpu_rods.run(config, observables={"g": pairs}).sel(time=10)

# The k-th rod ahead is at the distance k a + (L - N a) Beta(k, N - k).
k = neighbours[:, None]
within = beta.cdf((edges - k * a) / (length - count * a), k, count - k).sum(axis=0)
known = np.diff(within) / np.diff(edges) * length / count

r = (edges[1:] + edges[:-1]) / 2
figure, axes = plt.subplots(figsize=(6, 3.4), layout="constrained")
axes.axhline(1, color="0.7", linewidth=0.6)
axes.stairs(known, edges, baseline=None, color="black", linewidth=0.8, label="exact")
axes.errorbar(r, run.g, run.g_sem, fmt="o", markersize=3, label=f"{count} rods on a ring")
axes.set(xlabel="$r / a$", ylabel="$g(r)$", xlim=(0, edges[-1]))
axes.legend(frameon=False)
figure.savefig("pair_correlation.png", dpi=150)
