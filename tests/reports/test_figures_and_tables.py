import json

import numpy as np
import pandas as pd
import pytest
import xarray
from matplotlib.figure import Figure

import gpu_rods

from ..configs import ALL_RODS, FINE_TRACERS, KICKED, MODES, named, region, wall

pytestmark = pytest.mark.sampled

EVERYTHING = wall(**MODES, realizations=100, times=[0, 0.7])
NAMED = wall(realizations=30, times=[0.7], region=named(wall()["region"], "a", "b"), **ALL_RODS)
QUENCHED = NAMED | {"ensemble": "quenched", "boundary": "ring", "tracers": FINE_TRACERS}
QUENCHED |= {"region": NAMED["region"][:1], "correlations": {"modes": [1, 2]}}
QUENCHED["tracers"] = FINE_TRACERS | {"position": [-3, -1]}


@pytest.fixture
def drawn(monkeypatch):
    """The figures that get saved."""
    figures, save = [], Figure.savefig

    def remember(figure, *arguments, **options):
        figures.append(figure)
        save(figure, *arguments, **options)

    monkeypatch.setattr(Figure, "savefig", remember)
    return figures


@pytest.mark.parametrize(
    ("suffix", "start"), [("png", b"\x89PNG"), ("pdf", b"%PDF"), ("svg", b"<?xml")]
)
def test_the_profiles_show_the_run_and_the_theory(cli, tmp_path, drawn, suffix, start):
    config = wall(ensemble="canonical", times=[0.7])
    run = gpu_rods.run(config, "a.zarr")
    assert cli("plot", "a.zarr", "-o", f"new/a.{suffix}", "--kind", "profiles").status == 0
    assert (tmp_path / "new" / f"a.{suffix}").read_bytes().startswith(start)
    measured, predicted = (line.get_ydata() for line in drawn[0].axes[0].lines)
    np.testing.assert_array_equal(measured, run.density[0])
    np.testing.assert_array_equal(predicted, gpu_rods.theory.exact_mean(config).density[0])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("config", "rows"),
    [
        (EVERYTHING, 7),
        (EVERYTHING | {"realizations": 1, "times": [0]}, 6),
        (EVERYTHING | {"region": [region(-5, 5, 0)]}, 5),
    ],
    ids=["everything", "one snapshot", "no rods"],
)
def test_each_observable_gets_its_row(cli, drawn, config, rows):
    gpu_rods.run(config, "a.zarr")
    done = cli("plot", "a.zarr")
    assert (done.status, done.out) == (0, "a.png\n") and len(drawn[0].subfigs) == rows
    assert "did you mean 'tracers'" in cli("plot", "a.zarr", "--kind", "tracer").err


@pytest.mark.parametrize(
    ("config", "rows", "judged"),
    [
        (
            QUENCHED,
            6,
            ["tracer_covariance_unequal", "structure_factor_unequal", "tagged_displacement"],
        ),
        (
            NAMED | {key: KICKED[key] for key in ("kick", "response")},
            5,
            ["energy_response", "component_energy"],
        ),
    ],
    ids=["quenched", "kicked"],
)
def test_the_reports_know_the_further_variables(tmp_path, config, rows, judged):
    run = gpu_rods.run(config)
    assert len(gpu_rods.plot(run).subfigs) == rows
    text, files = str(gpu_rods.compare(run)), gpu_rods.export(run, tmp_path / "a.csv", theory=True)
    columns = {column for path in files for column in pd.read_csv(path, nrows=1)}
    assert set(run.data_vars) <= columns and "DISAGREES" not in text
    for name in judged:
        assert name in text and {f"{name}_euler", f"{name}_fluctuations"} & columns


def test_the_decay_of_a_mode_shows():
    run = gpu_rods.run("ring-equilibrium", realizations=3000)
    *_, measured, predicted, _ = gpu_rods.plot(run, kind="modes").axes[2].lines
    found, expected = measured.get_ydata(), predicted.get_ydata()
    assert (np.diff(expected) < 0).all() and expected[0] == pytest.approx(1) and expected[-1] < 0.7
    np.testing.assert_allclose(found.astype(float), expected, atol=0.03)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_the_tables_hold_every_number(cli):
    run = gpu_rods.run(EVERYTHING, "a.zarr")
    files = cli("export", "a.zarr", "-o", "b.csv", "--theory").out.split()
    tables = [pd.read_csv(name, dtype=str) for name in files]
    assert files[0] == "b.csv" and list(tables[0])[:5] == [
        "time",
        "x",
        "density",
        "density_sem",
        "density_euler",
    ]
    for name, variable in run.data_vars.items():
        (table,) = (table for table in tables if name in table)
        np.testing.assert_array_equal([float(x) for x in table[name]], variable.values.ravel())
        assert list(table)[: variable.ndim] == list(variable.dims)
    assert any("tracer_variance_fluctuations" in table for table in tables)


@pytest.mark.slow
def test_reproduce_writes_the_paper_s_panels(cli, tmp_path, drawn):
    assert cli("reproduce", "-o", "paper").status == 0
    assert len(list((tmp_path / "paper").glob("*.p[nd][gf]"))) == 12
    assert [len(figure.axes) for figure in drawn[::2]] == [6, 4, 4, 4, 4, 4]
    found, infinite, finite = (line.get_ydata() for line in drawn[0].axes[-1].lines)
    assert np.abs(found - finite).max() < 0.2 * np.abs(found - infinite).max()
    measured, root_law = (line.get_xydata() for line in drawn[-1].axes[-1].lines[:2])
    np.testing.assert_allclose(measured[2:, 1], np.interp(measured[2:, 0], *root_law.T), rtol=0.1)


def test_the_csv_has_the_bytes_that_pandas_writes(cli, tmp_path):
    run = gpu_rods.run(EVERYTHING | {"realizations": 2}, "a.zarr")
    cli("export", "a.zarr")
    for name in ("transfer_cumulant", "correlation", "transfer_histogram"):
        table = run[[name, f"{name}_sem"]].to_dataframe(dim_order=run[name].dims)
        assert (tmp_path / f"a-{name}.csv").read_text() == table.to_csv(lineterminator="\n")


def test_netcdf_holds_the_whole_result(cli):
    run = gpu_rods.run(EVERYTHING | {"seed": 2**64 - 1}, "a.zarr")
    assert cli("export", "a.zarr", "-o", "a.nc").out == "a.nc\n"
    with xarray.open_dataset("a.nc") as found:
        xarray.testing.assert_equal(found, run)
        assert json.loads(found.attrs["config"]) == run.attrs["config"]
        assert (found.attrs["complete"], found.attrs["seeds"]) == (1, f"[{2**64 - 1}]")
