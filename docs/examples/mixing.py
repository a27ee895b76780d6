"""A hot and a cold gas mix in a box. Usage: [realizations]"""

import sys

import matplotlib.pyplot as plt

import gpu_rods

realizations = int(sys.argv[1]) if sys.argv[1:] else 2000
config = gpu_rods.Config.load("mixing", realizations=realizations, times=[1, 2, 4])
run, known = gpu_rods.run(config), gpu_rods.theory.euler(config)

figure, row = plt.subplots(1, 3, figsize=(8, 3), sharey=True, layout="constrained")
for axes, time in zip(row, config.times, strict=True):
    for name, colour in {"hot": "C3", "cold": "C0"}.items():
        found = run.sel(time=time, component=name)
        density, error = found.component_density, found.component_density_sem
        axes.errorbar(run.x, density, error, fmt="o", markersize=2.5, color=colour, label=name)
    curves = axes.plot(run.x, known.component_density.sel(time=time).T, "k", lw=0.8, zorder=3)
    curves[0].set_label("Euler")
    axes.set(xlabel="$x$", title=f"$t = {time:g}$", xlim=(-10, 10))

row[0].set_ylabel("density of the component")
figure.legend(*row[0].get_legend_handles_labels(), loc="outside right center", frameon=False)
figure.savefig("mixing.png", dpi=150)
