"""How far a domain wall is from Euler and Navier-Stokes, as rods shrink. Usage: [realizations]"""

import sys

import matplotlib.pyplot as plt
import numpy as np

import gpu_rods
from gpu_rods import theory

lengths, maxwell = 0.8 / 2 ** np.arange(5), {"kind": "maxwell", "temperature": 1}
config = gpu_rods.Config(
    rod_length=1,
    realizations=int(sys.argv[1]) if sys.argv[1:] else 8_000_000,
    times=[1],
    ensemble="gibbs",
    cells={"start": -20, "stop": 16, "width": 0.5},
    region=[
        {"start": -14, "stop": 0, "density": 0.5, "velocity": maxwell},
        {"start": 0, "stop": 10, "density": 0.1, "velocity": maxwell},
    ],
)
points = [
    {"rod_length": a, "region.0.density": 0.5 / a, "region.1.density": 0.1 / a, "seed": seed}
    for seed, a in enumerate(lengths)
]
runs = gpu_rods.sweep(config, points).sel(time=1, x=slice(-4, 4))


def distance(k, predict):
    """The rms difference in aρ, less what the noise adds to it; and its error."""
    run, known = runs.sel(point=k), predict(config.replace(points[k])).density.sel(time=1)
    squares, noise = (lengths[k] * (run.density - known)) ** 2, (lengths[k] * run.density_sem) ** 2
    square, error = (squares - noise).mean(), 2 * np.sqrt((squares * noise).sum()) / run.x.size
    return np.sqrt(max(square, 0)), error / (2 * np.sqrt(max(square, error)))


figure, axes = plt.subplots(figsize=(6, 3.4), layout="constrained")
distances = {}
for name, predict in {"Euler": theory.euler, "Navier–Stokes": theory.navier_stokes}.items():
    value, error = distances[name] = np.array([distance(k, predict) for k in range(5)]).T
    print(name, *(f"{one:.2e} ± {sem:.0e}" for one, sem in zip(value, error, strict=True)))
    axes.errorbar(lengths, value, error, fmt="o", markersize=4, label=name)
axes.plot(
    lengths, distances["Euler"][0, 2] * lengths / lengths[2], "C0", linewidth=0.9, label="∝ $a$"
)

axes.set(xscale="log", yscale="log", xlabel="$a$", ylabel=r"rms difference in $a\rho$")
axes.set_xticks(lengths, [f"{a:g}" for a in lengths])
axes.set_xticks([], minor=True)
axes.legend(frameon=False)
figure.savefig("wall_distance.png", dpi=120)
