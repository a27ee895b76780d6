"""The gallery's scripts run at a small size, and find the results that they draw."""

import re
import runpy
import sys
from pathlib import Path
from types import SimpleNamespace

import matplotlib.pyplot as plt
import numpy as np
import pytest

from .statistics import agrees, z_scores

pytestmark = pytest.mark.slow
DOCS = Path(__file__).parents[1] / "docs"
SCRIPTS = sorted((DOCS / "examples").glob("*.py"))


@pytest.fixture
def example(monkeypatch, tmp_path, request):
    """Runs the script that the test is named after, and gives its variables."""

    def run(realizations):
        name = request.node.name.removeprefix("test_")
        monkeypatch.chdir(tmp_path)
        monkeypatch.setattr(sys, "argv", [name, str(realizations)])
        plt.switch_backend("agg")
        variables = runpy.run_path(str(DOCS / "examples" / f"{name}.py"))
        plt.close("all")
        assert [path.name for path in tmp_path.iterdir()] == [f"{name}.png"]
        return SimpleNamespace(**variables)

    return run


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda script: script.name)
def test_a_script_is_short_public_shown_and_tested(script):
    text, gallery = script.read_text(), (DOCS / "gallery.md").read_text()
    assert len(text.splitlines()) <= 60 and not re.search(r"\._|import _", text)
    assert f"(examples/{script.name})" in gallery and f"(examples/{script.stem}.png)" in gallery
    assert f"test_{script.stem}" in globals()


def test_the_images_stay_small():
    assert len(SCRIPTS) >= 8
    assert sum(path.stat().st_size for path in DOCS.rglob("*.png")) < 2e6


def test_pair_correlation(example):
    found = example(2000)
    assert agrees(z_scores(found.run, "g", found.known)) and not found.run.g[found.r < 1].any()
    assert not agrees(z_scores(found.run, "g", np.roll(found.known, 1)))


def test_tagged_diffusion(example):
    found = example(300)

    def scores(label, rate):
        run = found.runs[label].sel(time=[50, 100], tagged="all")
        growth = run.tagged_square_displacement.diff("time").values - 50 * rate
        return growth / np.hypot(*run.tagged_square_displacement_sem.values)

    for own, other in (list(found.rates), list(found.rates)[::-1]):
        assert agrees(scores(own, found.rates[own])) and not agrees(scores(own, found.rates[other]))


def test_counting_statistics(example):
    found = example(3000)
    for own, run in found.runs.items():
        for other, known in found.theories.items():
            z = z_scores(run, "transfer_cumulant", known.sel(order=2), order=2)
            assert agrees(z) == (own == other)


def test_structure_factor(example):
    found = example(1500)
    for (title, mode), known in found.theories.items():
        run, name, expected = (
            found.runs[title].sel(mode=mode),
            "structure_factor_unequal",
            np.array(known[::4]),
        )
        assert np.abs(z_scores(run, name, expected)).max() < 4
        assert np.abs(z_scores(run, name, 1.3 * expected)).max() > 6


def test_mixing(example):
    found = example(300)
    known = found.known.component_density.where(found.known.component_density > 2)
    assert agrees(z_scores(found.run, "component_density", known))
    assert not agrees(z_scores(found.run, "component_density", known.roll(x=2)))


def test_kick_response(example):
    found = example(20_000)
    for name in ("density_response", "momentum_response"):
        known = found.known[name].where(found.run[f"{name}_sem"] > 5e-4)
        assert agrees(z_scores(found.run, name, known))
        assert not agrees(z_scores(found.run, name, 0.5 * known))


def test_newtons_cradle(example):
    found = example(300)
    for frequency in (1, 1.01):
        z = z_scores(found.run, "centre", found.start * np.cos(frequency * found.run.time))
        assert (np.abs(z).max() < 4) == (frequency == 1)


def test_contact_width(example):
    runs, known, value, error = zip(*example(1200).results.values(), strict=True)
    z = [z_scores(run, "tracer_variance", own**2) for run, own in zip(runs, known, strict=True)]
    assert agrees(np.concatenate(z))
    assert agrees((np.array(value) - 1 / 2) / error)
    assert not agrees((np.array(value) - 2 / 3) / error)


def test_long_range(example):
    found = example(40_000)
    far = {"x_1": [-200, -150, -100, 100, 150, 200]}
    for own in found.known:
        mean, error = (a.sel(ensemble=own).sel(far) for a in (found.mean, found.error))
        for other, known in found.known.items():
            assert agrees(((mean - known) / error).values.ravel()) == (own == other)


def test_brownian_rods(example):
    found = example(60)
    run, name = found.runs.isel(time=[-1]), "tagged_square_displacement"
    known = found.known.isel(time=[-1])
    assert agrees(z_scores(run, name, known)) and not agrees(z_scores(run, name, 1.2 * known))


def test_random_charges(example):
    found = example(20_000)
    value, error = (one["kurtosis"].values for one in (found.value, found.error))
    assert agrees((value - found.known) / error) and not agrees((value - 3) / error)
    z = ((found.value.charge_p - found.law) / found.error.charge_p).sel(q=slice(-8, 8))
    assert agrees(z.values)


def test_wall_distance(example):
    distances = example(500_000).distances
    (euler, error), (viscous, _) = distances["Euler"], distances["Navier–Stokes"]
    assert agrees((euler - 1e-4 * np.array([62.3, 28.0, 13.5, 6.53, 3.23])) / error)
    assert (viscous[:2] < euler[:2] / 2).all()


def test_rare_current(example):
    found = example(480)
    assert agrees(z_scores(found.run, "log_probability", found.known.log_probability))
    assert found.decades.min(skipna=False) < -100 and 40 < found.rare.tilted_mean < 43


def test_long_cradle(example):
    found = example(20)
    exact, _, coarse = found.runs.values()
    assert (
        abs(exact.total / exact.total[0] - 1).max()
        < 1e-9
        < 0.01
        < coarse.total[-1] / coarse.total[0] - 1
    )
    assert np.abs(z_scores(exact, "centre", -5 * np.cos(exact.time))).max() < 4


def test_sound_peaks(example):
    found = example(1200)
    near = np.abs(found.x - 200 * found.speed) < 100
    centre = np.average(found.x[near], weights=np.maximum(found.correlation[2, near], 0) ** 3)
    assert abs(centre / (200 * found.speed) - 1) < 0.06
