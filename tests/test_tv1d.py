import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import edgewise as ew
from reference import minimum


def assert_optimal(y, x, up, down=None):
    """The running sum of x - y is the dual: within the weights, and at them where x jumps."""
    down = up if down is None else down
    size = np.abs(y).max() + np.ptp(y.astype(float)) * 8
    rounding = 4 * np.finfo(x.dtype).eps * size + 1e-300
    slack = rounding * y.shape[-1]
    sums = np.cumsum(x.astype(np.longdouble) - y, axis=-1)
    dual, jumps = sums[..., :-1], np.diff(x.astype(float), axis=-1)
    assert np.abs(sums[..., -1]).max() <= slack
    assert ((dual <= up + slack) & (dual >= -down - slack)).all()
    assert ((jumps <= 4 * rounding) | (dual >= up - slack)).all()
    assert ((jumps >= -4 * rounding) | (dual <= slack - down)).all()


@given(
    st.integers(0, 2**32),
    st.sampled_from([1, 2, 3, 5, 17, 64, 300]),
    st.sampled_from([1, 3, 40]),
    st.sampled_from([0, 1e3, -1e9]),
    st.sampled_from([0, 1e-9, 0.5, 3, 1e30]),
    st.booleans(),
    st.booleans(),
)
def test_optimality_with_ties_zeros_and_offsets(
    seed, length, chains, offset, weight, ties, per_edge
):
    rng = np.random.default_rng(seed)
    y = offset + (
        rng.integers(0, 4, (chains, length)) if ties else rng.standard_normal((chains, length))
    )
    weights = weight * rng.integers(0, 3, (chains, length - 1)) if per_edge else weight
    for dtype in (np.float32, np.float64):
        assert_optimal(y.astype(dtype), ew.tv1d(y.astype(dtype), weights), weights)


SIGNALS = {
    "noise": lambda t, rng: rng.standard_normal(len(t)),
    "steps": lambda t, rng: np.floor(40 * t) % 3 + 0.1 * rng.standard_normal(len(t)),
    "sine": lambda t, rng: np.sin(20 * t),
    "stairs": lambda t, rng: np.floor(30 * t),
    "walk": lambda t, rng: np.cumsum(rng.standard_normal(len(t))) / 100,
    "flat": lambda t, rng: np.ones(len(t)),
}


@pytest.mark.parametrize("signal", SIGNALS)
@pytest.mark.parametrize("weight", [1e-3, 1, 100, 1e5])
def test_long_chains_are_joined_exactly(signal, weight, rng):
    y = SIGNALS[signal](np.linspace(0, 1, 120_001), rng)
    exact = ew.tv1d(y, weight)
    assert_optimal(y, exact, weight)
    np.testing.assert_allclose(
        ew.tv1d(y.astype(np.float32), weight), exact, atol=1e-5 * (1 + np.abs(y).max())
    )
    weights = weight * rng.uniform(0.5, 1, len(y) - 1)
    assert_optimal(y, ew.tv1d(y, weights), weights)


@pytest.mark.parametrize("shape", [(5, 70, 37), (9000, 3), (2, 5000, 2)])
def test_every_axis_and_form_of_weights(shape, rng):
    y = rng.standard_normal(shape)
    for axis in range(y.ndim):
        edges = np.diff(y, axis=axis).shape
        for weights in (0.7, rng.random(edges[axis]), rng.random(edges)):
            along = np.moveaxis(weights, axis, -1) if np.ndim(weights) > 1 else weights
            assert_optimal(
                np.moveaxis(y, axis, -1), np.moveaxis(ew.tv1d(y, weights, axis), axis, -1), along
            )


@pytest.mark.parametrize("shape", [(1, 50), (40, 50), (1, 30_000)])
def test_upward_and_downward_jumps_weigh_differently(shape, rng):
    y = rng.standard_normal(shape)
    up, down = rng.random((2, shape[1] - 1)) * [[0.2], [3]]
    assert_optimal(y, ew.TV1D(up, down=down).prox(y), up, down)
    assert_optimal(y, ew.TV1D(0, down=2).prox(y), 0, 2)


@pytest.mark.parametrize("kind", [list, np.uint8, np.uint16, np.int32, np.float32])
def test_integers_keep_their_values(kind):
    step = [0, 0, 200, 200]
    given = step if kind is list else np.array(step, kind)
    assert (
        ew.tv1d(given, 10).tolist() == ew.tv1d(given[::-1], 10).tolist()[::-1] == [5, 5, 195, 195]
    )
    assert ew.tv1d(given, 10).dtype == (np.float32 if kind is np.float32 else np.float64)
    np.testing.assert_allclose(ew.denoise(given, 10).x, [5, 5, 195, 195])


def test_edge_weights_and_tiny_lengths():
    np.testing.assert_allclose(ew.tv1d([2, 2.4, 9], [0.5, 0.2]), [2.3, 2.3, 8.8])
    assert ew.tv1d([], 1).tolist() == ew.tv1d([], []).tolist() == []
    assert ew.tv1d([3], 1).tolist() == ew.tv1d([3], []).tolist() == [3]
    assert ew.tv1d([0, 4], [1]).tolist() == [1, 3]


def test_it_is_a_term_for_any_solver(rng):
    matrix, y, x = rng.standard_normal((30, 20)), rng.standard_normal(30), cp.Variable(20)
    objective = ew.LeastSquares(y) @ matrix + 2 * ew.TV1D()
    expected = minimum(cp.sum_squares(matrix @ x - y) / 2 + 2 * cp.tv(x), [x >= -0.05])
    for solve in (ew.solve, ew.solvers.GISTA().solve):
        assert solve(objective + ew.Box(-0.05), tol=1e-8).objective == pytest.approx(
            expected, rel=1e-6
        )


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (([1, np.nan], 1), r"y\[1\] is NaN"),
        (([1, 2], -1), "negative"),
        (([1, 2], np.inf), "infinity"),
        (([1, 2, 3], [1, 2, 3]), "edges"),
        (([1, 2], 1, 1), "axis"),
        ((5.0, 1), "axis"),
    ],
)
def test_bad_input_is_named(arguments, words):
    with pytest.raises(ValueError, match=words):
        ew.tv1d(*arguments)
