import re

import numpy as np
import pytest

import gpu_rods
from gpu_rods import Config
from gpu_rods._api.reports.compare import compare
from gpu_rods._api.reports.predictions import Predictions
from gpu_rods._api.reports.verdicts import report
from gpu_rods._observables.comparison.findings import Verdict

from ..configs import RECORDS, discrete, grid, maxwell, named, region, wall
from .random_configs import denser, hotter, in_units, random_config

# One worker, so that the predictions of the fixtures are computed once.
pytestmark = [pytest.mark.sampled, pytest.mark.xdist_group("compare")]

FEW = Config.load(wall(ensemble="canonical", realizations=100_000, cells=grid(-16, 16, 0.25)))
MANY = Config.load(wall(4000, realizations=2000, times=[0.7], boundary="ring"))


def verdicts(run, predictions, theory):
    return {finding.verdict for finding in compare(run, predictions) if finding.theory == theory}


@pytest.fixture(scope="module")
def few():
    return Predictions(FEW, slow=True)


@pytest.fixture(scope="module")
def many():
    return Predictions(MANY)


@pytest.mark.slow
def test_a_finite_size_departure_is_no_error(few):
    findings = compare(gpu_rods.run(FEW), few)
    exact = [finding for finding in findings if finding.theory == "exact_mean"]
    assert {finding.verdict for finding in exact} == {Verdict.AGREES} and len(exact) == 9
    assert np.mean([finding.score.chi_square for finding in exact]) == pytest.approx(1, abs=0.2)
    assert "Navier–Stokes and Euler is a finite-size effect" in report(findings, few)


@pytest.mark.parametrize("realizations", [5, 30, 1000])
def test_nearly_empty_cells_raise_no_false_alarm(few, realizations):
    for seed in range(25):
        run = gpu_rods.run(FEW, realizations=realizations, seed=seed)
        assert verdicts(run, few, "exact_mean") <= {Verdict.AGREES, Verdict.NOT_TESTED}


def test_rods_where_none_belong_are_noticed(few):
    run = gpu_rods.run(FEW)
    run.density[0, -20:] = 2 / (0.25 * FEW.realizations)
    assert Verdict.DISAGREES in verdicts(run, few, "exact_mean")


def test_a_wrong_run_disagrees(few):
    run = gpu_rods.run(Config.load(FEW, rod_length=0.95 * FEW.rod_length))
    assert "DISAGREES with the exact mean" in report(compare(run, few), few)


def test_without_an_exact_mean_the_size_of_a_departure_decides(many):
    precise = gpu_rods.run(MANY, realizations=60_000)
    assert Verdict.DISAGREES not in verdicts(precise, many, "euler")
    assert "exact_mean does not apply" in report(compare(precise, many), many)
    wrong = gpu_rods.run(Config.load(MANY, rod_length=0.9 * MANY.rod_length))
    assert Verdict.DISAGREES in verdicts(wrong, many, "euler")


@pytest.mark.slow
def test_the_command_covers_every_observable(cli):
    gpu_rods.run(
        wall(300, **RECORDS, ensemble="canonical", realizations=200, times=[0.7]), "a.zarr"
    )
    done = cli("compare", "a.zarr")
    assert done.status == 0 and "verdict: the run agrees with the exact mean" in done.out
    for word in ("χ²/cell", "phase_density", "transfer variance", "tracer_mean", "correlation"):
        assert word in done.out
    gpu_rods.run(wall(realizations=1), "b.zarr")
    assert "too few for error bars" in cli("compare", "b.zarr").err


def judged(run, config):
    predictions = Predictions(Config.load(config))
    return report(compare(run, predictions), predictions)


@pytest.mark.slow
def test_realizations_that_drift_out_of_phase_in_a_box_are_no_error():
    beams = [region(0, 5, 6, discrete(-1, 1)), region(5, 10, 2, discrete(-1, 1))]
    config = wall(rod_length=0.1, boundary="box", times=[100], cells=grid(0, 10, 0.5), region=beams)
    text = judged(gpu_rods.run(config, realizations=20_000), config)
    assert "agrees with the exact mean" in text and "Euler is a finite-size effect" in text


def test_variables_that_no_theory_bounds_are_named():
    tracers = {"velocities": [0], "cumulants": True, "histogram": grid(-2, 2, 0.5)}
    text = str(gpu_rods.compare(gpu_rods.run(wall(times=[0], realizations=20, tracers=tracers))))
    assert "tracer_cumulant was not tested" in text and "tracer_histogram was not tested" in text
    assert "transfer_histogram" not in text


def test_rare_fast_rods_are_named_and_not_held_against_the_run():
    hot = {"kind": "mixture", "parts": [maxwell(), maxwell(1e4)], "weights": [1, 1e-3]}
    config = wall(times=[0], realizations=1000, region=[region(-5, 5, 3, hot)], rod_length=0.1)
    text = judged(gpu_rods.run(config), config)
    assert "DISAGREES" not in text and "rare fast rods" in text and "not tested: " in text


