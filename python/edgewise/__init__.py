"""Fast total-variation and sparse inverse problems, with stated accuracy."""

from . import _core, _pickles, learning, solvers, sparse, tomography
from ._base.config import show_config
from ._base.restoration import Restoration
from ._base.result import ConvergenceWarning, Progress, Result
from ._imaging.curvature import curvature
from ._imaging.deblur import deblur
from ._imaging.denoise import denoise
from ._imaging.flo import read_flo, write_flo
from ._imaging.flow import FlowResult, optical_flow
from ._imaging.flow_colours import flow_colours
from ._imaging.inpaint import inpaint
from ._imaging.kitti_flow import read_kitti_flow, write_kitti_flow
from ._imaging.mri import MRIResult, mri
from ._imaging.mumford_shah import mumford_shah
from ._imaging.segment import Segmentation, segment
from ._problem.blocks import Stack
from ._problem.chains import TV1D, tv1d
from ._problem.checks import check_adjoint, check_prox
from ._problem.constraints import Ball, Fixed, Simplex
from ._problem.custom import CustomFunction
from ._problem.differences import TGV, Gradient, Hessian, Laplacian
from ._problem.functions import (
    L0,
    L1,
    L21,
    Box,
    Hinge,
    Huber,
    KullbackLeibler,
    LeastSquares,
    Logistic,
    LogPenalty,
)
from ._problem.norms import L2, GroupNorm, Linf, Nuclear, Spectral
from ._problem.objective import Function, Objective
from ._problem.operators import Diagonal, Mask, Operator, as_operator
from ._problem.separable import SeparableSum
from ._problem.transforms import Convolution, Fourier, Shearlet, Wavelet
from ._stereo import StereoResult, label, stereo
from .solvers import solve
from .sparse._spline import Spline, smoothing_spline

_pickles.register_former_modules()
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
    "Logistic",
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
    "read_kitti_flow",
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
    "write_kitti_flow",
]
