"""The response of a box in equilibrium to a small kick. Usage: [realizations]"""

import sys

import matplotlib.pyplot as plt

import gpu_rods

realizations = int(sys.argv[1]) if sys.argv[1:] else 1_000_000
config = gpu_rods.Config.load("kicked-box", realizations=realizations, times=[1, 2, 4])
run, known = gpu_rods.run(config), gpu_rods.theory.euler(config)

figure, row = plt.subplots(1, 2, figsize=(8, 3.4), layout="constrained")
for axes, field in zip(row, ("density", "momentum"), strict=True):
    name = f"{field}_response"
    for time in config.times:
        found, error = run[name].sel(time=time), run[f"{name}_sem"].sel(time=time)
        dots = axes.errorbar(run.x, found, error, fmt="o", markersize=3, label=f"$t = {time:g}$")
        axes.plot(run.x, known[name].sel(time=time), color=dots[0].get_color(), linewidth=0.9)
    axes.axvspan(-1, 1, color="0.92", zorder=0, label="kicked at $t = 0$")
    axes.set(xlabel="$x$", ylabel=f"change of the {field}", xlim=(-15, 15))

row[0].plot([], [], color="0.3", linewidth=0.9, label="Euler")
row[0].legend(frameon=False, loc="upper left", fontsize=9)
figure.savefig("kick_response.png", dpi=150)
