"""Find the functions whose values depend on how the engine happens to hand out the rods."""

import numpy as np

from gpu_rods._base.arrays import Floats

from . import sharing
from .calling import Function
from .form import Form
from .trial import TrialGas

# Far above rounding, so that no correct function is warned of.
_MARGIN = 100


def is_repeatable(gas: TrialGas, function: Function, form: Form) -> bool:
    values, slack = gas.values_and_tolerances(function, form, gas.moments[-1])
    return not _change(values, gas.values(function, form, gas.moments[-1]), slack)


def misuse_of(gas: TrialGas, function: Function, form: Form) -> str:
    """What is wrong with a repeatable function, and how to write it; empty if nothing is.

    Values are compared only where the function has drawn the same random numbers for both.
    """
    moments = gas.moments
    for k in dict.fromkeys([moments[-1], moments[len(moments) // 2], moments[0]]):
        values, slack = gas.values_and_tolerances(function, form, k)
        draws = gas.draws
        if draws and gas.shares_numbers(function, form, k):
            return sharing.WARNING.format(example="rods.rng.normal(size=(len(rods.v), 1))")
        # Two widths, because a median or a sorted tail may need many columns to notice.
        for more in (1, 1 + 2 * gas.width) if gas.is_ever_padded else ():
            wider = gas.values(function, form, k, more_padding=more)
            if gas.draws == draws and (change := _change(values, wider, slack)):
                return (
                    "counts the padding, so its results are wrong: with wider padding, "
                    f"{change}. Realizations differ in their number of rods, and NaN fills "
                    "the rest of each row. Divide by rods.count and not by the width, as in "
                    "np.sum(rods.v > 0, axis=1) / rods.count, and pick the rods that exist "
                    "with ~np.isnan(rods.x). The last rod is in the column rods.count - 1"
                )
        # The first realization keeps its random numbers only in a batch of the same shape.
        others = np.zeros(gas.size, np.int64) if draws else np.arange(gas.size)[::-2]
        kept = slice(1) if draws else slice(None)
        regrouped = gas.values(function, form, k, members=others)[kept]
        if gas.draws == draws and (
            change := _change(values[others[kept]], regrouped, slack[others[kept]])
        ):
            return (
                f"mixes the realizations of a batch, so its results are wrong: in another batch, "
                f"{change}. Each row is one realization, so sum, average and sort along axis=1 "
                "only, and take random numbers from rods.rng. For a function of ensemble means, "
                "use gpu_rods.jackknife"
            )
    return ""


def _change(before: Floats, after: Floats, slack: Floats) -> str:
    with np.errstate(all="ignore"):
        moved = np.abs(after - before) > _MARGIN * slack
    if not moved.any():
        return ""
    return f"a value of {before[moved][0]:.7g} became {after[moved][0]:.7g}"
