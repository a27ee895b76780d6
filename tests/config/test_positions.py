"""Given centres, quenched starts, and the files that hold them."""

import numpy as np
import pytest

import gpu_rods
from gpu_rods import Config, InputError

from ..configs import discrete, given, grid, kick, maxwell, named, region, wall


def gas(*regions, **changes):
    return wall(rod_length=0.5, region=list(regions)) | changes


def start_of(config, **options):
    return gpu_rods.sample(config, 3, **options).sel(time=0)


@pytest.mark.parametrize("boundary", ["line", "box", "ring"])
def test_quenched_rods_are_equally_spaced(engine, boundary):
    config = gas(region(-5, 5, 1.26), ensemble="quenched", boundary=boundary)
    rods = start_of(config, backend=engine.name)
    np.testing.assert_allclose(rods.x, 3 * [-5 + (np.arange(13) + 0.5) * 10 / 13], atol=1e-12)
    assert len(np.unique(rods.v)) == 39


def test_a_quenched_profile_is_cut_at_equal_steps_of_its_mass():
    profile = {"x": [0, 4], "density": [0, 10], "temperature": [0, 0], "drift": [0, 8]}
    rods = start_of(
        gas({"start": 0, "stop": 4, "profile": profile}, ensemble="quenched", rod_length=0.05)
    )
    expected = 4 * np.sqrt((np.arange(20) + 0.5) / 20)
    np.testing.assert_allclose(rods.x[0], expected, atol=1e-12)
    np.testing.assert_allclose(rods.v[0], 2 * expected, atol=1e-12)


@pytest.mark.parametrize("ensemble", ["grand-canonical", "canonical", "quenched"])
def test_one_chosen_rod_in_a_random_gas(ensemble):
    regions = region(-5, -0.25, 1), given(-0.25, 0.25, [0], [7]), region(0.25, 5, 1)
    rods = start_of(gas(*regions, ensemble=ensemble))
    np.testing.assert_allclose(rods.x.where(rods.v == 7).sum("rod", min_count=1), 0, atol=1e-12)


@pytest.mark.parametrize("boundary", ["line", "box", "ring"])
def test_rods_that_touch_each_other_and_the_walls_keep_their_velocities(boundary):
    x, v = np.array([-0.95, -0.85, -0.75, 0.25, 0.35, 0.45, 0.55]), np.arange(7.0) - 2
    regions = given(-1, 0.3, x[3::-1], v[3::-1]), given(0.3, 0.6, x[4:], v[4:])
    rods = start_of(gas(*regions, rod_length=0.1, boundary=boundary, cells=grid(-3, 3, 0.3)))
    np.testing.assert_allclose(rods.x[0], x, atol=1e-12)
    np.testing.assert_array_equal(rods.v[0], v)


@pytest.mark.parametrize("boundary", ["line", "box", "ring"])
def test_a_centre_on_an_edge_is_in_the_cell_to_its_right(engine, boundary):
    still = region(-5.05, 4.95, 10, maxwell(0))
    config = gas(
        still, rod_length=0.07, ensemble="quenched", boundary=boundary, cells=grid(-5, 5, 0.1)
    )
    run = gpu_rods.run(config, backend=engine.name, realizations=2)
    np.testing.assert_allclose(run.density, 10)


def test_a_rod_may_lie_across_the_seam_of_its_own_ring():
    rods = start_of(gas(given(0, 4, [0, 1, 3.5], [1, 2, 3]), boundary="ring"))
    np.testing.assert_allclose(rods.x[0], [0, 1, 3.5], atol=1e-12)


@pytest.mark.parametrize(
    ("text", "velocities"),
    [
        ("1\n-2.5\n3\n", None),
        ("# centres of 3 rods, t = 0\nx\n1\n-2.5\n3\n", None),
        ("x\r\n1\r\n-2,5\r\n3\r\n", None),
        ("Three rods\nx\n[m]\n1\n-2.5\n3\n", None),
        (",position\n0,1\n1,-2.5\n2,3\n", None),
        ("v,x\n4,1\n5,-2.5\n6,3\n", (4, 5, 6)),
        ("1 4\n-2.5 5\n3 6\n", (4, 5, 6)),
    ],
)
def test_positions_from_a_file(tmp_path, text, velocities):
    (tmp_path / "x.csv").write_text(text)
    law = {} if velocities else {"velocity": maxwell()}
    config = Config.load(gas({"start": -5, "stop": 5, "positions": tmp_path / "x.csv"} | law))
    assert (config.region[0].positions, config.region[0].velocities) == ((1, -2.5, 3), velocities)
    assert Config.load(config.to_dict()) == config


