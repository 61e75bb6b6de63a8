import maxflow
import numpy as np
import pytest

import edgewise as ew

METHODS = ["messages", "lifted"]


def energy(costs, labels, down, right):
    data = np.take_along_axis(costs.astype(float), labels[..., None], 2).sum()
    return (
        data
        + np.sum(down * np.abs(np.diff(labels, axis=0)))
        + np.sum(right * np.abs(np.diff(labels, axis=1)))
    )


def optimum(costs, down, right):
    """The minimum cut of Ishikawa's graph, with a node for each "label > k"."""
    rows, columns, count = costs.shape
    graph = maxflow.Graph[float]()
    nodes = graph.add_grid_nodes((rows, columns, count - 1))
    steps = np.diff(costs.astype(float), axis=2)
    graph.add_grid_tedges(nodes, np.maximum(steps, 0), np.maximum(-steps, 0))
    for first, second, forward, backward in (
        (nodes[:-1], nodes[1:], *[np.asarray(down)[..., None]] * 2),
        (nodes[:, :-1], nodes[:, 1:], *[np.asarray(right)[..., None]] * 2),
        (nodes[..., :-1], nodes[..., 1:], 1e12, 0),
    ):
        capacities = (
            np.broadcast_to(c, first.shape).ravel().astype(float) for c in (forward, backward)
        )
        graph.add_edges(first.ravel(), second.ravel(), *capacities)
    graph.maxflow()
    return energy(costs, graph.get_grid_segments(nodes).sum(axis=2), down, right)


def volume(rng, shape, whole):
    truth = np.add.outer(np.arange(shape[0]) // 5, np.arange(shape[1]) // 4) % shape[2]
    costs = np.minimum(np.abs(np.arange(shape[2]) - truth[..., None]), 2) + 4 * rng.random(shape)
    return np.round(costs) if whole else costs


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "shape", [(1, 9, 4), (9, 1, 4), (6, 7, 2), (12, 11, 9), (37, 15, 6), (70, 5, 3)]
)
@pytest.mark.parametrize("whole", [False, True])
@pytest.mark.parametrize("per_edge", [False, True])
def test_both_methods_reach_the_minimum_cut(method, shape, whole, per_edge, rng):
    costs = volume(rng, shape, whole) - 1
    down = rng.integers(0, 3, (shape[0] - 1, shape[1])) if per_edge else 1
    right = rng.integers(0, 3, (shape[0], shape[1] - 1)) if per_edge else 1
    best, seen = optimum(costs, down, right), []
    result = ew.label(costs, (down, right), method=method, tol=1e-7, callback=seen.append)
    assert energy(costs, result.x, down, right) == pytest.approx(best, rel=1e-12)
    for progress in seen:
        assert progress.objective == pytest.approx(
            energy(costs, progress.x, down, right), rel=1e-12
        )
        assert progress.objective - progress.gap * abs(progress.objective) <= best + 1e-9


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize(
    ("scale", "weight", "labels"),
    [(1, 0.37, 9), (1e-6, 0.37, 9), (2000, 1e-4, 9), (1, 300, 9), (1, 0.8, 200), (1, 0, 9)],
)
def test_the_bound_stays_true_in_sixteen_bits(dtype, scale, weight, labels, rng):
    costs = (scale * volume(rng, (35, 14, labels), False)).astype(dtype)
    costs[3, 4, :-1] = scale * 1e9
    weight = float(dtype(scale * weight))
    best, seen = optimum(costs / float(scale), weight / scale, weight / scale) * scale, []
    result = ew.label(costs, weight, tol=3e-3, callback=seen.append)
    assert result.objective <= best * (1 + 3.1e-3)
    assert max(p.objective * (1 - p.gap) for p in seen) <= best * (1 + 2e-7)


@pytest.mark.parametrize("method", METHODS)
def test_trivial_volumes(method, rng):
    costs = rng.integers(0, 200, (4, 5, 6), np.uint8)
    assert np.array_equal(
        np.take_along_axis(costs, ew.label(costs, 0, method=method).x[..., None], 2)[..., 0],
        costs.min(axis=2),
    )
    one = ew.label(costs[..., :1], 3, method=method)
    assert (one.objective, one.gap, one.x.any()) == (costs[..., 0].sum(), 0, False)


@pytest.mark.parametrize(
    ("costs", "weight", "words"),
    [
        (np.ones((3, 4)), 1, "rows, columns, labels"),
        (np.ones((3, 4, 0)), 1, "at least one"),
        (np.full((1, 2, 2), np.nan), 1, r"costs\[0, 0, 0\] is NaN"),
        (np.ones((3, 4, 2)), -1, "negative"),
        (np.ones((3, 4, 2)), np.inf, "infinity"),
        (np.ones((3, 4, 2)), np.ones((5, 5)), "must fit"),
    ],
)
def test_bad_input_is_named(costs, weight, words):
    with pytest.raises(ValueError, match=words):
        ew.label(costs, weight)
