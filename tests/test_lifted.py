import itertools

import cvxpy as cp
import numpy as np
import pytest
import skimage.data
from skimage import draw

import edgewise as ew
from level_lines import Segments, steps_for
from reference import group_norms, minimum


@pytest.mark.parametrize("shape", [(3, 4), (19,)])
def test_mumford_shah_matches_cvxpy_with_a_true_gap(rng, shape):
    image, levels, weight, jump = 5 * rng.random(shape), 5, 0.4, 0.5
    values, D = np.linspace(image.min(), image.max(), levels), ew.Gradient(shape).to_scipy()
    # The dual problem, in which the constraints stand as the paper gives them.
    fluxes, bound = [cp.Variable(D.shape[0]) for _ in range(levels - 1)], cp.Variable(image.size)
    limits = [
        group_norms(sum(fluxes[a:b]), len(shape)) <= jump
        for a, b in itertools.combinations(range(levels), 2)
    ]
    for k, value in enumerate(values):
        pull = D.T @ sum(fluxes[:k], np.zeros(D.shape[0]))
        flux = cp.square(group_norms(fluxes[k], len(shape))) if k < levels - 1 else 0
        limits.append(
            bound
            <= pull
            + (value - image.ravel()) ** 2 / 2
            - flux / (2 * weight * (values[1] - values[0]) ** 2)
        )
    best = -minimum(-cp.sum(bound), limits)
    for tol in 3e-2, 1e-4:
        result = ew.mumford_shah(image, weight, jump, levels=levels, tol=tol)
        assert (
            result.objective * (1 - result.gap)
            <= best * (1 + 1e-5)
            <= result.objective * (1 + 2e-5)
        )


def smoothing_energy(y, weight):
    D = np.diff(np.eye(len(y)), axis=0)
    return (y @ y - y @ np.linalg.solve(np.eye(len(y)) + weight * D.T @ D, y)) / 2


def test_many_levels_and_large_weights_work():
    assert ew.mumford_shah(
        skimage.data.camera()[100:116, 200:216], levels=40, max_iter=1000
    ).converged
    signal = np.sin(np.linspace(0, 6, 100))
    # The exact optimum, by dynamic programming over the last jump.
    least = [-0.04]
    for end in range(1, 101):
        least.append(
            min(
                least[k] + 0.04 + smoothing_energy(signal[k:end], 1000)
                for k in range(max(0, end - 40), end)
            )
        )
    x = ew.mumford_shah(signal, 1000, 0.04, levels=32).x
    assert (
        np.sum((x - signal) ** 2) / 2 + np.minimum(500 * np.diff(x) ** 2, 0.04).sum()
        < 1.05 * least[-1]
    )


@pytest.mark.parametrize(("scale", "offset"), [(1, 1e6), (2.0**-90, 0), (2.0**70, 0)])
def test_units_and_offsets_change_nothing(rng, scale, offset):
    image = np.float32(np.eye(8) + rng.integers(0, 2, (8, 8)) / 8)
    for call in ew.mumford_shah, lambda x: ew.curvature(x, 1):
        assert (call(scale * image + offset).x - offset) / scale == pytest.approx(
            call(image).x, abs=0.07
        )


def test_mumford_shah_keeps_a_jump_that_quadratic_smoothing_blurs(rng):
    truth = np.linspace(0, 0.3, 32) + 0.6 * (np.arange(24) > 11)[:, None]
    noisy = rng.normal(truth, 0.04).astype(np.float32)
    sharp, blurred = ew.mumford_shah(noisy, 10).x, ew.denoise(noisy, 10, "smooth").x
    assert sharp.dtype == np.float32 and np.abs(sharp - truth).max() < 0.05
    assert np.diff(sharp, axis=0)[11].min() > 0.55 and np.diff(blurred, axis=0).max() < 0.15
    assert ew.mumford_shah(np.full((4, 4), 7)).x == pytest.approx(7)


