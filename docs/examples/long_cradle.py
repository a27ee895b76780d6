"""Newton's cradle for 500 periods, exactly and by kicks. Usage: [realizations]"""

import sys

import matplotlib.pyplot as plt
import numpy as np

import gpu_rods

stop, reach, cloud = 3200, 400, {"density": 0.8, "velocity": {"kind": "maxwell", "temperature": 1}}
gas = {
    "rod_length": 1,
    "realizations": int(sys.argv[1]) if sys.argv[1:] else 400,
    "times": np.union1d(np.arange(0, stop, 200), np.arange(stop - 12, stop + 1)),
    "ensemble": "canonical",
    "cells": {"start": -reach, "stop": reach, "width": 2 * reach},
    "region": [{"start": -40, "stop": -20, **cloud}, {"start": 10, "stop": 30, **cloud}],
}
measured = {
    "total": lambda rods: (rods.v**2 + rods.x**2).mean(axis=1) / 2,
    "centre": lambda rods: rods.x.mean(axis=1),
}
runs = {"[trap]": gpu_rods.run(gas | {"trap": {"frequency": 1}}, observables=measured)}
for step in (0.05, 0.1):
    kick = {
        "times": {"start": step / 2, "stop": stop - step / 2, "step": step},
        "profile": {"x": [-reach, reach], "dv": [reach * step, -reach * step]},
    }
    runs[f"kicks, step {step}"] = gpu_rods.run(gas | {"kick": [kick]}, observables=measured)

figure, (energy, swing) = plt.subplots(1, 2, figsize=(8.5, 3.2), layout="constrained")
late = np.linspace(stop - 12, stop, 200)
swing.plot(late, -5 * np.cos(late), "k", linewidth=0.8)  # the centre of mass swings freely
for label, run in runs.items():
    energy.plot(run.time, run.total / run.total[0], "o-", ms=3, label=label)
    swing.plot(run.time[-13:], run.centre[-13:], "o", ms=3)
energy.set(xlabel="$t$", ylabel="$E(t) / E(0)$")
energy.legend(frameon=False)
swing.set(xlabel="$t$", ylabel="centre of mass")
figure.savefig("long_cradle.png", dpi=120)
