"""The network, on synthetic rows whose best answer is known."""

import numpy as np
import polars as pl
import pytest

from tmaflow.models.inputs import MISSING, Inputs
from tmaflow.models.network import Network, fit_network

INPUTS = Inputs(["speed", "bearing", "leader", "constant", "wake"], {"wake": ["H", "M"]}, filled=True)


def sample(seed, count=4000):
    """A slope, a step, a gap that means something, and a category."""
    random = np.random.default_rng(seed)
    speed, bearing = random.normal(400, 40, count), random.uniform(0, 360, count)
    alone, heavy = random.random((2, count)) < 0.3
    rows = pl.DataFrame(
        {
            "speed": speed,
            "bearing": bearing,
            "leader": np.where(alone, np.nan, random.normal(size=count)),
            "constant": np.ones(count),
            "wake": np.where(heavy, "H", "M"),
        }
    )
    median = 0.5 * speed + 40 * (bearing > 200) - 30 * alone + 20 * heavy
    return INPUTS.matrix(rows.with_columns(pl.col(pl.Float64).cast(pl.Float32))), median


@pytest.fixture(scope="module")
def network():
    matrix, median = sample(0)
    held = np.random.default_rng(1).random(len(median)) < 0.1  # these move the mean by 60 s, not the median
    scale = np.ones(len(median))
    return fit_network(matrix, INPUTS, median + 600 * held, scale=scale, smoothing=3, steps=600, seed=0)


def test_it_learns_the_median_and_not_the_mean(network):
    matrix, median = sample(2)
    assert np.abs(network(matrix) - median).mean() < 4


def test_a_row_gets_the_same_alone_and_from_a_file(network, tmp_path):
    matrix, _ = sample(3, 5000)
    network.save(tmp_path / "network.npz")
    whole, loaded = network(matrix), Network.load(tmp_path / "network.npz")
    assert np.array_equal(loaded(matrix), whole)
    assert network(matrix[4500:4501]) == pytest.approx(whole[4500], abs=1e-9)
    assert network(matrix[:0]).shape == (0,)


def test_a_wild_input_is_unfamiliar_and_gives_a_bounded_answer(network):
    matrix, _ = sample(4, 5)
    matrix[:, 0] = [1e30, -1e30, np.inf, 400, MISSING]
    assert network.encoding.familiarity(matrix).tolist() == [0, 0, 0, 1, 1]
    assert np.abs(network(matrix) - 200).max() < 400
