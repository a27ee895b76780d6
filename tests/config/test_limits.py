"""Files far beyond real use are refused, and what is echoed cannot steer a terminal."""

import pytest

from gpu_rods import Config, InputError
from gpu_rods._model.input.presets import preset_text

from ..configs import maxwell, region, wall

GOOD = preset_text("doyon-spohn-3")


@pytest.mark.parametrize(
    ("line", "problem"),
    [
        ("a = " + "[" * 5000 + "]" * 5000, "nest over 64 deep"),
        ("a = " + "{ b = " * 5000 + "1" + "}" * 5000, "nest over 64 deep"),
        ("a = " + "9" * 5000, "over 1,000 digits"),
        ("a = 0x" + "f" * 5000, "over 1,000 digits"),
        (".".join(["a"] * 30_000) + " = 1", "over 64 parts"),
        ("[" + " . ".join(['"a"'] * 30_000) + "]", "over 64 parts"),
        ("k" * 5000 + " = 1", "over 1,000 characters"),
    ],
    ids=range(7),
)
def test_toml_past_a_limit(cli, tmp_path, line, problem):
    (tmp_path / "a.toml").write_text(f"# {'[' * 99} {'a.' * 99}\n{line}\n{GOOD}")
    done = cli("run", "a.toml")
    assert done.status == 2 and "line 2" in done.err and problem in done.err
    assert len(done.err) < 200


def test_data_past_a_limit():
    velocity = maxwell()
    for _ in range(2000):
        velocity = {"kind": "mixture", "parts": [velocity]}
    for change in (
        {"region": [region(0, 1, 1, velocity)]},
        {"seed": 10**5000},
        {"seed": "9" * 5000},
    ):
        with pytest.raises(InputError, match="the limit"):
            Config.load(wall(**change))


@pytest.mark.parametrize("text", [None, "1," * 20_000, "0,1\n1," + "1" * 5000], ids=range(3))
def test_tables_past_a_limit(tmp_path, text):
    (tmp_path / "v.csv").write_text(text or "")
    table = {"kind": "table", "file": str(tmp_path / "v.csv") if text else "/dev/zero"}
    with pytest.raises(InputError, match="the limit"):
        Config.load(wall(region=[region(0, 1, 1, table)]))


@pytest.mark.parametrize(
    "arguments",
    [
        ["run", "key.toml"],
        ["run", "line.toml"],
        ["run", "\x1b[2J\n.toml"],
        ["run", "doyon-spohn-2", "-o", "\x1b[2J\n.zarr"],
        ["info", "\x1b[2J\n.zarr"],
        ["info", "a", "\x1b[2J"],
    ],
)
def test_control_characters_are_escaped(cli, tmp_path, arguments):
    (tmp_path / "key.toml").write_text('"\\u001b[2J\\n" = 1\n' + GOOD)
    (tmp_path / "line.toml").write_text("\x1b[2J = 1")
    done = cli(*arguments)
    shown = done.out + done.err
    assert "\\x1b[2J" in shown and "\x1b[2J" not in shown and "2J\n" not in shown
