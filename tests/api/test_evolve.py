import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from gpu_rods import InputError, evolve

from ..oracle import Gas

BOUNDARIES = ["line", "box", "ring"]


def random_rods(seed, count, packing, touching, few_velocities, unequal):
    """Rods on [-3, 7] with a net drift; `touching` is the share of gaps that are closed."""
    rng = np.random.default_rng(seed)
    lengths = rng.uniform(0.1, 1, count) if unequal else np.ones(count)
    lengths *= 10 * packing / (lengths.sum() or 1)
    gaps = rng.exponential(size=count + 1) * (rng.random(count + 1) >= touching)
    gaps[-1] += 0.01
    gaps *= (10 - lengths.sum()) / gaps.sum()
    x = -3 + np.cumsum(gaps[:-1] + lengths) - lengths / 2
    v = rng.choice([-1, 0.5, 2], count) if few_velocities else rng.normal(0.7, 1, count)
    return x, v, lengths


@pytest.mark.parametrize("boundary", BOUNDARIES)
@settings(max_examples=120)
@given(
    seed=st.integers(0, 2**32),
    count=st.integers(0, 12),
    packing=st.sampled_from([0, 0.1, 0.5, 0.9, 0.99]),
    touching=st.sampled_from([0, 0.5]),
    few_velocities=st.booleans(),
    unequal=st.booleans(),
)
@example(seed=1, count=0, packing=0.5, touching=0, few_velocities=False, unequal=False)
@example(seed=1, count=1, packing=0.99, touching=0, few_velocities=False, unequal=False)
@example(seed=1, count=12, packing=0.99, touching=0.5, few_velocities=True, unequal=True)
@example(seed=1, count=12, packing=0, touching=0.5, few_velocities=True, unequal=False)
@pytest.mark.sampled
def test_the_mapping_equals_colliding(
    boundary, seed, count, packing, touching, few_velocities, unequal
):
    x, v, lengths = random_rods(seed, count, packing, touching, few_velocities, unequal)
    t = 97.3 * (1 - packing)  # about seven windings of the mean drift
    keys = {} if boundary == "line" else {"boundary": boundary, "extent": (-3, 7)}
    gas = Gas(x, v, lengths, boundary, (-3, 7)).advance(t)
    new_x, new_v = evolve(x, v, lengths, t, **keys)
    error = new_x - gas.x
    assert np.abs((error + 5) % 10 - 5 if boundary == "ring" else error).max(initial=0) < 1e-9
    np.testing.assert_array_equal(new_v, gas.v)


def test_ring_centres_come_back_inside():
    x, v, lengths = random_rods(4, 9, 0.6, 0, False, True)
    new_x, _ = evolve(x, v, lengths, 500, boundary="ring", extent=(-3, 7))
    assert ((new_x >= -3) & (new_x < 7)).all()


def test_a_batch_equals_its_members_and_keeps_their_order():
    members = [random_rods(seed, 6, 0.5, 0, False, True) for seed in range(4)]
    shuffle = [3, 0, 5, 1, 4, 2]
    x, v, lengths = (np.array(part)[:, shuffle] for part in zip(*members, strict=True))
    expected = np.array([evolve(*member, 3.0) for member in members])[..., shuffle]
    np.testing.assert_array_equal(np.stack(evolve(x, v, lengths, 3.0), axis=1), expected)


def test_time_runs_backwards():
    x, v, lengths = random_rods(5, 10, 0.7, 0, False, True)
    np.testing.assert_allclose(evolve(*evolve(x, v, lengths, 4), lengths, -4), [x, v], atol=1e-12)


def test_touching_rods_keep_their_velocities_at_time_zero():
    x, v = 0.1 * np.arange(50), np.arange(50.0)
    np.testing.assert_array_equal(evolve(x, v, 0.1, 0)[1], v)


@pytest.mark.parametrize(
    ("arguments", "keys", "message"),
    [
        (([0, 0.5], [0, 0], 1, 1), {}, "overlap"),
        (([0, 2], [0], 1, 1), {}, "shape"),
        (([0, 2], [0, np.nan], 1, 1), {}, "v holds NaN"),
        (([0, 2], [0, 0], -1, 1), {}, "rod_length is negative"),
        (([0, 2], [0, 0], [1, 1, 1], 1), {}, "one for each rod"),
        (([0, 2], [0, 0], 1, [1, 2]), {}, "one number"),
        (([0, 2], [0, 0], 1, 1), {"boundary": "rink"}, "did you mean 'ring'"),
        (([0, 2], [0, 0], 1, 1), {"boundary": "box"}, "extent="),
        (([0, 2], [0, 0], 1, 1), {"boundary": "box", "extent": (0, 5)}, "through a wall"),
        (([0, 2], [0, 0], 1, 1), {"boundary": "ring", "extent": (0, 2.5)}, "round the ring"),
    ],
)
def test_bad_input_is_named(arguments, keys, message):
    with pytest.raises(InputError, match=message):
        evolve(*arguments, **keys)
