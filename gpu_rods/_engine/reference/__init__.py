"""The physics in plain NumPy that reads like the formulas. It defines the right bits."""
