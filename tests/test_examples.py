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
    value, error, known = map(np.array, zip(*example(1200).results.values(), strict=True))
    assert agrees(((value[:, :-1] - known) / error[:, :-1]).ravel())
    assert agrees((value[:, -1] - 1 / 2) / error[:, -1])
    assert not agrees((value[:, -1] - 2 / 3) / error[:, -1])
