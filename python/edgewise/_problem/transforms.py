"""Convolution, and the Fourier and wavelet transforms."""

from __future__ import annotations

from collections.abc import Sequence

from numpy.typing import ArrayLike

from .. import _core
from .._base.arrays import (
    FLOAT64,
    FloatType,
    as_floats,
    as_shape,
    choice,
    core_for,
    real_array,
    whole_number,
)
from .._base.identity import Description
from .operators import Operator

# In the order of the core's enumerations.
_BORDERS = ("periodic", "symmetric", "zero")
_METHODS = ("auto", "direct", "fft")
_WAVELETS = ("haar", "cdf42")


class Convolution(Operator):
    """``y[i] = sum(kernel[k] * x[i + c - k])``, where c is ``kernel.shape // 2``.

    With the default border it equals ``scipy.ndimage.convolve``.

    Parameters
    ----------
    kernel
        One with fewer axes than the array acts on the last ones.
    border
        How x continues: "symmetric" (mirrored, repeating the last entry), "periodic" or "zero".
    method
        "direct", "fft", or "auto" for whichever takes less work.

    Examples
    --------
    >>> import numpy as np
    >>> import edgewise as ew
    >>> blur = ew.Convolution([0.25, 0.5, 0.25], (5,))
    >>> print(blur @ np.array([0.0, 0.0, 4.0, 0.0, 0.0]))
    [0. 1. 2. 1. 0.]
    """

    def __init__(
        self,
        kernel: ArrayLike,
        shape: Sequence[int] | int,
        border: str = "symmetric",
        *,
        method: str = "auto",
    ) -> None:
        array, domain = real_array("kernel", kernel), as_shape(shape)
        if array.size == 0 or not 1 <= array.ndim <= len(domain):
            raise ValueError(f"a kernel of shape {array.shape} does not suit shape {domain}")
        super().__init__(domain, domain)
        self._kernel = array.reshape((1,) * (len(domain) - array.ndim) + array.shape)
        self._data_type = array.dtype
        self._options = choice("border", border, _BORDERS), choice("method", method, _METHODS)

    def _parameters(self) -> Description:
        return self._kernel, self._options

    def _build(self, dtype: FloatType) -> _core.Operator:
        kernel = as_floats("kernel", self._kernel, dtype)
        return core_for(dtype).convolution(self.domain, kernel, *self._options)


class Fourier(Operator):
    """The unitary Fourier transform over all axes, as ``numpy.fft.fftn(x, norm="ortho")``.

    The output has the real and imaginary parts along a first axis of 2, and with `complex_input`
    so has the input. With `complex_arrays` it takes and gives complex arrays instead.

    Examples
    --------
    >>> import numpy as np
    >>> import edgewise as ew
    >>> x = np.array([1.0, 2.0, 0.0, 5.0])
    >>> real, imaginary = ew.Fourier((4,)) @ x
    >>> np.allclose(real + 1j * imaginary, np.fft.fft(x, norm="ortho"))
    True
    """

    def __init__(
        self,
        shape: Sequence[int] | int,
        *,
        complex_input: bool = False,
        complex_arrays: bool = False,
    ) -> None:
        samples = as_shape(shape)
        if complex_arrays:
            super().__init__(samples, samples)
        else:
            super().__init__((2, *samples), (2, *samples) if complex_input else samples)
        self._is_complex = bool(complex_arrays)

    def _pair(self) -> Operator:
        if not self._is_complex:
            raise ValueError(f"{self!r} is real; for complex arrays, pass complex_arrays=True")
        return Fourier(self.domain, complex_input=True)

    def _parameters(self) -> Description:
        return ()

    def _build(self, dtype: FloatType) -> _core.Operator:
        return core_for(dtype).fourier(self.range[1:], self.range == self.domain)


class Shearlet(Operator):
    """A real, periodic shearlet frame for pictures, with ``S.T @ S`` the identity.

    The output's first axis holds the low-pass band, and then the scales from coarse to fine with
    `directions` bands each.

    Examples
    --------
    >>> import numpy as np
    >>> import edgewise as ew
    >>> S = ew.Shearlet((32, 32), scales=2)
    >>> x = np.random.default_rng(0).random((32, 32))
    >>> np.allclose(S.T @ (S @ x), x)
    True
    """

    def __init__(self, shape: Sequence[int], scales: int = 3) -> None:
        domain = as_shape(shape)
        if len(domain) != 2 or whole_number("scales", scales) > 8:
            raise ValueError(
                f"Shearlet takes two axes and 1 to 8 scales, not {domain} and {scales}"
            )
        self.directions = tuple(8 << (scale // 2) for scale in range(int(scales)))
        super().__init__((1 + sum(self.directions), *domain), domain)

    def _parameters(self) -> Description:
        return ()

    def _build(self, dtype: FloatType) -> _core.Operator:
        return core_for(dtype).shearlet(self.domain[0], self.domain[1], len(self.directions))


class Wavelet(Operator):
    """A wavelet transform. The coefficients have the array's shape, with the coarse ones first.

    An axis of length n has ``ceil(n / 2**levels)`` coarse ones. With the symmetric border a
    constant has no details; with the zero border, which takes any length too, each lifting step
    sees zeros.

    Parameters
    ----------
    wavelet
        "haar", which is orthonormal on even lengths, or "cdf42", which synthesises with cubic
        B-splines.
    levels
        How often the coarse part is split.
    border
        "symmetric" takes any length, "periodic" multiples of ``2**levels``; or "zero".
    axes
        How many of the last axes are transformed; all by default.

    Examples
    --------
    >>> import numpy as np
    >>> import edgewise as ew
    >>> W = ew.Wavelet((4,), "haar", levels=2)
    >>> print((W @ np.ones(4)).round(3) + 0)  # a constant needs one coefficient
    [2. 0. 0. 0.]
    """

    def __init__(
        self,
        shape: Sequence[int] | int,
        wavelet: str = "haar",
        levels: int = 1,
        border: str = "symmetric",
        *,
        axes: int | None = None,
    ) -> None:
        domain = as_shape(shape)
        super().__init__(domain, domain)
        self._options = (
            len(domain) if axes is None else whole_number("axes", axes),
            choice("wavelet", wavelet, _WAVELETS),
            whole_number("levels", levels, least=0),
            choice("border", border, _BORDERS),
        )
        self._native(FLOAT64)

    def _parameters(self) -> Description:
        return self._options

    def _build(self, dtype: FloatType) -> _core.Operator:
        return core_for(dtype).wavelet(self.domain, *self._options, False)

    @property
    def inverse(self) -> Operator:
        """The operator that turns coefficients back into an array."""
        return _InverseWavelet(self)


class _InverseWavelet(Operator):
    def __init__(self, analysis: Wavelet) -> None:
        super().__init__(analysis.domain, analysis.range)
        self.inverse = analysis

    def _parameters(self) -> Description:
        return (self.inverse,)

    def _build(self, dtype: FloatType) -> _core.Operator:
        return core_for(dtype).wavelet(self.domain, *self.inverse._options, True)
