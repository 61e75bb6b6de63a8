import itertools

import cvxpy as cp
import maxflow
import numpy as np
import pytest
from PIL import Image

import edgewise as ew
from reference import group_norms, minimum


@pytest.mark.parametrize("shape", [(40, 50), (1, 30), (60,), (9, 8, 7)])
@pytest.mark.parametrize("ties", [False, True])
def test_two_regions_match_max_flow(rng, shape, ties):
    costs = rng.integers(0, 4, (*shape, 2)) if ties else rng.standard_normal((*shape, 2))
    weights = np.full(shape, 0.5) if ties else rng.uniform(0, 1, shape)
    excess = costs - costs.min(axis=-1, keepdims=True)
    graph = maxflow.GraphFloat()
    nodes = graph.add_grid_nodes(shape)
    for axis in range(len(shape)):
        ends, prices = np.moveaxis(nodes, axis, 0), np.moveaxis(weights, axis, 0)[:-1].ravel()
        graph.add_edges(ends[:-1].ravel(), ends[1:].ravel(), prices, prices)
    graph.add_grid_tedges(nodes, excess[..., 1], excess[..., 0])
    found = ew.segment(costs=costs, weight=weights, penalty="tv-aniso")
    energy = np.take_along_axis(excess, found.labels[..., None], -1).sum()
    energy += np.sum(weights * np.abs(ew.Gradient(shape) @ found.labels))
    assert energy == pytest.approx(graph.maxflow(), rel=1e-9)
    assert found.result.gap <= 1e-9


def test_isotropic_regions_are_a_level_set_of_cvxpys_rof(rng):
    costs, x = rng.random((8, 9, 2)), cp.Variable(72)
    lengths = cp.sum(group_norms(ew.Gradient((8, 9)).to_scipy() @ x, 2))
    minimum(cp.sum_squares(x + np.diff(costs).ravel()) / 2 + 0.2 * lengths)
    assert np.array_equal(ew.segment(costs=costs, weight=0.2, tol=1e-9).labels.ravel(), x.value > 0)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize(
    ("penalty", "relaxation"), [("tv", "simple"), ("tv-aniso", "simple"), ("tv", "paired")]
)
def test_relaxations_match_cvxpy_with_a_true_gap(rng, penalty, relaxation, dtype):
    costs, weights = rng.random((42, 4)), rng.uniform(0.1, 0.4, 42)
    costs -= costs.min(axis=1, keepdims=True)
    D = ew.Gradient((6, 7)).to_scipy()
    # The dual problem, which states the paired constraints directly.
    duals, bound = [cp.Variable(84) for _ in range(4)], cp.Variable(42)
    limits = [bound <= costs[:, k] + D.T @ dual for k, dual in enumerate(duals)]
    if relaxation == "paired":
        limits += [group_norms(a - b, 2) <= weights for a, b in itertools.combinations(duals, 2)]
    elif penalty == "tv":
        limits += [group_norms(dual, 2) <= weights / 2 for dual in duals]
    else:
        limits += [cp.abs(dual) <= np.tile(weights, 2) / 2 for dual in duals]
    best = -minimum(-cp.sum(bound), limits)
    for tol in 1e-2, 1e-4:
        result = ew.segment(
            costs=costs.reshape(6, 7, 4).astype(dtype),
            weight=weights.reshape(6, 7),
            penalty=penalty,
            relaxation=relaxation,
            tol=tol,
        ).result
        assert (
            result.objective * (1 - result.gap)
            <= best * (1 + 1e-6)
            <= result.objective * (1 + 2e-6)
        )
        assert result.x.dtype == dtype and result.x.sum(axis=-1) == pytest.approx(1, abs=1e-5)


