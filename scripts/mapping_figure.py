"""Draw the picture of the method page."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

a, start, v = 1.0, np.array([0.5, 2.5, 6.5]), np.array([1.3, 0.1, -0.7])
times = np.linspace(0, 4.6, 2001)
free = start - a * (np.arange(3) + 0.5) + v * times[:, None]
ranks = free.argsort(axis=1).argsort(axis=1)
centres = free + a * (ranks + 0.5)

figure, (rods, points) = plt.subplots(1, 2, figsize=(7, 2.6), sharey=True, layout="constrained")
for k in range(3):
    points.plot(free[:, k], times, color=f"C{k}")
    for rank in range(3):
        ends = centres[:, k] - a / 2, centres[:, k] + a / 2
        rods.fill_betweenx(times, *ends, where=ranks[:, k] == rank, color=f"C{k}", linewidth=0)
rods.set(xlabel="$x$", ylabel="$t$", title="rods, coloured by velocity", ylim=(0, times[-1]))
points.set(xlabel="$y$", title="their free points")
figure.savefig(Path(__file__).parents[1] / "docs" / "mapping.png", dpi=110)
