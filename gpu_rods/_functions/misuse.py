"""Find the functions whose values depend on how the engine happens to hand out the rods."""

import numpy as np

from .._base.arrays import Floats
from .calling import Function
from .trial import TrialGas

# Far above rounding, so that no correct function is warned of.
_MARGIN = 100


def is_repeatable(gas: TrialGas, function: Function, shape: tuple[int, ...]) -> bool:
    last = len(gas.times) - 1
    values, slack = gas.values_and_tolerances(function, shape, last)
    return not _change(values, gas.values(function, shape, last), slack)


def misuse_of(gas: TrialGas, function: Function, shape: tuple[int, ...]) -> str:
    """What is wrong with a repeatable function, and how to write it; empty if nothing is."""
    others = np.arange(gas.size)[::-2]
    for k in sorted({0, len(gas.times) // 2, len(gas.times) - 1}, reverse=True):
        values, slack = gas.values_and_tolerances(function, shape, k)
        if gas.is_ever_padded:
            # Two widths, because a median or a sorted tail may need many columns to notice.
            for more in (1, 1 + 2 * gas.width):
                wider = gas.values(function, shape, k, more_padding=more)
                if change := _change(values, wider, slack):
                    return (
                        "counts the padding, so its results are wrong: with wider padding, "
                        f"{change}. Realizations differ in their number of rods, and NaN fills "
                        "the rest of each row. Divide by rods.count and not by the width, as in "
                        "np.sum(rods.v > 0, axis=1) / rods.count, and pick the rods that exist "
                        "with ~np.isnan(rods.x)"
                    )
        regrouped = gas.values(function, shape, k, members=others)
        if change := _change(values[others], regrouped, slack[others]):
            return (
                f"mixes the realizations of a batch, so its results are wrong: in another batch, "
                f"{change}. Each row is one realization, so sum, average and sort along axis=1 "
                "only. For a function of ensemble means, use gpu_rods.jackknife"
            )
    return ""


def _change(before: Floats, after: Floats, slack: Floats) -> str:
    with np.errstate(all="ignore"):
        moved = np.abs(after - before) > _MARGIN * slack
    if not moved.any():
        return ""
    return f"a value of {before[moved][0]:.7g} became {after[moved][0]:.7g}"
