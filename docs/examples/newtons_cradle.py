"""Newton's cradle: a cloud swings through another in a harmonic trap. Usage: [realizations]"""

import sys

import matplotlib.pyplot as plt
import numpy as np

import gpu_rods

step, stop, reach = 0.005, 12.5, 20
cold = {"kind": "maxwell", "temperature": 0.02}
config = {
    "rod_length": 0.12,
    "realizations": int(sys.argv[1]) if sys.argv[1:] else 10_000,
    "times": {"start": 0, "stop": stop, "step": 0.5},
    "ensemble": "canonical",
    "cells": {"start": -10, "stop": 10, "width": 20},
    "region": [
        {"start": -7, "stop": -5, "density": 4, "velocity": cold},
        {"start": -1.5, "stop": 1.5, "density": 16 / 3, "velocity": cold},
    ],
    # The trap U = x^2 / 2 is a kick of -x step in the middle of each step.
    "kick": [
        {
            "times": {"start": step / 2, "stop": stop - step / 2, "step": step},
            "profile": {"x": [-reach, reach], "dv": [reach * step, -reach * step]},
        }
    ],
}
run = gpu_rods.run(config, observables={"centre": lambda rods: rods.x.mean(axis=1)})
rods = gpu_rods.sample(config | {"times": np.linspace(0, stop, 1001)}).isel(realization=0)
start = -6 * 8 / 24  # collisions do not move the centre of mass, so it swings as one particle

figure, (top, bottom) = plt.subplots(
    2, figsize=(8, 5), sharex=True, height_ratios=[2.6, 1], layout="constrained"
)
# A label follows a velocity through the collisions, and the first 8 began in the left cloud.
top.plot(rods.time, rods.x, color="C0", linewidth=0.6)
top.plot(rods.time, rods.x.where(rods.label < 8), color="C3", linewidth=0.9)
top.set(ylabel="$x$", title="one realization; red rods carry the displaced cloud's velocities")
bottom.plot(rods.time, start * np.cos(rods.time), "k", lw=0.9, label=r"$X_0 \cos t$")
bottom.errorbar(run.time, run.centre, run.centre_sem, fmt="o", ms=4, label="ensemble mean")
bottom.set(xlabel="$t$", ylabel="centre of mass", xlim=(0, stop), ylim=(-2.4, 3.6))
bottom.legend(frameon=False, ncols=2, loc="upper center", borderaxespad=0.1)
figure.savefig("newtons_cradle.png", dpi=150)
