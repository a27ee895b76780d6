"""The rods that cross a domain wall, from equilibrium and quenched. Usage: [realizations]"""

import sys

import matplotlib.pyplot as plt
from scipy.stats import norm

import gpu_rods

maxwell = {"kind": "maxwell", "temperature": 1}
config = {
    "rod_length": 0.005,
    "realizations": int(sys.argv[1]) if sys.argv[1:] else 100_000,
    "times": [0, 1, 2, 3, 4],
    "cells": {"start": -50, "stop": 50, "width": 10},
    "region": [
        {"start": -30, "stop": 0, "density": 60, "velocity": maxwell},
        {"start": 0, "stop": 30, "density": 20, "velocity": maxwell},
    ],
    "transfer": {"positions": [0]},
}
where = {"position": 0, "charge": "number"}

figure, (left, right) = plt.subplots(1, 2, figsize=(8, 3.4), layout="constrained")
runs, theories = {}, {}
for label, ensemble in {"equilibrium": "grand-canonical", "quenched": "quenched"}.items():
    own = config | {"ensemble": ensemble}
    run = runs[label] = gpu_rods.run(own).sel(where)
    known = theories[label] = gpu_rods.theory.fluctuations(own).transfer_cumulant.sel(where)

    variance, error = (run[f"transfer_cumulant{end}"].sel(order=2) for end in ("", "_sem"))
    dots = left.errorbar(run.time, variance, error, fmt="o", markersize=4, label=label)
    colour = dots[0].get_color()
    left.plot(run.time, known.sel(order=2), color=colour, linewidth=0.9)

    last, n = run.sel(time=4), run.transferred
    seen = last.transfer_histogram.where(last.transfer_histogram > 0)
    right.errorbar(n, seen, last.transfer_histogram_sem, fmt="o", markersize=2, linewidth=0.6)
    mean, spread = known.sel(time=4, order=1), known.sel(time=4, order=2) ** 0.5
    right.plot(n, norm.pdf(n, mean, spread), color=colour, linewidth=0.9)

left.plot([], [], color="0.3", linewidth=0.9, label="linear theory")
left.set(xlabel="$t$", ylabel="variance of the number carried")
left.legend(frameon=False)
right.set(xlabel="number carried by $t = 4$", ylabel="probability", yscale="log")
right.set(xlim=(35, 125), ylim=(2 / config["realizations"], 0.1))
figure.savefig("counting_statistics.png", dpi=150)
