"""Check that Python gives the bits that cpp/examples/restore.cpp wrote to a file."""

import sys

import numpy as np

import edgewise as ew

blurred, sharp, *parts = np.fromfile(sys.argv[1]).reshape(6, 24, 24)
kspace, picture = parts[0] + 1j * parts[1], parts[2] + 1j * parts[3]
np.testing.assert_array_equal(ew.deblur(blurred, [[0.25, 0.5, 0.25]], 0.002).x, sharp)
np.testing.assert_array_equal(ew.mri(kspace, 0.005).x, picture)
