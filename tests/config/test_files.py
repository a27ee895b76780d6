"""Configs and tables read the same however they were saved."""

import codecs

import pytest

from gpu_rods import Config, InputError
from gpu_rods._model.input.presets import preset_names, preset_text

from ..configs import region, wall

ENCODINGS = {
    "utf-8 with a mark": lambda text: codecs.BOM_UTF8 + text.encode(),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 big-endian": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-le"),
    "windows": lambda text: ("# Größe\n" + text).replace("\n", "\r\n").encode("cp1252"),
    "old mac": lambda text: text.replace("\n", "\r").encode(),
}
TABLES = {
    "commas": "-1.5,0\n0,2.25\n2,1\n",
    "header": "v,weight\n-1.5,0\n0,2.25\n2,1",
    "title and header": "Measured in run 7\nvelocity (m/s), h(v)\n-1.5, 0\n0, 2.25\n2, 1\n",
    "swapped columns": "weight,v\n0,-1.5\n2.25,0\n1,2\n",
    "comments and blanks": "# v weight\n\n-1.5 0  # left\n\n% more\n0   2.25\n2\t1\n\n",
    "tabs": "-1.5\t0\n0\t2.25\n2\t1\n",
    "decimal commas": "v;weight\n-1,5;0\n0;2,25\n2;1\n;\n",
    "tabs and decimal commas": "-1,5\t0\n0\t2,25\n2\t1\n",
    "quoted": '"v","weight"\n"-1.5","0"\n"0","2.25"\n"2","1"\n',
    "padded": "v,weight,,\n-1.5,0,,\n0,2.25,,\n2,1,,\n,,,\n",
    "a column of notes": 'v,note,weight\n-1.5,edge,0\n0,"peak, narrow",2.25\n2,,1\n',
    "descending": "2 1\n0 2.25e0\n−1.5 0\n",
}


def with_table(path):
    return wall(region=[region(0, 1, 1, {"kind": "table", "file": str(path)})])


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_encodings(tmp_path, encoding):
    (tmp_path / "a.toml").write_bytes(ENCODINGS[encoding](preset_text("doyon-spohn-1")))
    assert Config.load(tmp_path / "a.toml") == Config.load("doyon-spohn-1")
    (tmp_path / "v.csv").write_bytes(ENCODINGS[encoding](TABLES["header"]))
    assert Config.load(with_table(tmp_path / "v.csv")).region[0].velocity.weights == (0, 2.25, 1)


@pytest.mark.parametrize("style", TABLES)
def test_tables(tmp_path, style):
    (tmp_path / "v.csv").write_text(TABLES[style], encoding="utf-8")
    table = Config.load(with_table(tmp_path / "v.csv")).region[0].velocity
    assert (table.values, table.weights) == ((-1.5, 0, 2), (0, 2.25, 1))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0,1\n1,x\n2,1\n", "line 2: 'x' is not a finite number"),
        ("0,1O\n1,1\n2,1\n", "line 1"),
        ("n/a,1\n1,1\n2,1\n", "line 1: 'n/a' is not"),
        ("#DIV/0!,1\n1,1\n2,1\n", "line 1: '#DIV/0!' is not"),
        ("0,1\n#N/A,1\n2,1\n", "line 2: '#N/A' is not"),
        ("v,weight\n,1\n1,1\n2,1\n", "line 2"),
        ("0,1\n1,nan\n", "line 2"),
        ("0,1\n1\n2,1\n", "line 2: found 1 columns"),
        ("0,2\n1,-1\n", "make it 0 or more"),
        ("0,3\n0,2\n", "list each once"),
        ("0,1,2\n1,1,2\n", "found 3 columns"),
        ("", "no row of two or more numbers"),
        ("0\n1\n", "give the columns v, weight"),
    ],
)
def test_bad_tables(tmp_path, text, message):
    (tmp_path / "v.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        Config.load(with_table(tmp_path / "v.csv"))


def test_files_are_found_beside_the_config_and_resolved_into_it(tmp_path):
    (tmp_path / "p.csv").write_text("x;temperature;density\n-1;1;0,5\n1;2;0,25\n")
    text = "rod_length = 1\nrealizations = 1e6\ntimes = { stop = 0.3, step = 0.1 }\n"
    text += "cells = { start = -1, stop = 1, width = 0.1 }\n"
    (tmp_path / "a.toml").write_text(text + '[[region]]\nstart = -1\nstop = 1\nprofile = "p.csv"\n')
    config = Config.load(tmp_path / "a.toml")
    assert config.region[0].profile.density == (0.5, 0.25)
    assert (config.realizations, config.times) == (10**6, (0, 0.1, 0.2, 0.3))
    (tmp_path / "p.csv").unlink()
    assert Config.load(config.to_dict()) == config


@pytest.mark.parametrize("name", preset_names())
def test_init_prints_each_preset(cli, tmp_path, name):
    (tmp_path / "my.toml").write_text(cli("init", name).out)
    assert Config.load("my.toml") == Config.load(name)
