"""The current through a wall, over a hundred decades. Usage: [realizations]"""

import sys

import matplotlib.pyplot as plt
import numpy as np

import gpu_rods

realizations = int(sys.argv[1]) if sys.argv[1:] else 4000
config = gpu_rods.Config.load("rare-current", realizations=realizations)
# At λ = 13 the usual number is about 41, whose probability is 1e-102.
config = config.replace({"rare_events.bias": [0, 13]})
run, known = gpu_rods.run(config), gpu_rods.theory.large_deviations(config)

figure, (law, profile) = plt.subplots(1, 2, figsize=(8.5, 3.3), layout="constrained")
decades, error = run.log_probability / np.log(10), run.log_probability_sem / np.log(10)
law.errorbar(run.rare_value, decades, error, fmt="o", ms=3)
law.plot(known.rare_value, known.log_probability / np.log(10), "k", linewidth=0.8)
law.set(xlabel="net number $Q$ through the wall", ylabel=r"$\log_{10} P(Q)$")

rare = run.sel(bias=13)
for time, style in ((0, "C1"), (4, "C3")):
    label = f"$Q \\approx {float(rare.tilted_mean):.0f}$, $t = {time}$"
    profile.plot(run.x, rare.tilted_density.sel(time=time), style, label=label)
profile.plot(run.x, run.density.sel(time=4), "0.5", label="usual, $t = 4$")
profile.set(xlabel="$x$", ylabel=r"$\rho$")
profile.legend(frameon=False, fontsize="small")
figure.savefig("rare_current.png", dpi=120)
