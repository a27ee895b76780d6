"""Users' own functions: their sums, and what happens when they go wrong."""

import sys
import tracemalloc
from functools import cache

import numpy as np
import pytest
from scipy import stats

import gpu_rods
from gpu_rods import InputError
from gpu_rods._user.functions.fingerprint import fingerprint

from ..commands import assert_same_bits, snapshot, write_config
from ..configs import region, wall
from ..statistics import agrees, z_scores

EDGES = np.linspace(-8, 8, 65)


def density(rods):
    return np.diff((rods.x[..., None] < EDGES).sum(axis=1), axis=1) / 0.25


def weight(rods):
    return np.exp(6 * np.nansum(rods.v, axis=1))


def travel(rods):
    return np.nansum((rods.x - rods.initial.x) ** 2 * (1 + rods.label), axis=1) * (1 + rods.time)


OWN = {"own": density, "weight": weight, "travel": travel}
CONFIG = wall(realizations=90, tracers={"velocities": [1]})


@cache
def expected():
    return gpu_rods.run(CONFIG, backend="reference", observables=OWN)


@pytest.mark.parametrize("boundary", ["line", "box"])
@pytest.mark.parametrize("rods", [24, 700])
def test_a_density_function_equals_the_built_in_one(engine, rods, boundary):
    run = gpu_rods.run(
        wall(rods, boundary=boundary), None, engine.name, observables={"own": density}
    )
    np.testing.assert_allclose(run.own, run.density, rtol=1e-14)
    np.testing.assert_allclose(run.own_sem, run.density_sem, rtol=1e-13)
    np.testing.assert_allclose(run.own_variance, 20 * run.density_sem**2, rtol=1e-13)


def test_any_magnitude_has_the_mean_of_the_sample():
    config = wall(realizations=3000)
    values = np.exp(6 * gpu_rods.sample(config, 3000).v.sum("rod").values)
    assert values.max() / values.min() > 1e40
    run = gpu_rods.run(config, observables={"weight": weight})
    np.testing.assert_allclose(run.weight, values.mean(axis=0), rtol=1e-9)
    np.testing.assert_allclose(run.weight_sem, stats.sem(values), rtol=1e-9)


def test_pair_distances_on_a_ring_follow_the_beta_law():
    count, a, length = 12, 0.3, 10
    config = wall(rod_length=a, boundary="ring", ensemble="canonical", region=[region(-5, 5, 1.2)])
    ranks, limits = np.array([1, 2, 5]), np.array([0.7, 1.8, 4.0])

    config |= {"times": [9, 40], "realizations": 20_000}

    def mean_near(rods):
        x = np.hstack([rods.x, rods.x + length])
        gaps = np.stack([x[:, k : k + count] - rods.x for k in ranks], axis=-1)
        return (gaps < limits).mean(axis=1)

    run = gpu_rods.run(config, observables={"near": mean_near})
    shares = (limits - ranks * a) / (length - count * a)
    assert agrees(z_scores(run, "near", stats.beta.cdf(shares, ranks, count - ranks)))
    assert not agrees(z_scores(run, "near", stats.beta.cdf(shares, ranks, count + 1 - ranks)))


@pytest.mark.slow
def test_the_bits_survive_backends_threads_resuming_and_shards(engine, tmp_path):
    def run(path, **options):
        return gpu_rods.run(CONFIG, tmp_path / path, engine.name, observables=OWN, **options)

    run("a.zarr", realizations=7, threads=1)
    assert_same_bits(run("a.zarr", resume=True, threads=3), expected())
    for k in range(3):
        run(f"{k}.zarr", shard=(k, 3))
    assert_same_bits(gpu_rods.merge([tmp_path / f"{k}.zarr" for k in (2, 0, 1)]), expected())
    assert_same_bits(gpu_rods.open_result(tmp_path / "a.zarr"), expected())


def test_a_function_changes_no_other_output_and_no_other_function_s_rods():
    def spoil(rods):
        for array in (rods.x, rods.v, rods.label, rods.count, rods.initial.x):
            array[...] = 0
        return rods.count

    run = gpu_rods.run(CONFIG, observables=OWN | {"a_spoiler": spoil})
    assert_same_bits(run[list(expected().data_vars)], expected())
    plain = gpu_rods.run(CONFIG)
    assert_same_bits(run[list(plain.data_vars)], plain)


def test_memory_does_not_grow_with_the_realizations():
    def peak(realizations):
        tracemalloc.start()
        gpu_rods.run(wall(), observables={"weight": weight}, realizations=realizations)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    peak(2)
    assert peak(100_000) < 1.5 * peak(5000)


def test_a_fingerprint_leaves_out_the_code_of_gpu_rods(monkeypatch):
    def moved(rods):
        return gpu_rods.evolve(rods.x, rods.v, 0, 1)[0][:, 0]

    before = fingerprint(moved)
    monkeypatch.setattr(gpu_rods.evolve, "__code__", (lambda: None).__code__)
    assert fingerprint(moved) == before


def is_the_one(rods):
    """Realization 37 at t = 0.7."""
    return (rods.x[:, 0] == marked_centre()) & (rods.time == 0.7)


@cache
def marked_centre():
    return gpu_rods.sample(CONFIG, [37]).x.sel(time=0.7).values[0, 0]


