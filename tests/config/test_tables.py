"""A table is read rightly, or refused with the cause."""

import io
import random

import numpy as np
import pandas as pd
import pytest

from gpu_rods import InputError
from gpu_rods._model.input.tables import read_table

PROFILE = {"x": [0.5, 1.25, 2.0], "density": [5.0, 40.0, 7.0], "temperature": [1.0, 0.5, 2.0]}
ROWS, SWAPPED = "0.5,5,1\n1.25,40,0.5\n2,7,2\n", "0.5,1,5\n1.25,0.5,40\n2,2,7\n"
SPACED = SWAPPED.replace(",", " ")


def indexed(rows, *names, delimiter=","):
    lines = (f"{name},{row}\n" for name, row in zip(names, rows.split(), strict=True))
    return "".join(lines).replace(",", delimiter)


@pytest.fixture
def read(tmp_path):
    def read_profile(text):
        (tmp_path / "p.csv").write_text(text, encoding="utf-8")
        return read_table(tmp_path / "p.csv", ["x", "density", "temperature"], ["drift"])

    return read_profile


@pytest.mark.parametrize(
    "text",
    [
        "x,T0,rho_0\n" + SWAPPED,
        "x/m,T/K,density_per_m\n" + SWAPPED,
        "x [m],T (K),ρ₀ [1/m]\n" + SWAPPED,
        '"x..m.","T..K.","rho..1.m."\n' + SWAPPED,
        "Position,k_B T,number density\n" + SWAPPED,
        "x,T,rho\nm,K,1/m\n" + SWAPPED,
        "$x$,$T_0$,$\\rho_0$\n" + SWAPPED,
        "x,Subscript[T, 0],\\[Rho]\n" + SWAPPED,
        "# x, temperature, density\n" + SPACED,
        "# columns: x T rho\n# T = 1, a = 0.1\n" + SPACED,
        "% x / m  T / K  rho / m^-1\n" + SPACED,
        "# 1:x 2:T 3:rho\n" + SPACED,
        "# initial density profile\n" + ROWS,
        ",x,T,rho\n" + indexed(SWAPPED, 7, 3, 9),
        "Unnamed: 0,x,T,rho\n" + indexed(SWAPPED, 0, 1, 2),
        '"x" "T" "rho"\n' + indexed(SWAPPED, '"1"', '"2"', '"3"', delimiter=" "),
        "X,x,T,rho\n" + indexed(SWAPPED, 1, 2, 3),
        "Row,x,T,rho\n" + indexed(SWAPPED, "a", "b", "c"),
        "\tx\tT\trho\n" + indexed(SWAPPED, 4, 5, 9, delimiter="\t"),
        indexed(ROWS, '"1"', '"2"', '"3"', delimiter=" "),
        "| x | T | rho |\n|---|---|---|\n|0.5|1|5|\n|1.25|0.5|40|\n|2|2|7|\n",
        '"1/2"\t5\t1.\n5/4\t4.*^1\t5.*^-1\n2\t7.`20.\t2\n',
        "(* by Mathematica *)\n{{1/2, 5, 1}, {5/4, 40, 0.5},\n {2, 7, 2}}\n",
    ],
)
def test_read_by_name_or_plainly(read, caplog, text):
    assert read(text) == PROFILE and not caplog.text


def test_velocity_is_the_drift(read):
    found = read("x,density,velocity,temperature\n0,5,-1,1\n1,6,0,2\n")
    assert (found["drift"], found["temperature"]) == ([-1, 0], [1, 2])


