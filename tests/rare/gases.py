from gpu_rods import Config

from ..configs import grid, maxwell, region


def small(changes=None, **section):
    """Nine rods, for a chain that is quick."""
    config = {
        "rod_length": 0.3,
        "realizations": 480,
        "seed": 2,
        "times": [0, 1],
        "ensemble": "canonical",
        "cells": grid(-6, 6, 2),
        "region": [region(-4, 0, 1.5), region(0, 4, 0.75, maxwell(0.5, drift=0.2))],
        "rare_events": {"of": "transfer", "bias": [-1.5, 0, 2]} | section,
    }
    return Config.load(config).replace(changes or {})
