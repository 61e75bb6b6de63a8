"""First arrivals against closed forms, and their derivatives against differences."""

import numpy as np
import pytest

from edgewise import tomography as tomo


def times_in_gradient(sources, receivers, velocity, gradient):
    """The last coordinate is the depth."""
    first, second = (velocity + gradient * end[..., -1] for end in (sources, receivers))
    squares = np.sum((sources - receivers) ** 2, axis=-1)
    return np.arccosh(1 + gradient**2 * squares / (2 * first * second)) / gradient


@pytest.mark.parametrize(("axes", "cells", "error"), [(2, 501, 1e-5), (3, 101, 1e-4)])
def test_a_gradient_has_its_closed_form(axes, cells, error, rng):
    grid = tomo.BoxGrid([(0, 10)] * axes, [cells] * axes)
    source = np.array([4.321, 5.678, 1.234][-axes:])
    # Rays to deeper points would leave the grid.
    receivers = rng.uniform(0.1, [9.9, 9.9, 8][-axes:], (500, axes))
    found = tomo.travel_times(grid, 2 + 0.5 * grid.centers[..., -1], source, receivers)
    assert np.mean(np.abs(found / times_in_gradient(source, receivers, 2, 0.5) - 1)) <= error


def test_head_waves_have_their_closed_form():
    grid = tomo.BoxGrid([(0, 60), (0, 6)], (300, 240))
    offsets = np.arange(2.0, 58)
    receivers = np.column_stack([1 + offsets, 0 * offsets])
    found = tomo.travel_times(
        grid, np.where(grid.centers[..., 1] < 4, 400, 2000), (1, 0), receivers
    )
    head = offsets / 2000 + 8 * np.sqrt(1 / 400**2 - 1 / 2000**2)
    np.testing.assert_allclose(found, np.minimum(offsets / 400, head), rtol=5e-3)


def test_ends_may_be_swapped_across_a_contrast_of_20(rng):
    grid = tomo.BoxGrid([(0, 10), (0, 10)], (200, 200))
    velocity = np.where(grid.centers @ [0.3, 1] < 6, 1, 20)
    a, b = rng.uniform(0, 10, (2, 30, 2))
    there, back = (tomo.travel_times(grid, velocity, *ends) for ends in ((a, b), (b, a)))
    np.testing.assert_allclose(there, back, atol=np.hypot(0.05, 0.05))  # across one slow cell


def test_waves_go_round_the_air():
    grid = tomo.BoxGrid([(0, 10), (0, 10)], (200, 200))
    x, z = np.moveaxis(grid.centers, -1, 0)
    valley = np.where(z > 5 + np.abs(x - 5), np.nan, 2.0)
    (time,) = tomo.travel_times(grid, valley, (1, 8), (9, 8))
    assert time == pytest.approx(5, rel=0.02)
    masked = np.ma.masked_array(np.full(grid.shape, 2.0), np.isnan(valley))
    assert tomo.travel_times(grid, masked, (1, 8), (9, 8)) == time
    with pytest.raises(ValueError, match=r"row 1: .*air"):
        tomo.travel_times(grid, valley, (1, 8), [(9, 8), (5, 9)])


@pytest.mark.parametrize("shape", [(30, 24), (12, 10, 14)])
def test_sensitivities_are_the_derivatives(shape, rng):
    grid = tomo.BoxGrid([(0, 10)] * len(shape), shape)
    slowness = 1 / (2 + 0.3 * grid.centers[..., -1] + 0.3 * np.sin(grid.centers[..., 0]))
    ends = rng.uniform(0, 10, (2, 20, len(shape)))
    matrix, change = tomo.sensitivities(grid, 1 / slowness, *ends), rng.normal(size=shape)
    more, less = (
        tomo.travel_times(grid, 1 / (slowness + h * change), *ends) for h in (1e-7, -1e-7)
    )
    np.testing.assert_allclose(matrix @ change, (more - less) / 2e-7, atol=1e-4)
    np.testing.assert_allclose(matrix @ slowness, (more + less) / 2, rtol=1e-5)
    single = matrix @ slowness.astype(np.float32)
    assert single.dtype == np.float32
    np.testing.assert_allclose(single, matrix @ slowness, rtol=1e-5)


@pytest.mark.parametrize("call", [tomo.travel_times, tomo.sensitivities])
@pytest.mark.parametrize(
    ("velocity", "sources", "message"),
    [
        (0, (1, 1), "must be positive"),
        (np.ones((3, 3)), (1, 1), "has shape"),
        (1, [(1, 1)] * 3, "equally long"),
        (1, (1, 1, 1), r"shape \(n, 2\)"),
        (1, [(1, 1), (9, 1)], "row 1: the source lies outside"),
        (1, (np.nan, 1), "row 0|NaN|nan"),
    ],
)
def test_bad_arguments_are_named(call, velocity, sources, message):
    with pytest.raises(ValueError, match=message):
        call(tomo.BoxGrid([(0, 4), (0, 4)], step=1), velocity, sources, [(2, 2), (3, 3)])


def test_rays_do_not_bend_on_the_sphere():
    with pytest.raises(TypeError, match="BoxGrid"):
        tomo.travel_times(tomo.CubedSphere(4), 3, (0, 0), (10, 10))
