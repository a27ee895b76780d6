"""Matrices of f(x, v), and masses and lengths beside positions."""

import numpy as np
import pytest

import gpu_rods
from gpu_rods import Config, InputError

from ..configs import given, wall

TABLE = {"x": [-5, 1, 5], "v": [-1, 0.5, 2], "f": [[0, 0.2, 0.1], [0.3, 0, 0], [0.1, 0.1, 0.4]]}


def loaded(tmp_path, text, **region):
    (path := tmp_path / "a.csv").write_text(text)
    region = {key: str(path) if value == "FILE" else value for key, value in region.items()}
    return Config.load(wall(region=[{"start": -5, "stop": 5} | region]))


@pytest.mark.parametrize(
    "text",
    [
        "x\\v,-1,0.5,2\n-5,0,0.2,0.1\n1,0.3,0,0\n5,0.1,0.1,0.4\n",
        ";2;0,5;-1\r\n5;0,4;0,1;0,1\r\n1;0;0;0,3\r\n-5;0,1;0,2;0\r\n",
        "# f\nnan -5 1 5\n-1 0 0.3 0.1\n0.5 0.2 0 0.1\n2 0.1 0 0.4\n",
        "v\tx\trho_p\n"
        + "".join(
            f"{v}\t{x}\t{f}\n"
            for x, row in zip(TABLE["x"], TABLE["f"], strict=True)
            for v, f in zip(TABLE["v"], row, strict=True)
        ),
    ],
    ids=["plain", "falling", "transposed", "rho"],
)
def test_a_phase_density_in_any_layout(tmp_path, text):
    assert loaded(tmp_path, text, phase_density="FILE") == loaded(tmp_path, "", phase_density=TABLE)


def test_a_matrix_whose_axes_are_in_doubt_is_refused(tmp_path):
    with pytest.raises(InputError, match="line 1: 'n/a' is not a finite number"):
        loaded(tmp_path, "x\\v,n/a,0,6\n-5,1,1,1\n1,1,1,1\n5,1,1,1\n", phase_density="FILE")
    with pytest.raises(InputError, match="either could be x"):
        loaded(tmp_path, ",-6,0,6\n-5,1,1,1\n1,1,1,1\n5,1,1,1\n", phase_density="FILE")


@pytest.mark.parametrize("in_a_file", [True, False])
def test_masses_and_lengths_stay_with_their_rows(tmp_path, in_a_file):
    text = "diameter,x,m,v\n0.1,3,7,1\n0.5,-2,2,0\n0.3,0,4,-1\n"
    listed = given(-5, 5, [3, -2, 0], [1, 0, -1], masses=[7, 2, 4], lengths=[0.1, 0.5, 0.3])
    config = loaded(tmp_path, text, **({"positions": "FILE"} if in_a_file else listed))
    rods = gpu_rods.sample(config).isel(realization=0, time=0)
    expected = [[-2, 0, 3], [0, -1, 1], [2, 4, 7], [0.5, 0.3, 0.1]]
    np.testing.assert_allclose([rods.x, rods.v, rods.mass, rods.length], expected, atol=1e-12)


def test_a_bad_mass_names_its_line(tmp_path):
    with pytest.raises(InputError, match="line 3: the mass is 0"):
        loaded(tmp_path, "x,v,mass\n1,0,2\n2,0,0\n", positions="FILE")
