"""Integers of several 64-bit words: two's complement, lowest word first along the last axis."""

import numpy as np

from ..arrays import Array, Floats, Words


def add_into(total: Words, term: Words, subtract: bool = False) -> None:
    """total += term; a narrower term is sign-extended."""
    term = ~term if subtract else term
    sign = (term[..., -1].view(np.int64) >> 63).view(np.uint64)
    carry = np.full(total.shape[:-1], subtract)
    for k in range(total.shape[-1]):
        word = term[..., k] if k < term.shape[-1] else sign
        partial = total[..., k] + word
        total[..., k] = partial + carry
        carry = (partial < word) | (total[..., k] < partial)


def to_ints(words: Words) -> Array:
    """Return an array of Python integers."""
    value = words[..., -1].view(np.int64).astype(object)
    for k in range(words.shape[-1] - 2, -1, -1):
        value = (value << 64) + words[..., k].astype(object)
    return value


def long_ints(words: Words) -> list[int]:
    """The same in a flat list, and quicker if there are many words."""
    rows = np.ascontiguousarray(words, "<u8").reshape(-1, words.shape[-1])
    return [int.from_bytes(row.tobytes(), "little", signed=True) for row in rows]


def from_ints(values: Array, width: int) -> Words:
    values = values.astype(object)
    words = [((values >> 64 * k) & (2**64 - 1)).astype(np.uint64) for k in range(width)]
    return np.stack(words, axis=-1)


def to_floats(words: Words) -> Floats:
    sign = (words[..., 0].view(np.int64) >> 63).view(np.uint64)
    if all((words[..., k] == sign).all() for k in range(1, words.shape[-1])):
        low = words[..., 0].view(np.int64)
        if low.min(initial=0) >= -(2**53):  # then one conversion rounds as the long way does
            return low.astype(float)
    negative = words[..., -1].view(np.int64) < 0
    magnitude = np.zeros(words.shape[:-1])
    for k in range(words.shape[-1] - 1, -1, -1):
        magnitude = magnitude * 2.0**64 + np.where(negative, ~words[..., k], words[..., k])
    return np.where(negative, -(magnitude + 1), magnitude)