@pytest.mark.parametrize(
    "text",
    [
        "Var1,Var2,Var3\n" + ROWS,
        "x,Var2,Var3\n" + ROWS,
        "data1,data2,data3\n" + ROWS,
        '"","V1","V2","V3"\n' + indexed(ROWS, '"1"', '"2"', '"3"'),
        "X1,X2,X3\n" + ROWS,
        ",0,1,2\n" + indexed(ROWS, 0, 1, 2),
    ],
)
def test_a_header_that_names_nothing_is_read_by_position_with_a_notice(read, caplog, text):
    assert read(text) == PROFILE and "by position, as x, density, temperature" in caplog.text


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        *(
            (f"x,density,{name}\n" + ROWS, f"no column for temperature, and '{name}'")
            for name in ("beta", "1/T", "sigma", "pressure", "sqrt(T)", "T^2", "T/2", "T_err")
        ),
        ("x,log(rho),T\n" + ROWS, "no column for density, and 'log(rho)'"),
        ("x,rho_u,T\n" + ROWS, "'rho_u'"),
        ("x,density,drift\n" + ROWS, "no column for temperature"),
        ("# x rho beta\n" + SPACED, "'beta'"),
        ("Ort,Temperatur,Dichte\n" + SWAPPED, "'Ort'"),
        ("x,T0,T1,rho\n" + indexed(ROWS, 1, 2, 4), "'T0' and 'T1' could both"),
        ("x,rho,T,pressure\n" + indexed(ROWS, 1, 2, 4), "'pressure'"),
        ("V1,V3,V2\n" + SWAPPED, "'V1'"),
        ("# column 1: x\n# column 2: T\n# column 3: rho\n" + SPACED, "no column for x"),
        ("0,1,2\n" + ROWS, "could be data, or the header"),
        (indexed(ROWS, 0, 1, 2), "could be an index"),
        (",0,1,2\n" + indexed(ROWS, 0.5, 0.7, 3), "may be an index or data"),
        ("x,0.5,1,2\nrho,5,6,7\nT,1,1,1\n", "transpose"),
        ("x\trho\tT\n1\t1,000\t2\n2\t900\t2\n", "decimals or thousands"),
    ],
)
def test_refusals_name_the_cause(read, text, cause):
    with pytest.raises(InputError) as refusal:
        read(text)
    assert cause in str(refusal.value) and ", line " in str(refusal.value)


SPELLINGS = {
    "x": ["x", "X", "position", "x (m)", "x_0", "x/m"],
    "density": ["density", "rho", "rho0", "ρ_0", "density_per_m", "Rho [1/m]"],
    "temperature": ["temperature", "T", "T0", "temp", "T/K", "kT"],
    "drift": ["drift", "u", "velocity", "v0", "u (m/s)"],
}
IMPOSTORS = ["beta", "1/T", "sigma", "pressure", "n_free", "energy", "log_rho", "foo"]


def in_a_random_dialect(rng):
    """The text, and what it means; None if it holds another quantity."""
    rows, names = rng.randint(2, 6), list(SPELLINGS)[: rng.choice([3, 4])]
    truth = {name: [rng.randint(1, 400) / 8 for _ in range(rows)] for name in names}
    truth["x"] = [float(k) for k in sorted(rng.sample(range(-2, 9), rows))]
    style = rng.choice(["named"] * 4 + ["Var{}", "V{}", "numbers", "none"])
    labels = [style.format(k + 1) if "{" in style else k for k in range(len(names))]
    meaning = truth
    if style == "named":
        rng.shuffle(names)
        labels = [rng.choice(SPELLINGS[name]) for name in names]
        if rng.random() < 0.2:
            labels[names.index(rng.choice(["density", "temperature"]))] = rng.choice(IMPOSTORS)
            meaning = None
    frame = pd.DataFrame({label: truth[name] for label, name in zip(labels, names, strict=True)})
    frame.index += rng.choice([0, 1])
    delimiter, index = rng.choice(",;\t "), rng.random() < 0.4
    match rng.choice(["pandas", "pandas", "numpy", "aligned"]):
        case "pandas":
            text = frame.to_csv(
                sep=delimiter,
                index=index,
                index_label=rng.choice([None, False, "index"]),
                header=style != "none",
                quoting=rng.choice([0, 1, 2]),
                decimal=rng.choice(".,") if delimiter == ";" else ".",
                float_format=rng.choice([None, "%.10g", "%.6e"]),
            )
        case "numpy":
            header = rng.choice([", ", "\t", delimiter]).join(map(str, labels)) * (style != "none")
            np.savetxt(file := io.StringIO(), frame.values, delimiter=delimiter, header=header)
            text = file.getvalue()
        case "aligned":
            text = frame.to_string(index=index, header=style != "none")
    return rng.choice(["", "# made on Monday\n", "\n"]) + text, meaning


@pytest.mark.slow
def test_any_dialect_gives_the_clean_result_or_a_refusal(read):
    rng, outcomes = random.Random(1), []
    for _ in range(2000):
        text, meaning = in_a_random_dialect(rng)
        try:
            assert read(text) == meaning, text
            outcomes.append(True)
        except InputError:
            outcomes += [False] * (meaning is not None)
    assert np.mean(outcomes) > 0.8