@pytest.mark.parametrize("boundary", ["line", "box", "ring"])
@pytest.mark.parametrize("change", [denser, hotter])
def test_ten_percent_is_caught_in_a_few_rods(boundary, change):
    config = wall(20, 0.2, boundary=boundary, realizations=5000, times=[1], ensemble="canonical")
    assert "DISAGREES" in judged(gpu_rods.run(change(config, 1.1)), config)


@pytest.mark.parametrize(
    ("name", "factor"),
    [("tracer_mean", -1), ("tracer_variance", 3), ("transfer_cumulant", -1), ("correlation", 4)],
)
def test_a_wrong_fluctuation_is_rejected(name, factor):
    config = wall(2000, 0.2, **RECORDS, ensemble="canonical", realizations=500, times=[0.7])
    run = gpu_rods.run(config | {"velocity_cells": None})
    text = judged(run.assign({name: factor * run[name]}), config | {"velocity_cells": None})
    assert "DISAGREES with the linear theory," in text


@pytest.mark.parametrize(
    "seed", [234, 257, 310], ids=["cold cells", "no exact mean", "few rods seen"]
)
def test_an_error_of_the_stated_size_is_caught(seed):
    config = random_config(seed)
    config["realizations"] = min(config["realizations"], 10_000)
    run, predictions = gpu_rods.run(config), Predictions(Config.load(config))
    stated = re.findall(r"([\d.]+) % in (\w+)", report(compare(run, predictions), predictions))
    assert [name for _, name in stated] == ["density", "energy"]
    for percent, name in stated:
        for share in np.array([1, -1]) * 1.05 * float(percent) / 100:  # it is stated in two digits
            findings = compare(run.assign({name: (1 + share) * run[name]}), predictions)
            assert Verdict.DISAGREES in {f.verdict for f in findings if f.variable == name}


def test_a_slow_theory_is_skipped_until_it_is_asked_for(cli, monkeypatch):
    monkeypatch.setattr("gpu_rods._api.reports.predictions._SECONDS_IN_ALL", 1e-6)
    gpu_rods.run(wall(ensemble="canonical", times=[0.1], cells=grid(-8, 8, 2)), "a.zarr")
    done = cli("compare", "a.zarr")
    assert "euler was skipped" in done.out and "--slow" in done.out and "computing" in done.err
    assert "skipped" not in cli("compare", "a.zarr", "--slow").out


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(0, 400, 40))
def test_no_correct_run_is_accused(seed):
    """`scripts/bench verdicts` tries all 400."""
    config = random_config(seed)
    assert "DISAGREES" not in judged(gpu_rods.run(config), config)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [103, 204], ids=["rounding with points", "the fastest rods leave"])
def test_awkward_configs_are_not_accused(seed):
    config = random_config(seed)
    assert "DISAGREES" not in judged(gpu_rods.run(config), config)


def verdicts_in_units(config, length, speed):
    scaled = Config.load(in_units(config, length, speed))
    findings = compare(gpu_rods.run(scaled), Predictions(scaled))
    return [(f.theory, f.variable, f.verdict) for f in findings]


@pytest.mark.slow
@pytest.mark.parametrize("boundary", ["line", "ring"])
def test_units_change_no_verdict(boundary):
    config = wall(200, boundary=boundary, ensemble="canonical", realizations=300, times=[0.7])
    config |= {key: RECORDS[key] for key in ("transfer", "tracers", "correlations")}
    expected = verdicts_in_units(config, 1, 1)
    assert Verdict.AGREES in {verdict for *_, verdict in expected}
    for length, speed in ((2.0**30, 1), (2.0**-30, 2.0**-30), (1, 2.0**30), (2.0**15, 2.0**-15)):
        assert verdicts_in_units(config, length, speed) == expected


@pytest.mark.parametrize("velocity", [maxwell(), discrete(-1, 1)])
def test_a_huge_dilute_ring_is_not_accused(velocity):
    length = 2.56e9
    config = wall(rod_length=10, boundary="ring", ensemble="canonical", realizations=5000) | {
        "region": [region(0, length / 2, 1e-7, velocity), region(length / 2, length, 2e-8)],
        "cells": grid(0, length, length / 32),
        "times": [0, length / 8],
    }
    assert "DISAGREES" not in judged(gpu_rods.run(config), config)


def test_the_verdict_names_the_components_that_were_not_tested():
    config = wall(6, boundary="box", times=[50], realizations=30)
    config["region"] = named(config["region"], "left", "right")
    run, predictions = gpu_rods.run(config), Predictions(Config.load(config))
    findings = compare(run, predictions)
    untested = {f.variable for f in findings} - {
        f.variable for f in findings if f.verdict != Verdict.NOT_TESTED
    }
    assert any("component" in name for name in untested)
    last = report(findings, predictions, run).splitlines()[-1]
    assert all(name in last for name in untested)
