"""Beyond 32-bit indices. These need about 16 GB, so EDGEWISE_LARGE_TESTS=1 switches them on."""

import os

import numpy as np
import pytest

import edgewise as ew


@pytest.mark.skipif(not os.environ.get("EDGEWISE_LARGE_TESTS"), reason="set EDGEWISE_LARGE_TESTS=1")
def test_a_volume_of_more_than_two_to_the_31_cells(rng):
    rows, columns, labels = 2080, 2048, 513
    assert (rows - 32) * columns * labels > 2**31
    right = rng.integers(0, 256, (rows, columns), np.uint8)
    left = np.vstack([np.roll(right[:-64], 7, axis=1), np.roll(right[-64:], 500, axis=1)])
    found = ew.stereo(left, right, (0, labels - 1), check=False, tol=0, max_iter=2).result.x
    assert np.mean(found[:-70, 520:] == 7) > 0.99
    assert np.mean(found[-32:, 520:] == 500) > 0.99
