"""Functions whose values depend on how the rods are handed out."""

import numpy as np
import pytest

import gpu_rods
from gpu_rods import InputError

from ..configs import wall


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda rods: np.mean(rods.v > 0, axis=1), "counts the padding"),
        (lambda rods: np.sum(~(rods.x > 0), axis=1), "counts the padding"),
        (lambda rods: np.nansum(rods.v**2, axis=1) / rods.x.shape[1], "counts the padding"),
        (lambda rods: rods.label.sum(axis=1), "counts the padding"),
        (lambda rods: np.nansum(rods.v - np.nanmean(rods.v), axis=1), "mixes the realizations"),
        (lambda rods: np.sort(rods.x, axis=0)[:, 0], "mixes the realizations"),
        (lambda rods: np.random.default_rng().random(len(rods.x)), "other values each time"),
    ],
)
def test_misuse_is_named(caplog, function, message):
    gpu_rods.run(wall(), observables={"f": function})
    assert message in caplog.text


@pytest.mark.parametrize(
    ("function", "ensemble"),
    [
        (lambda rods: np.sum(rods.v > 0, axis=1) / rods.count, "grand-canonical"),
        (lambda rods: np.nanmedian(rods.x, axis=1), "grand-canonical"),
        (lambda rods: np.nansum(rods.v - rods.initial.v, axis=1), "grand-canonical"),
        (lambda rods: np.nansum(np.cos(rods.x.astype("f4")), axis=1), "grand-canonical"),
        (lambda rods: np.mean(rods.v > 0, axis=1), "canonical"),
    ],
)
def test_a_right_function_draws_no_warning(caplog, function, ensemble):
    gpu_rods.run(wall(ensemble=ensemble), observables={"f": function})
    assert "'f'" not in caplog.text


@pytest.mark.parametrize("wrap", [lambda values: values, list], ids=["array", "list"])
def test_masked_values_are_refused(wrap):
    def fastest_of_the_fast(rods):
        return wrap(np.ma.masked_where(~(rods.v > 2), rods.v).max(axis=1))

    with pytest.raises(InputError, match="masked value"):
        gpu_rods.run(wall(), observables={"f": fastest_of_the_fast})


def test_a_mask_that_hides_nothing_is_fine():
    own = {
        "masked": lambda rods: np.ma.masked_invalid(rods.v).max(axis=1),
        "plain": lambda rods: np.nanmax(rods.v, axis=1),
    }
    run = gpu_rods.run(wall(), observables=own)
    np.testing.assert_array_equal(run.masked, run.plain)
