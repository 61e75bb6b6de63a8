import math

import cvxpy as cp
import numpy as np
import pytest
from scipy import interpolate

import edgewise as ew
from reference import minimum


def samples(rng, count=25):
    x = np.sort(rng.uniform(0, 10, count))
    return x, np.sin(x) + 0.2 * rng.standard_normal(count)


def representer(x, order):
    """The kernel and polynomial bases of Simeoni (2020), as functions of places."""
    scale = 2 * (-1) ** order * math.factorial(2 * order - 1)
    return lambda t: np.abs(t[:, None] - x) ** (2 * order - 1) / scale, lambda t: np.vander(
        t, order
    )


@pytest.mark.parametrize("weight", [1e-4, 1, 1e4])
def test_the_cubic_spline_matches_scipy(rng, weight):
    (x, y), trust = samples(rng, 60), rng.uniform(0.5, 2, 60)
    theirs, t = (
        interpolate.make_smoothing_spline(x, y, trust, weight),
        np.linspace(x[0], x[-1], 500),
    )
    shuffled = rng.permutation(60)
    ours = ew.smoothing_spline(x[shuffled], y[shuffled], weight, data_weights=trust[shuffled])
    assert ours(t) == pytest.approx(theirs(t), abs=1e-5)
    assert ours(t, 1) == pytest.approx(theirs(t, 1), abs=1e-4)
    assert ours.result.x == pytest.approx(ours(x[shuffled]))


@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_every_order_matches_the_representer_theorem_on_the_whole_line(rng, order):
    x, y = samples(rng)
    G, H = representer(x, order)
    system = np.block([[G(x) + 0.3 * np.eye(25), H(x)], [H(x).T, np.zeros((order, order))]])
    a, b = np.split(np.linalg.solve(system, np.append(y, np.zeros(order))), [25])
    spline, t = ew.smoothing_spline(x, y, 0.3, order), np.linspace(-15, 25, 300)
    assert spline(t) == pytest.approx(G(t) @ a + H(t) @ b, rel=1e-5, abs=1e-6)
    assert spline.result.objective == pytest.approx((0.09 * a @ a + 0.3 * a @ G(x) @ a) / 2)


@pytest.mark.parametrize("order", [1, 2, 3])
@pytest.mark.parametrize("weight", [1e-2, 10])
def test_the_absolute_misfit_matches_cvxpy(rng, order, weight):
    (x, y), trust = samples(rng), np.append(0, rng.uniform(0.5, 2, 24))
    y[::7] += 5
    G, H = (basis(x) for basis in representer(x, order))
    free = np.linalg.svd(H)[0][:, order:]
    root = np.linalg.cholesky(free.T @ G @ free)
    z, b = cp.Variable(25 - order), cp.Variable(order)
    best = minimum(
        trust @ cp.abs(G @ free @ np.linalg.inv(root.T) @ z + H @ b - y)
        + weight * cp.sum_squares(z) / 2
    )
    for tol in 1e-2, 1e-7:
        result = ew.smoothing_spline(
            x, y, weight, order, "impulse", data_weights=trust, tol=tol
        ).result
        assert (
            result.objective * (1 - result.gap)
            <= best * (1 + 1e-7)
            <= result.objective * (1 + 2e-7)
        )


@pytest.mark.parametrize("noise", ["gaussian", "impulse"])
def test_many_close_samples_far_from_the_origin(rng, noise):
    x = 1e6 + rng.uniform(0, 10, 30000)
    spline = ew.smoothing_spline(x, rng.normal(np.sin(x) + 1e6, 0.3), 3, 3, noise)
    assert np.abs(spline(x) - 1e6 - np.sin(x)).max() < 0.06


def test_repeated_places_count_as_their_mean(rng):
    x, y = samples(rng)
    merged, t = ew.smoothing_spline(x, y, 0.5, data_weights=2), np.linspace(-1, 11, 50)
    for apart in 0, 1e-13:
        assert ew.smoothing_spline([*x, *x + apart], [*y + 1, *y - 1], 0.5)(t) == pytest.approx(
            merged(t), abs=1e-9
        )


def test_the_extremes_interpolate_and_fit_a_polynomial(rng):
    x, y = samples(rng)
    t = np.linspace(x[0], x[-1], 99)
    assert ew.smoothing_spline(x, y, 0)(t) == pytest.approx(
        interpolate.CubicSpline(x, y, bc_type="natural")(t), abs=1e-6
    )
    for order in 1, 3, 6:
        assert ew.smoothing_spline(x, y, 1e30, order)(t) == pytest.approx(
            np.polyval(np.polyfit(x, y, order - 1), t), abs=1e-8
        )
    assert ew.smoothing_spline(x, 2 * x, 1, noise="impulse")(t) == pytest.approx(2 * t)
    assert ew.smoothing_spline([2], np.float32([5]), 1, 1)([0, 9]).tolist() == [5, 5]


def test_bad_input_is_named():
    for arguments, message in [
        (([1, 1, 1], [1, 2, 3], 1), "2 different places, not 1"),
        (([], [], 1), "not 0"),
        (([1, 2], [1, 2, 3], 1), "one length"),
        (([1, np.nan], [1, 2], 1), r"x\[1\] is NaN"),
        (([1, 2], [1, 2], 1, 7), "order must be from 1 to 6"),
        (([1, 2], [1, 2], -1), "weight must be"),
    ]:
        with pytest.raises(ValueError, match=message):
            ew.smoothing_spline(*arguments)