@pytest.mark.parametrize("directions", [4, 8, 16, 32])
def test_a_closed_polygon_makes_up_the_differences_of_its_area(directions):
    steps, shape = steps_for(directions), (28, 28)
    assert len(steps) == directions
    corners = np.cumsum(
        [(0, 0), *sorted(steps, key=lambda s: np.arctan2(s[0], -s[1]) % (2 * np.pi))], axis=0
    )
    corners -= corners.min(axis=0)
    amounts = {step: np.zeros(np.add(shape, 1) - np.abs(step)) for step in steps}
    for start, end in itertools.pairwise(corners):
        amounts[tuple(end - start)][tuple(np.minimum(start, end))] = 1
    lines, flat = Segments(shape, directions), np.concatenate([a.ravel() for a in amounts.values()])
    area = (
        draw.polygon2mask((28 * 24, 28 * 24), 24 * corners - 0.5)
        .reshape(28, 24, 28, 24)
        .mean(axis=(1, 3))
    )
    assert np.abs(lines.differences @ flat) == pytest.approx(
        np.abs(ew.Gradient(shape).matvec(area)), abs=0.04
    )
    assert (lines.ends @ flat).reshape(directions, -1).sum(axis=0) == pytest.approx(0)


@pytest.mark.parametrize("penalty", ["tvx0", "tvx1"])
@pytest.mark.parametrize(
    ("weight", "noise"), [(None, "impulse"), (0.6, "impulse"), (0.05, "gaussian")]
)
def test_curvature_matches_cvxpy_with_exact_equations(rng, penalty, weight, noise):
    image, missing = rng.random((6, 5)), rng.random((6, 5)) < 0.3
    lines, known = Segments(image.shape, 16), ~missing.ravel()
    x, amounts = cp.Variable(30), cp.Variable(len(lines.lengths), nonneg=True)
    limits = [ew.Gradient(image.shape).to_scipy() @ x == lines.differences @ amounts]
    limits += [x >= image[~missing].min(), x <= image[~missing].max()]
    total, turns = 0.1 * lines.lengths @ amounts, cp.Variable(len(lines.angles))
    if penalty == "tvx0":
        total += cp.norm1(lines.ends @ amounts) / 2
    else:
        total += lines.angles @ cp.abs(turns)
        limits.append(lines.ends @ amounts == lines.turns @ turns)
    errors = x[known] - image[~missing]
    if weight is None:
        limits.append(errors == 0)
    else:
        total = weight * total + (
            cp.norm1(errors) if noise == "impulse" else cp.sum_squares(errors) / 2
        )
    result = ew.curvature(image, weight, penalty, noise, missing=missing, tol=1e-4, max_iter=10**5)
    assert result.objective == pytest.approx(minimum(total, limits), rel=1e-3)


@pytest.mark.parametrize(("penalty", "price"), [("tvx0", 4), ("tvx1", 2 * np.pi)])
def test_a_rectangle_costs_its_corners_and_its_length(penalty, price):
    shape = np.pad(np.ones((4, 6)), 4)
    result = ew.curvature(shape, penalty=penalty, missing=0 * shape, tol=1e-4)
    assert result.objective == pytest.approx(price + 0.1 * 20, rel=1e-3)


def test_tvx1_joins_a_curve_across_a_gap_that_tv_leaves_open():
    rows, columns = np.indices((40, 40))
    ring = (abs(np.hypot(rows - 20, columns - 20) - 13) < 2).astype(np.float32)
    gap = (abs(rows - 20) < 6) & (columns > 20)
    assert ew.curvature(ring, missing=gap).x[15:26, 28:37].max(axis=1).min() > 0.7
    assert ew.inpaint(ring, gap).x[20, 21:].max() < 0.1


def test_a_noisy_shape_becomes_a_polygon(rng):
    shape = draw.polygon2mask((32, 32), [(4, 4), (4, 27), (27, 27)])
    noisy = shape ^ (rng.random(shape.shape) < 0.15)
    assert np.mean((ew.curvature(noisy, 3, "tvx0").x > 0.5) != shape) < 0.02


def test_bad_input_is_named():
    for call, message in [
        (lambda: ew.mumford_shah(np.ones((4, 4, 3))), "signal or a grey picture"),
        (lambda: ew.mumford_shah(np.eye(4), levels=65), "levels must be from 2 to 64"),
        (lambda: ew.mumford_shah(np.eye(4), jump=0), "jump must be"),
        (lambda: ew.curvature(np.eye(4)), "give a weight"),
        (lambda: ew.curvature(np.eye(4), 1, directions=12), "directions must be"),
        (lambda: ew.curvature(np.ones(9), 1), "grey picture"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
