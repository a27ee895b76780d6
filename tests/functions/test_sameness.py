"""A function is judged by what it does: on resuming and on merging."""

import importlib
import json
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import gpu_rods
from gpu_rods import Config, InputError
from gpu_rods._user.functions import differences, examine

from ..commands import assert_same_bits, snapshot
from ..configs import wall

CONFIG = wall(realizations=40)


def verdict(new, old, config=CONFIG):
    config = Config.load(config)
    sides = (examine(config, {"f": function}, 0) for function in (new, old))
    return "; ".join(differences(*sides, config, trust=False))


def energy(rods):
    return np.nansum(rods.v**2, axis=1) / 2


@pytest.mark.parametrize(
    "source",
    [
        "def f(rods):\n    import helper\n    return helper.LIMIT * rods.count",
        "import helper\ndef f(rods):\n    return helper.Scale().of(rods.count)",
        "def f(rods):\n    return float(open('limit.txt').read()) * rods.count",
    ],
    ids=["import", "class", "file"],
)
def test_an_edit_out_of_the_function_s_sight_is_caught(tmp_path, monkeypatch, source):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def function_with(limit):
        (tmp_path / "limit.txt").write_text(str(limit))
        (tmp_path / "helper.py").write_text(
            f"LIMIT = {limit}\nclass Scale:\n    def of(self, n):\n        return {limit} * n\n"
        )
        monkeypatch.delitem(sys.modules, "helper", raising=False)
        importlib.invalidate_caches()
        exec(source, names := {})
        return {"f": names["f"]}

    gpu_rods.run(CONFIG, "a.zarr", realizations=9, observables=function_with(2))
    before = snapshot(tmp_path / "a.zarr")
    with pytest.raises(InputError, match=r"'f' is not the same.*--trust-functions"):
        gpu_rods.run(CONFIG, "a.zarr", resume=True, observables=function_with(30))
    assert snapshot(tmp_path / "a.zarr") == before
    gpu_rods.run(CONFIG, "b.zarr", seed=1, observables=function_with(30))
    with pytest.raises(InputError, match="'f' is not the same"):
        gpu_rods.merge(["a.zarr", "b.zarr"])
    assert gpu_rods.merge(["a.zarr", "b.zarr"], trust_functions=True).attrs["realizations"] == 49
    whole = gpu_rods.run(CONFIG, "a.zarr", resume=True, observables=function_with(2))
    assert_same_bits(whole, gpu_rods.run(CONFIG, observables=function_with(2)))


def test_shards_of_one_script_merge_whatever_else_it_holds(tmp_path, caplog):
    def function_for(args):
        law = stats.norm(scale=args.k)
        return {"f": lambda rods: np.nansum(law.cdf(args.k * rods.v), axis=1)}

    for shard in (0, 1):
        own = function_for(SimpleNamespace(k=2, shard=shard))
        gpu_rods.run(CONFIG, tmp_path / f"{shard}.zarr", shard=(shard, 2), observables=own)
    merged = gpu_rods.merge([tmp_path / "0.zarr", tmp_path / "1.zarr"])
    assert_same_bits(merged, gpu_rods.run(CONFIG, observables=own))
    assert "'f'" not in caplog.text


def test_a_mended_function_resumes(tmp_path):
    marked = gpu_rods.sample(CONFIG, [30]).x.values[0, -1, 0]

    def broken(rods):
        return np.where(rods.x[:, 0] == marked, np.nan, energy(rods))

    with pytest.raises(InputError, match="realization 30"):
        gpu_rods.run(CONFIG, tmp_path / "a.zarr", observables={"f": broken})
    mended = gpu_rods.run(CONFIG, tmp_path / "a.zarr", resume=True, observables={"f": energy})
    assert_same_bits(mended, gpu_rods.run(CONFIG, observables={"f": energy}))


@settings(max_examples=12)
@given(st.integers(-200, 200), st.integers(1, 6))
def test_rounding_passes_and_a_change_does_not_at_any_magnitude(power, digits):
    def scaled(factor):
        return lambda rods: 10.0**power * factor * energy(rods)

    assert not verdict(scaled(1 + 1e-14), scaled(1))
    assert verdict(scaled(1 + 10.0**-digits), scaled(1))


def test_a_sum_that_cancels_may_be_rounded_otherwise():
    def in_order(step):
        return lambda rods: np.nansum(np.hstack([rods.v, -rods.initial.v])[:, ::step], axis=1)

    assert not verdict(in_order(1), in_order(-1))


def test_a_count_that_moves_between_entries_is_a_change():
    def histogram(shift):
        edges = np.linspace(-30, 30, 3000) + shift
        return lambda rods: np.diff((rods.x[..., None] < edges).sum(axis=1), axis=1)

    assert verdict(histogram(0.01), histogram(0))


def test_an_edit_of_a_function_that_is_mostly_zero_warns(caplog):
    def rare(limit):
        return lambda rods: np.nanmax(rods.v, axis=1) > limit

    assert not verdict(rare(6), rare(6)) and not caplog.text
    assert not verdict(rare(6), rare(7)) and "they prove little" in caplog.text


def test_the_trial_depends_on_neither_seed_nor_shard(tmp_path):
    trials = []
    for name, options in {"a": {"seed": 1}, "b": {"shard": "2/3", "realizations": 99}}.items():
        gpu_rods.run(CONFIG, tmp_path / name, observables={"f": energy}, **options)
        marker = json.loads((tmp_path / name / "tally/0/zarr.json").read_text())
        trials.append(marker["attributes"]["functions"]["f"]["trial"])
    assert trials[0] and trials[0] == trials[1]
