"""Fast total-variation and sparse inverse problems, with stated accuracy."""

from . import _core, learning, solvers, sparse, tomography
from ._blocks import Stack
from ._chains import TV1D, tv1d
from ._checks import check_adjoint, check_prox
from ._config import show_config
from ._constraints import Ball, Fixed, Simplex
from ._custom import CustomFunction
from ._differences import TGV, Gradient, Hessian, Laplacian
from ._functions import L0, L1, L21, Box, Hinge, Huber, KullbackLeibler, LeastSquares, LogPenalty
from ._imaging.curvature import curvature
from ._imaging.deblur import deblur
from ._imaging.denoise import denoise
from ._imaging.flo import read_flo, write_flo
from ._imaging.flow import FlowResult, optical_flow
from ._imaging.flow_colours import flow_colours
from ._imaging.inpaint import inpaint
from ._imaging.mri import MRIResult, mri
from ._imaging.mumford_shah import mumford_shah
from ._imaging.restoration import Restoration
from ._imaging.segment import Segmentation, segment
from ._label import label
from ._norms import L2, GroupNorm, Linf, Nuclear, Spectral
from ._objective import Function, Objective
from ._operators import Diagonal, Mask, Operator, as_operator
from ._result import ConvergenceWarning, Progress, Result
from ._separable import SeparableSum
from ._spline import Spline, smoothing_spline
from ._stereo import StereoResult, stereo
from ._transforms import Convolution, Fourier, Shearlet, Wavelet
from .solvers import solve

__version__ = _core.version()

__all__ = [
    "L0",
    "L1",
    "L2",
    "L21",
    "TGV",
    "TV1D",
    "Ball",
    "Box",
    "ConvergenceWarning",
    "Convolution",
    "CustomFunction",
    "Diagonal",
    "Fixed",
    "FlowResult",
    "Fourier",
    "Function",
    "Gradient",
    "GroupNorm",
    "Hessian",
    "Hinge",
    "Huber",
    "KullbackLeibler",
    "Laplacian",
    "LeastSquares",
    "Linf",
    "LogPenalty",
    "MRIResult",
    "Mask",
    "Nuclear",
    "Objective",
    "Operator",
    "Progress",
    "Restoration",
    "Result",
    "Segmentation",
    "SeparableSum",
    "Shearlet",
    "Simplex",
    "Spectral",
    "Spline",
    "Stack",
    "StereoResult",
    "Wavelet",
    "as_operator",
    "check_adjoint",
    "check_prox",
    "curvature",
    "deblur",
    "denoise",
    "flow_colours",
    "inpaint",
    "label",
    "learning",
    "mri",
    "mumford_shah",
    "optical_flow",
    "read_flo",
    "segment",
    "show_config",
    "smoothing_spline",
    "solve",
    "solvers",
    "sparse",
    "stereo",
    "tomography",
    "tv1d",
    "write_flo",
]
