"""Files of positions, as other programs write them."""

import logging

import numpy as np
import pandas
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gpu_rods import Config, InputError

from ..configs import maxwell, named, region, wall

X, V = [0.5, 1.75, 4.25, 6.5], [0.3, -1.5, 2.5, 0.1]
COLUMN, TABLE = "0.5\n1.75\n4.25\n6.5\n", "0.5 0.3\n1.75 -1.5\n4.25 2.5\n6.5 0.1\n"


def read(folder, text, has_velocities=False):
    (path := folder / "rods.txt").write_text(text)
    own = {"start": -50, "stop": 50, "positions": str(path)}
    own |= {} if has_velocities else {"velocity": maxwell()}
    found = Config.load(wall(rod_length=0, region=[own])).region[0]
    return list(found.positions), list(found.velocities or ())


@pytest.mark.parametrize(
    "text",
    [
        "x\n" + COLUMN,
        f"```csv\n{COLUMN}```\n",
        "{0.5, 1.75, 4.25, 6.5}",
        "x = [0.5 1.75 4.25 6.5];",
        "   5.0000000e-01   1.7500000e+00   4.2500000e+00   6.5000000e+00\n",
        "0.5,1.75,4.25,6.5\n",
        pandas.Series(X).to_csv(),
        pandas.Series(X, name="x").to_csv(),
        "id x\n1 0.5\n2 1.75\n3 4.25\n4 6.5\n",
    ],
)
def test_an_ordinary_list_is_read_without_a_warning(tmp_path, caplog, text):
    assert read(tmp_path, text) == (X, []) and not caplog.text


@pytest.mark.parametrize(("text", "has_velocities"), [("4\n" + COLUMN, 0), ("4 100\n" + TABLE, 1)])
def test_a_count_on_the_first_line_is_no_rod(tmp_path, caplog, text, has_velocities):
    assert read(tmp_path, text, has_velocities) == (X, V * has_velocities)
    assert "the number of rows" in caplog.text


@given(st.lists(st.integers(-40, 40), min_size=1, max_size=6, unique=True), st.booleans())
def test_named_columns_are_believed_whatever_they_hold(tmp_path_factory, x, counts_rows):
    x = list(range(1, len(x) + 1)) if counts_rows else x
    v = np.arange(len(x)) / 4
    text = "x v\n" + "".join(f"{a} {b}\n" for a, b in zip(x, v, strict=True))
    assert read(tmp_path_factory.mktemp("rods"), text, True) == (x, v.tolist())


@pytest.mark.parametrize(
    ("text", "has_velocities", "cause"),
    [
        ("1 0.5\n2 1.75\n3 4.25\n4 6.5\n", True, "an index"),
        ("1 0.5\n2 1.75\n3 4.25\n4 6.5\n", False, "an index"),
        ("# t = 0\n" + COLUMN + "# t = 1\n" + COLUMN.replace("5\n", "6\n"), False, "frame"),
        (COLUMN + "\n" + COLUMN.replace("5\n", "6\n"), False, "frame"),
        ("t x\n0 0.5\n0 1.5\n1 0.7\n1 1.8\n", False, "column 't'"),
        ("x\n0.5\n\n4.25\n6.5\n", False, "line 3"),
        ('x\n0.5\n""\n4.25\n6.5\n', False, "line 3"),
    ],
)
def test_a_doubtful_file_is_never_read_in_silence(tmp_path, caplog, text, has_velocities, cause):
    try:
        read(tmp_path, text, has_velocities)
        said = caplog.text
    except InputError as error:
        said = str(error)
    assert cause in said.replace(str(tmp_path), "")


def test_what_was_read_is_reported(tmp_path, caplog):
    caplog.set_level(logging.INFO, "gpu_rods")
    read(tmp_path, "v id x\n0.5 1 3\n0.7 2 9\n", True)
    assert "read 2 rods" in caplog.text and "x from column 3" in caplog.text


def test_keywords_may_have_capitals():
    loud = wall(boundary="BOX", ensemble="Canonical")
    loud["region"][0]["velocity"]["kind"] = "Maxwell"
    assert Config.load(loud) == Config.load(wall(boundary="box", ensemble="canonical"))


def test_a_name_may_hold_a_joined_emoji():
    name = "\U0001f469\u200d\U0001f52c"
    assert Config.load(wall(region=named([region(0, 5, 1)], name))).region[0].component == name
