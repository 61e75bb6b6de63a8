import numpy as np
import pytest

from edgewise import tomography as tomo

DEGREE = 6371.0 * np.pi / 180


def from_rows(*rows, times=None, **options):
    table = np.array(rows, dtype=float)
    times = np.full(len(table), 100.0) if times is None else times
    return tomo.Rays(table[:, :2], table[:, 2:], times, **options)


GOOD = (0, 10, 0, 50)


@pytest.mark.parametrize(
    ("row", "degrees"),
    [
        (GOOD, 40),
        ((-20, 30, 40, 30), 60),
        ((0, 350, 0, 10), 20),
        ((90, 0, -30, 77), 120),
        ((0, 0, 0, 1e-8), 1e-8),
        ((10, 20, -10, -160.000001), 180 - 1e-6 * np.cos(np.radians(10))),
    ],
)
def test_great_circle_lengths(row, degrees):
    rays = from_rows(row)
    assert rays.lengths[0] == pytest.approx(degrees * DEGREE, rel=1e-13)
    assert rays.velocities[0] == rays.lengths[0] / 100


def test_cartesian_lengths():
    assert tomo.Rays([[0, 500]], [[3, 504]], [2], geographic=False).lengths[0] == 5
    assert tomo.Rays([[0, 0, 0]], [[1, 2, 2]], [2], geographic=False).velocities[0] == 1.5


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ((0, 0, 0, 180), "antipodes"),
        ((37.5, 121.5, -37.5, -58.5), "antipodes"),
        ((0, 0, 0, 0), "zero length"),
        ((10, 180, 10, -180), "zero length"),
        ((90, 0, 90, 120), "zero length"),
        ((0, 0, 5, np.nan), "receiver longitude is missing"),
    ],
)
def test_invalid_rows_are_refused_or_dropped(row, cause):
    with pytest.raises(ValueError, match=f"^row 1: .*{cause}.*drop_invalid=True"):
        from_rows(GOOD, row, GOOD)
    rays = from_rows(GOOD, row, GOOD, drop_invalid=True)
    assert (len(rays), rays.dropped, rays._locate(1)) == (2, 1, "row 2")
    with pytest.raises(ValueError, match="no valid row"):
        from_rows(row, drop_invalid=True)


@pytest.mark.parametrize("drop", [False, True])
def test_faults_that_are_never_dropped(drop):
    with pytest.raises(ValueError, match=r"row 1: source latitude -120 .*may be swapped"):
        from_rows(GOOD, (-120, 38, 74, 42), drop_invalid=drop)
    with pytest.raises(ValueError, match="row 0: source longitude is inf"):
        from_rows((0, np.inf, 1, 1), drop_invalid=drop)
    for value in (0, -1, np.inf):
        with pytest.raises(ValueError, match="row 1: time is"):
            from_rows(GOOD, GOOD, times=[1, value], drop_invalid=drop)
        with pytest.raises(ValueError, match="row 1: error is"):
            from_rows(GOOD, GOOD, errors=[1, value], drop_invalid=drop)


def test_masked_values_are_missing():
    times = np.ma.array([1, 2], mask=[False, True])
    assert from_rows(GOOD, GOOD, times=times, drop_invalid=True).dropped == 1


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([[0, 0]], [[1, 1]], [1j]), "times must be real"),
        (([[0, 0]], [[1, 1]], ["soon"]), "times must be"),
        (([[0, 0], [1]], [[1, 1]], [1]), "sources must be a rectangular"),
        (([[0, 0]], [[1, 1]], [1, 2]), r"times must have shape \(1,\)"),
        (([[0, 0]], [[1, 1]], [1], [1, 2]), "errors must have shape"),
        (([[0, 0]], [[1, 1], [2, 2]], [1]), "receivers have shape"),
        (([[0, 0, 0]], [[1, 1, 1]], [1]), "geographic=False"),
        (([], [], []), "no rays"),
    ],
)
def test_bad_arrays(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        tomo.Rays(*arguments)


def test_arrays_are_read_only_copies():
    sources, times = np.zeros((2, 2)), np.array([1, 2], dtype=">f4")
    rays = tomo.Rays(sources, [[1, 1], [2, 2]], times, 0.5)
    sources += 1
    assert not rays.sources.any()
    assert rays.errors.tolist() == [0.5, 0.5]
    for array in (rays.sources, rays.receivers, rays.times, rays.errors, rays[::2].lengths):
        assert array.dtype == np.float64
        assert array.flags.c_contiguous
        assert not array.flags.writeable


@pytest.mark.parametrize(
    ("key", "rows"),
    [([True, False, True], [0, 2]), ([2, 0], [2, 0]), (slice(1, None), [1, 2]), (-1, [2])],
)
def test_selection(key, rows):
    rays = from_rows(GOOD, GOOD, GOOD, times=[1, 2, 3], errors=[1, 2, 3])[key]
    assert rays.times.tolist() == rays.errors.tolist() == [row + 1 for row in rows]
    assert rays._locate(0) == f"row {rows[0]}"


def test_repr():
    rays = from_rows(GOOD, times=[10 * DEGREE], errors=1)
    assert repr(rays) == "<Rays: 1 geographic path, velocities 4 to 4 km/s, with errors>"
    assert repr(rays[:0]) == "<Rays: 0 geographic paths, with errors>"
