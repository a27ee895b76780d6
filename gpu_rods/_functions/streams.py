"""The random numbers of users' code. How they are keyed is part of the store's format."""

import hashlib

import numpy as np


def generator(
    seed: int, first: int, name: str, time: float, repeat: int = 0
) -> np.random.Generator:
    """For the block from the realization `first` on. Rounding in the time changes nothing."""
    key = hashlib.sha256(f"{seed} {first} {time:.12g} {repeat} {name}".encode()).digest()
    return np.random.Generator(np.random.SFC64(np.frombuffer(key, "<u4")))
