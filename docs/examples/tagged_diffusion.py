"""A tagged rod's diffusion, in equilibrium and from equal spacings. Usage: [realizations]"""

import sys

import matplotlib.pyplot as plt
import numpy as np

import gpu_rods

times = np.arange(0, 101, 10)
config = gpu_rods.Config.load(
    "quenched-tagged",
    realizations=int(sys.argv[1]) if sys.argv[1:] else 4000,
    times=times,
    cells={"start": 0, "stop": 1000, "width": 1000},
    region=[
        {
            "start": 0,
            "stop": 1000,
            "density": 1.25,
            "velocity": {"kind": "maxwell", "temperature": 1},
        }
    ],
)
gas = gpu_rods.theory.Equilibrium.from_config(config)

figure, axes = plt.subplots(figsize=(6, 3.4), layout="constrained")
runs, rates = {}, {}
for label, ensemble in {"equilibrium": "grand-canonical", "quenched": "quenched"}.items():
    run = runs[label] = gpu_rods.run(gpu_rods.Config.load(config, ensemble=ensemble))
    rate = rates[label] = gas.tagged_variance(quenched=ensemble == "quenched")
    square, error = run.tagged_square_displacement, run.tagged_square_displacement_sem
    dots = axes.errorbar(times, square[:, 0], error[:, 0], fmt="o", markersize=4, label=label)
    axes.plot(times, rate * times, color=dots[0].get_color(), linewidth=0.9)
    axes.annotate(f"{rate:.4f} $t$", (75, 75 * rate), (8, -10), textcoords="offset points")

axes.set(xlabel="$t$", ylabel=r"$\langle (x(t) - x(0))^2 \rangle$", xlim=(0, 103), ylim=0)
axes.legend(frameon=False)
figure.savefig("tagged_diffusion.png", dpi=150)