def test_velocities_from_a_file_of_their_own_keep_their_rows(tmp_path):
    (tmp_path / "v.csv").write_text("velocity\n0\n-1\n")
    rods = start_of(gas(given(-5, 5, [2, 1], [0, 0]) | {"velocities": tmp_path / "v.csv"}))
    np.testing.assert_array_equal(rods.v[0], [-1, 0])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "# rods\nx\n1\n-2\n\n1.2\n",
            r"rows 1 and 3 of positions .*x.csv, lines 3 and 6.* overlap",
        ),
        ("x\n1.0x\n2\n3\n", "line 2: '1.0x' is not a finite number"),
        ("x\n1\nnan\n3\n", "line 3: 'nan' is not a finite number"),
        ("x\n－３\n2\n3\n", "line 2: .* give one number"),
        ("(3)\n1\n2\n", "line 1: '.3.' is not a finite number"),
        ("0\n1.5\n3.0\n", "0 could be data, or the header"),
        ("1,5\n2,5\n4,5\n", "second column, of velocities"),
        ("x\n", "no row of numbers"),
    ],
)
def test_a_bad_file_is_refused_by_line(tmp_path, text, message):
    (tmp_path / "x.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        Config.load(gas(given(-5, 5, []) | {"positions": tmp_path / "x.csv"}))


@pytest.mark.parametrize(
    ("config", "message"),
    [
        (gas(given(0, 4, [3, 1, 1.4])), "rows 2 and 3 of positions, at 1 and 1.4, overlap"),
        (gas(given(0, 4, [0.1, 3.9]), boundary="ring"), "rows 1 and 2 .* overlap"),
        (gas(given(0, 4, [1, 3.9])), "row 2 .* outside the region; keep centres from 0.25 to 3.75"),
        (gas(given(0, 4, [1]), ensemble="poisson"), "positions need partitions"),
        (gas(given(0, 4, [1], density=1)), "positions replace density"),
        (gas(given(0, 4, [1, 2], [0])), "positions has 2, velocities has 1"),
        (gas(given(0, 4, [1], [0], velocity=discrete(1))), "velocities replace velocity"),
        (gas(region(0, 4, 1) | {"velocities": [1]}), "velocities belong to positions"),
        (gas({"start": 0, "stop": 4, "positions": [1]}), "velocity is missing"),
        (gas(region(0, 0.8, 1.99), ensemble="quenched"), "rounds to 2 rods, which do not fit"),
        (gas(*named([region(0, 4, 1)], "a"), region(4, 5, 1)), "component is missing"),
        (gas(*named([region(0, 4, 1)], 3)), r"component: is 3; give text"),
        (gas(*named([region(0, 4, 1)], "\x1b[2J")), "printable"),
        (wall(tagged_rods={"ranks": [20]}), 'may have as few as .* no rank 20; .*"canonical"'),
        (wall(tagged_rods={"ranks": [-25]}, ensemble="quenched"), "has 24 rods.* from -24 to 23"),
        (wall(tagged_rods={"ranks": "every"}), 'ranks: is .every.; give "all"'),
        (wall(tagged_rods={"ranks": [0.5]}), r"ranks\[0\]: is 0.5; give a whole number"),
        (wall(tracers={"velocities": [1], "origins": [2]}), "add covariance = true"),
        (wall(tracers={"velocities": [1], "position": [0, 9]}, boundary="box"), "9 is outside"),
        (wall(response={}), "no kick to respond to"),
        (wall(kick=[kick([1])], response={"on": True}), "response.on: .* has no keys"),
        (wall(kick=[kick([1])], tracers={"velocities": [1]}), "cannot follow a kicked gas"),
        (wall(kick=[kick([-1])]), r"kick\[0\].times\[0\]: is -1"),
        (wall(kick=[kick([1, 1])]), "times: the list repeats"),
        (wall(kick=[kick({"start": 0.1, "stop": 2, "step": 0.2})]), "stop = 1.9"),
        (wall(kick=[kick({"stop": 2, "steps": 1})]), "did you mean 'step'"),
        (wall(kick=[kick({"stop": 2, "step": 1e-9})]), "more than 10,000,000 times"),
        (wall(kick=[kick([1], [0, 2, 1], [1, 1, 1])]), "x, row 3: has 1 after 2"),
        (wall(kick=[kick([1], [0, 0, 0, 1], [1, 2, 3, 4])]), "a third time"),
        (wall(kick=[kick([1], [1], [1])]), "spans no length"),
        (wall(kick=[kick([1], [6, 7], [1, 1])], boundary="box"), "no rod ever is"),
    ],
)
def test_the_error_names_the_key_and_the_cure(config, message):
    with pytest.raises(InputError, match=message):
        gpu_rods.run(config)


@pytest.mark.parametrize("header", ["x,dv", "position,Δv", "x (m),delta_v (m/s)", "# x kick"])
@pytest.mark.parametrize("direction", [1, -1])
def test_a_kick_s_file_keeps_the_sides_of_a_step(tmp_path, header, direction):
    rows = ["-3,0.2", "-1,0.9", "-1,-0.5", "2,0.1"][::direction]
    (tmp_path / "k.csv").write_text("\n".join([header, *rows]))
    found = Config.load(wall(kick=[{"times": 1, "profile": tmp_path / "k.csv"}]))
    assert found == Config.load(wall(kick=[kick([1])]))
