"""The same bits however a run is split, and a reason for every number that is withheld."""

import numpy as np
import pytest

import gpu_rods
from gpu_rods import InputError

from ..commands import assert_same_bits, write_config
from ..configs import grid, kick, maxwell, region
from .gases import small

CELLS = grid(-2.5, 3.5, 1)
WAYS = {
    "tilt": small({"ensemble": "grand-canonical"}, histogram=CELLS),
    "chain": small({"ensemble": "gibbs", "boundary": "ring"}, charge="momentum", bias=[0.1]),
    "function": small({"kick": [kick([0.5])]}, of="q", bias=[0.2]),
}
FUNCTIONS = {"q": lambda rods: (rods.x > 0).sum(axis=1)}


def run(way, *arguments, **keys):
    functions = FUNCTIONS if way == "function" else None
    return gpu_rods.run(WAYS[way], *arguments, observables=functions, **keys)


@pytest.mark.slow
@pytest.mark.kernels_only
@pytest.mark.parametrize("way", WAYS)
def test_every_backend_gives_the_same_sums(way, engine):
    found, expected = (run(way, backend=k, realizations=20) for k in (engine.name, "reference"))
    assert found.effective_sample_size.min() > 1 and (found.effective_sample_size != 2).any()
    assert_same_bits(found, expected)


@pytest.mark.slow
@pytest.mark.parametrize("way", ["tilt", pytest.param("chain", marks=pytest.mark.slow), "function"])
def test_it_resumes_shards_and_merges(way, tmp_path):
    whole = run(way, realizations=250)
    assert whole.tilted_density.notnull().all()
    run(way, tmp_path / "a.zarr", realizations=37)
    assert_same_bits(run(way, tmp_path / "a.zarr", realizations=250, resume=True), whole)
    assert_same_bits(gpu_rods.open_result(tmp_path / "a.zarr"), whole)
    for k in range(3):
        run(way, tmp_path / f"{k}.zarr", realizations=250, shard=(k, 3))
    assert_same_bits(gpu_rods.merge([tmp_path / f"{k}.zarr" for k in range(3)]), whole)
    run(way, tmp_path / "b.zarr", realizations=250, seed=9)
    both = gpu_rods.merge([tmp_path / "a.zarr", tmp_path / "b.zarr"])
    assert (both.effective_sample_size > 1.5 * whole.effective_sample_size).all()


@pytest.mark.slow
def test_helper_processes_keep_the_bits():
    keys = {"realizations": 4000, "threads": 2}
    assert_same_bits(
        run("function", processes=True, **keys), run("function", processes=False, **keys)
    )


def test_the_other_variables_keep_their_bits():
    config = WAYS["tilt"].replace(
        {"correlations": {"cells": grid(-2, 2, 2)}, "transfer": {"positions": [0]}}
    )
    plain = gpu_rods.run(config.replace({"rare_events": None}))
    assert_same_bits(gpu_rods.run(config)[list(plain.data_vars)], plain)


def test_errors_fall_as_the_root_of_the_realizations():
    few, many = (run("tilt", realizations=n).log_probability_sem for n in (800, 12_800))
    assert 3 < (few / many).mean() < 5


@pytest.mark.slow
@pytest.mark.parametrize(
    ("config", "unknown", "words"),
    [
        (small({"realizations": 50}), [1, 1, 1], "raise realizations to 320"),
        (small(charge="energy", bias=[-2.5, 0.2, 1]), [1, 0, 1], "diverges"),
        (small({"boundary": "ring"}, charge="energy", bias=[0, 0.001]), [0, 1], "diverges"),
        (
            small({"boundary": "ring", "times": [20]}, charge="momentum", bias=[0.3]),
            [1],
            "diverges",
        ),
        (small(of="hot", bias=[0.1, 0.6]), [0, 1], "one rod far faster"),
        (small(of="never", bias=[0, 50]), [0, 1], "hardly varies"),
        (small(bias=[1, 1000]), [0, 1], "rarer than the sampling reaches"),
    ],
)
def test_what_cannot_be_trusted_is_nan_with_a_reason(config, unknown, words, caplog, tmp_path):
    functions = {"hot": lambda r: (r.v**2).sum(axis=1), "never": lambda r: r.v.max(axis=1) > 8}
    found = gpu_rods.run(config, tmp_path / "a.zarr", observables=functions)
    for name in ("log_generating_function", "tilted_mean_sem", "tilted_density"):
        assert found[name].isnull().values.reshape(len(unknown), -1)[:, 0].tolist() == unknown
    assert words in caplog.text
    caplog.clear()
    gpu_rods.open_result(tmp_path / "a.zarr")
    assert words in caplog.text


