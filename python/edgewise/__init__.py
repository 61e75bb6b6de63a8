"""Fast total-variation and sparse inverse problems, with stated accuracy."""

from . import _core, solvers, tomography
from ._chains import TV1D, tv1d
from ._config import show_config
from ._denoise import Restoration, denoise
from ._functions import L1, L21, Box, Huber, LeastSquares
from ._label import label
from ._objective import Function, Objective
from ._operators import Gradient, Operator, as_operator
from ._result import ConvergenceWarning, Progress, Result
from ._stereo import StereoResult, stereo
from .solvers import solve

__version__ = _core.version()

__all__ = [
    "L1",
    "L21",
    "TV1D",
    "Box",
    "ConvergenceWarning",
    "Function",
    "Gradient",
    "Huber",
    "LeastSquares",
    "Objective",
    "Operator",
    "Progress",
    "Restoration",
    "Result",
    "StereoResult",
    "as_operator",
    "denoise",
    "label",
    "show_config",
    "solve",
    "solvers",
    "stereo",
    "tomography",
    "tv1d",
]
