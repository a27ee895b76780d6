import numpy as np
import pytest

import gpu_rods
from gpu_rods import Config
from gpu_rods._reports.compare import Verdict, compare
from gpu_rods._reports.predictions import Predictions
from gpu_rods._reports.verdicts import report

from ..configs import RECORDS, discrete, grid, region, wall

FEW = Config.load(wall(ensemble="canonical", realizations=100_000, cells=grid(-16, 16, 0.25)))
MANY = Config.load(wall(4000, realizations=2000, times=[0.7]))


def verdicts(run, predictions, theory):
    return {finding.verdict for finding in compare(run, predictions) if finding.theory == theory}


@pytest.fixture(scope="module")
def few():
    return Predictions(FEW)


@pytest.fixture(scope="module")
def many():
    return Predictions(MANY)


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
        assert verdicts(run, few, "exact_mean") == {Verdict.AGREES}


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

    box = Config.load(
        wall(boundary="box", realizations=100_000, region=[region(-5, 5, 3, discrete(-1, 1))])
    )
    assert Verdict.FINITE_SIZE in (found := verdicts(gpu_rods.run(box), Predictions(box), "euler"))
    assert Verdict.DISAGREES not in found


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