def test_only_the_paired_relaxation_recovers_the_triple_junction():
    rows, columns = np.indices((64, 64)) - 31.5
    sectors = ((np.arctan2(rows, columns) + 0.3) // (2 * np.pi / 3) % 3).astype(int)
    disc = np.hypot(rows, columns) < 27
    costs = np.where(disc[..., None] | (sectors[..., None] == np.arange(3)), 0, np.inf)
    simple, paired = (ew.segment(costs=costs, relaxation=r, tol=1e-4) for r in ("simple", "paired"))
    assert np.mean(paired.labels[disc] == sectors[disc]) > 0.95
    mixed = [np.sum(found.result.x.min(axis=-1) > 0.1) for found in (simple, paired)]
    assert mixed[0] > 30 and mixed[1] <= 4


def test_the_denser_scribbles_find_the_objects(imaging):
    overlaps = []
    for folder in imaging / "banana1", imaging / "llama":
        found = ew.segment(Image.open(folder / "image.jpg"), Image.open(folder / "scribbles2.png"))
        truth = np.asarray(Image.open(folder / "gt.png").convert("L"))
        ours, theirs = (found.labels == 1)[truth != 128], (truth == 255)[truth != 128]
        overlaps.append((ours & theirs).sum() / (ours | theirs).sum())
    assert min(overlaps) > 0.9


@pytest.mark.parametrize("colour", [False, True])
def test_several_scribbles_keep_their_numbers(rng, colour):
    truth = np.repeat([[3, 7, 200]], 30, axis=0).repeat(20, axis=1)
    image = np.searchsorted([3, 7, 200], truth) + 0.15 * rng.standard_normal(truth.shape)
    scribbles = np.zeros_like(truth)
    scribbles[10:20, 10::20] = truth[10:20, 10::20]
    found = ew.segment(np.dstack([image, -image, image]) if colour else image, scribbles)
    assert np.mean(found.labels == truth) > 0.99


@pytest.mark.parametrize("relaxation", ["simple", "paired"])
def test_a_huge_weight_leaves_the_region_of_least_total_cost(rng, relaxation):
    costs = rng.random((30, 30, 4))
    found = ew.segment(costs=costs, weight=1e4, relaxation=relaxation)
    assert found.result.converged and (found.labels == costs.sum(axis=(0, 1)).argmin()).all()


def test_no_weight_leaves_the_least_cost(rng):
    for regions, penalty in itertools.product((2, 3), ("tv", "tv-aniso")):
        costs = rng.random((5, 6, regions))
        assert np.array_equal(
            ew.segment(costs=costs, weight=0, penalty=penalty).labels, costs.argmin(axis=-1)
        )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"image": np.eye(4)}, "give an image and its scribbles"),
        ({"image": np.eye(4), "scribbles": np.eye(4)}, "at least 2 regions"),
        ({"image": np.eye(4), "scribbles": -np.eye(4)}, r"scribbles\[0, 0\] is -1"),
        ({"image": np.eye(4), "scribbles": np.eye(5)}, "scribbles has shape"),
        ({"costs": np.ones((4, 1))}, "at least 2 regions"),
        ({"costs": [[0, np.nan]]}, r"costs\[0, 1\] is NaN"),
        ({"costs": [[np.inf, np.inf]]}, "in every region"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        ew.segment(**arguments)


@pytest.mark.parametrize("seed", range(6))
def test_scribbled_specks_are_no_outliers(seed):
    image = np.random.default_rng(seed).normal(20, 3, (24, 24))
    image[10:13, 11] = 100, 100, 250
    scribbles = np.zeros(image.shape, int)
    scribbles[2, 2:-2], scribbles[10, 11], scribbles[12, 11] = 1, 2, 3
    truth = np.ones_like(scribbles)
    truth[10:13, 11] = 2, 2, 3
    assert np.array_equal(ew.segment(image, scribbles).labels, truth)


def test_a_hot_pixel_does_not_set_the_scale_of_a_small_picture(rng):
    truth = np.repeat([1, 2], 12 * 24).reshape(24, 24)
    image = rng.normal(20 * truth, 3)
    scribbles = np.zeros_like(truth)
    scribbles[[2, -3], 2:-2] = truth[[2, -3], 2:-2]
    expected = ew.segment(image, scribbles).labels
    image[7, 7] = 60000
    changed = ew.segment(image, scribbles).labels != expected
    changed[7, 7] = False
    assert not changed.any()