def raises(rods):
    if is_the_one(rods).any():
        raise KeyError("my own words")
    return rods.count


def infinite(rods):
    return np.where(is_the_one(rods), np.inf, rods.count)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (raises, r"(?s)in raises.*KeyError: 'my own words'"),
        (infinite, r"(?s)returned inf.*in infinite"),
    ],
)
def test_a_failure_is_placed_and_finished_work_stays(engine, tmp_path, function, message):
    with pytest.raises(InputError, match=r"'f', for realization 37 at t = 0.7") as caught:
        gpu_rods.run(CONFIG, tmp_path / "a.zarr", engine.name, observables={"f": function})
    assert caught.match(message)
    kept = gpu_rods.run(CONFIG, realizations=37, observables={"f": function})
    assert_same_bits(gpu_rods.open_result(tmp_path / "a.zarr"), kept)


@pytest.mark.parametrize(
    ("observables", "message"),
    [
        ({"f": lambda rods: 1.0}, r"the shape \(\)"),
        ({"f": lambda rods: None}, "returned None"),
        ({"f": lambda rods: rods.count.astype(str)}, "return an array of numbers"),
        ({"f": lambda rods: sys.exit(3)}, "SystemExit: 3"),
        ({"f": 3}, "give a function"),
        ([weight], "give a dict"),
        ({"density": weight}, "clashes"),
        ({"Time": weight}, "clashes"),
        ({"f": weight, "f_sem": weight}, "clashes .* the function 'f'"),
        ({"../f": weight}, "cannot use the name"),
    ],
)
def test_a_bad_function_is_refused_before_anything_is_written(tmp_path, observables, message):
    with pytest.raises(InputError, match=message):
        gpu_rods.run(CONFIG, tmp_path / "a.zarr", observables=observables)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "function",
    [lambda rods: np.nan_to_num(rods.x), lambda rods: rods.count[:1]],
    ids=["rods", "one"],
)
def test_a_shape_that_follows_the_batch_is_refused(function):
    with pytest.raises(InputError, match="returned the shape"):
        gpu_rods.run(CONFIG, observables={"f": function})


def scaled(factor):
    return lambda rods: factor * rods.count


@pytest.mark.sampled
@pytest.mark.parametrize(
    ("observables", "message"),
    [
        (None, "'f' is missing"),
        ({"f": scaled(3)}, "`factor` changed"),
        ({"f": weight}, "its code changed"),
        ({"f": scaled(2), "g": weight}, "'g' is new"),
    ],
)
def test_resuming_and_merging_need_the_same_functions(tmp_path, observables, message):
    path, other = tmp_path / "a.zarr", tmp_path / "b.zarr"
    gpu_rods.run(CONFIG, path, realizations=5, observables={"f": scaled(2)})
    before = snapshot(tmp_path)
    with pytest.raises(InputError, match=message):
        gpu_rods.run(CONFIG, path, resume=True, observables=observables)
    assert snapshot(tmp_path) == before
    gpu_rods.run(CONFIG, other, seed=9, observables=observables)
    with pytest.raises(InputError, match=message):
        gpu_rods.merge([path, other])
    assert gpu_rods.run(CONFIG, path, resume=True, observables={"f": scaled(2)}).attrs["complete"]


SCRIPT = """
import numpy as np

def helper(x):
    return np.nanmax(np.diff(x), axis=1)

def gap(rods):
    return helper(rods.x)

if __name__ == "__main__":
    raise SystemExit("not to be run")
"""


@pytest.mark.slow
def test_the_command_line_observes_and_its_reports_know_the_function(cli, tmp_path):
    write_config(tmp_path / "a.toml", wall())
    script, observe = tmp_path / "mine.py", ("--observe", "mine.py:gap")
    script.write_text(SCRIPT)
    assert cli("run", "a.toml", *observe).status == 0
    script.write_text("# a comment changes nothing\n" + SCRIPT)
    assert cli("run", "a.toml", *observe, "--resume", "--realizations", 30).status == 0
    script.write_text(SCRIPT.replace("nanmax", "nanmin"))
    done = cli("run", "a.toml", *observe, "--resume", "--realizations", 40)
    assert done.status == 2 and "`helper` changed" in done.err
    script.unlink()
    assert "gap" in cli("info", "a.zarr").out and "gap" in cli("compare", "a.zarr").out
    assert cli("plot", "a.zarr", "--kind", "gap").status == cli("export", "a.zarr").status == 0
    assert (tmp_path / "a-gap.csv").read_text().startswith("time,gap,gap_sem")


@pytest.mark.parametrize(
    ("reference", "message"),
    [
        ("mine.py", "give FILE.py:FUNCTION"),
        ("lost.py:gap", "there is no file"),
        ("mine.py:gaps", "gap"),
        ("broken.py:gap", "SyntaxError"),
    ],
)
def test_a_bad_reference_is_explained(cli, tmp_path, reference, message):
    (tmp_path / "mine.py").write_text(SCRIPT)
    (tmp_path / "broken.py").write_text("def gap(:")
    done = cli("run", "doyon-spohn-3", "--observe", reference)
    assert done.status == 2 and message in done.err and not list(tmp_path.glob("*.zarr"))