def test_a_cutoff_makes_the_energy_s_generating_function_finite():
    regions = [region(-4, 0, 1.5, maxwell(cutoff=2.5))]
    found = gpu_rods.run(small({"region": regions}, charge="energy", bias=[1.2]))
    assert found.log_generating_function_sem < 0.1


def test_impossible_values_are_nan(caplog):
    found = gpu_rods.run(small(histogram=grid(-5.5, 8.5, 1))).log_probability
    assert found.rare_value[found.notnull()].values.tolist() == list(range(-3, 7))
    assert "Q = -5 to -4, 7 to 8: Q is impossible" in caplog.text


@pytest.mark.parametrize(
    ("changes", "keys", "words"),
    [
        ({"rare_events.bias": None}, {}, "add bias or histogram"),
        ({"rare_events.rank": 2}, {}, 'rank serves only of = "tagged"'),
        ({"rare_events": {"of": "tagged", "bias": 1}}, {}, "needs the key rank"),
        (
            {"rare_events": {"of": "tagged", "rank": 9, "bias": 1}},
            {},
            "rare_events.rank: .* no rank 9",
        ),
        ({"boundary": "box", "rare_events.position": 4}, {}, "rare_events.position: no rod passes"),
        ({"times": [0]}, {}, "add a later time"),
        ({"rare_events": {"of": "transfre", "bias": 1}}, {}, "did you mean 'transfer'"),
        ({"region": [region(0, 1, 0)]}, {}, "no rods"),
        (
            {},
            {"initial": lambda rng, n: (np.zeros((n, 1)), np.ones((n, 1)))},
            "describe the gas by",
        ),
        (
            {"kick": [{"times": [0.5], "function": "flip"}]},
            {"kicks": {"flip": lambda rods: -rods.v}},
            "describe it by a profile",
        ),
        (
            {"rare_events": {"of": "tracer", "velocity": 1, "bias": 1}, "kick": [kick([0.5])]},
            {},
            "rare_events.of: a tracer keeps its velocity",
        ),
        (
            {"rare_events": {"of": "q", "bias": 1}},
            {"observables": {"q": lambda rods: rods.x[:, :2]}},
            "several numbers",
        ),
        (
            {"rare_events": {"of": "q", "bias": 1}},
            {"observables": {"q": lambda rods: rods.rng.random(len(rods.x))}},
            "uses rods.rng",
        ),
        (
            {"rare_events": {"of": "q", "bias": 1}},
            {"observables": {"q": lambda rods: rods.x[:, 0] + rods.realization % 2}},
            "uses rods.realization",
        ),
    ],
)
def test_refusals(changes, keys, words):
    with pytest.raises(InputError, match=words):
        gpu_rods.run(small().replace(changes), **keys)


def test_a_range_of_biases():
    config = small(bias={"start": -1, "stop": 0.5, "step": 0.5})
    assert config.rare_events.bias == (-1, -0.5, 0, 0.5)


@pytest.mark.slow
def test_the_reports_know_it(cli, tmp_path):
    assert cli("run", write_config(tmp_path / "a.toml", WAYS["tilt"])).status == 0
    verdict = cli("compare", "a.zarr").out.splitlines()[-1]
    assert "the exact law of the rare events" in verdict and "DISAGREES" not in verdict
    assert cli("plot", "a.zarr", "--kind", "rare_events").status == 0
    assert cli("export", "a.zarr", "--theory").status == 0
    header = (tmp_path / "a-log_probability.csv").read_text().splitlines()[0]
    assert header.endswith("log_probability_sem,log_probability_large_deviations")
    found = gpu_rods.open_result("a.zarr")
    wrong = found.assign(log_probability=found.log_probability - 0.5)
    assert "DISAGREES" in str(gpu_rods.compare(wrong))


@pytest.mark.slow
def test_a_sweep_and_a_jackknife_take_it():
    runs = gpu_rods.sweep(WAYS["tilt"], {"rod_length": [0.1, 0.3]})
    np.testing.assert_array_equal(runs.tilted_mean[1], (alone := run("tilt")).tilted_mean)
    value, error = gpu_rods.jackknife(lambda found: found.tilted_mean, WAYS["tilt"], blocks=15)
    assert (abs(value - alone.tilted_mean) < error).all()
    assert (abs(error / alone.tilted_mean_sem - 1) < 0.6).all()


def test_a_histogram_alone_and_a_bias_of_zero():
    alone = gpu_rods.run(small(bias=None, histogram=CELLS))
    assert "bias" not in alone.dims and abs(np.exp(alone.log_probability).sum() - 1) < 0.1
    assert run("tilt").log_generating_function.sel(bias=0) == 0
