"""Philox4x32-10 (Salmon, Moraes, Dror and Shaw, SC 2011): random words from a counter."""

from enum import IntEnum

import numpy as np
from numpy.typing import ArrayLike

from gpu_rods._base.arrays import Floats, Words
from gpu_rods._base.c_structs import constants

from ..plan import Plan

_LOW = np.uint64(0xFFFFFFFF)


class Purpose(IntEnum):
    """The random streams. kernels/physics/random.h says what each one numbers."""

    COUNT, ROD, ROTATION, CANDIDATE, SHUFFLE, TIE = (
        constants()[name] for name in ("COUNT", "ROD", "ROTATION", "CANDIDATE", "SHUFFLE", "TIE")
    )


def philox(counter: list[ArrayLike], key: tuple[int, int]) -> list[Words]:
    """Return four 32-bit words, held in 64 bits, for each counter."""
    c0, c1, c2, c3 = np.broadcast_arrays(*(np.asarray(word, dtype=np.uint64) for word in counter))
    k0, k1 = key
    for _ in range(10):
        first, second = c0 * 0xD2511F53, c2 * 0xCD9E8D57
        c0, c1, c2, c3 = (
            (second >> 32) ^ c1 ^ k0,
            second & _LOW,
            (first >> 32) ^ c3 ^ k1,
            first & _LOW,
        )
        k0, k1 = (k0 + 0x9E3779B9) % 2**32, (k1 + 0xBB67AE85) % 2**32
    return [c0, c1, c2, c3]


def draw(plan: Plan, realization: Words, purpose: Purpose, index: ArrayLike) -> list[Words]:
    counter = [index, int(purpose), realization & _LOW, realization >> 32]
    return philox(counter, (plan.sampling.seed_low, plan.sampling.seed_high))


def unit_interval(words: list[Words]) -> Floats:
    """52 bits of the first two words, as a number in [0, 1)."""
    return ((words[0] << 20) | (words[1] >> 12)) / 2.0**52
