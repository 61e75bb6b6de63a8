"""Undersampled Cartesian MRI with several coils."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _core
from .._arrays import (
    Floats,
    FloatType,
    as_floats,
    choice,
    core_for,
    number,
    refuse_entries,
)
from .._blocks import BlockDiagonal
from .._differences import Gradient
from .._files import FilePath
from .._functions import L21, LeastSquares
from .._operators import Operator, as_mask
from .._result import Result
from .._run import MAX_ITER, Callback, warn
from .coils import Complex, estimate_maps, to_pictures
from .penalties import regulariser
from .restoration import Restoration, solve_for_picture, working_precision


@dataclass(frozen=True, eq=False, repr=False)
class MRIResult(Restoration):
    """A `Restoration` whose `x` is complex, with the `coil_maps` that were used."""

    coil_maps: Complex = None  # type: ignore[assignment]


class _CoilEncoding(Operator):
    def __init__(self, maps: Complex, sampled: NDArray[np.int64]) -> None:
        super().__init__((2, len(maps), len(sampled)), (2, *maps.shape[1:]))
        self._maps, self._sampled = _parts(maps), sampled

    def _build(self, dtype: FloatType) -> _core.Operator:
        maps = as_floats("coil_maps", self._maps, dtype)
        return core_for(dtype).coil_encoding(self.domain[1:], maps, self._sampled)


def _parts(values: Complex) -> Floats:
    return np.stack([values.real, values.imag])


def _complex_array(name: str, values: ArrayLike, counts: ArrayLike = True) -> Complex:
    """Zero wherever `counts` is false, and finite elsewhere."""
    array = np.asarray(values)
    if array.dtype.kind not in "biufc":
        raise TypeError(f"{name} must hold numbers, not {array.dtype} values")
    single = array.dtype.kind in "fc" and array.real.dtype.itemsize <= 4
    array = np.where(counts, array, 0).astype(np.complex64 if single else np.complex128)
    refuse_entries(name, ~np.isfinite(array), np.abs(array))
    return array


def _measurements(kspace: ArrayLike, mask: ArrayLike | None) -> tuple[Complex, NDArray[np.bool_]]:
    shape = np.shape(kspace)
    if not 2 <= len(shape) <= 4 or 0 in shape:
        raise ValueError(
            f"kspace must be one plane, or coils by two or three axes, not shape {shape}"
        )
    cells = shape[1:] if len(shape) > 2 else shape
    sampled = ~np.ma.getmaskarray(np.ma.asarray(kspace)).reshape(-1, *cells).any(axis=0)
    if mask is not None:
        try:
            sampled &= np.broadcast_to(as_mask(mask), cells)
        except ValueError as error:
            raise ValueError(
                f"mask of shape {np.shape(mask)} must mark samples of {cells}: {error}"
            ) from None
    data = _complex_array("kspace", np.ma.getdata(kspace), sampled).reshape(-1, *cells)
    if mask is None:
        sampled &= data.any(axis=0)
    if not sampled.any():
        raise ValueError("kspace has no sample")
    return data, np.asarray(sampled)


def _warn_of_layout(data: Complex) -> None:
    coils, *cells = data.shape
    if coils > 2 * cells[-1] and coils >= 16:
        warn(f"kspace of shape {data.shape} is taken as {coils} coils; their axis must come first")
    sizes = np.abs(data).sum(axis=0)
    if sizes.argmax() == 0 and sizes.flat[0] > 10 * sizes[tuple(n // 2 for n in cells)]:
        warn("kspace peaks in its corner, but zero frequency must be in the middle; see fftshift")


def _uncentred(data: Complex, sampled: NDArray[np.bool_]) -> tuple[Complex, NDArray[np.int64]]:
    """The same samples as a plain transform gives them, and their flat places in it."""
    places = np.flatnonzero(np.fft.ifftshift(sampled))
    indices = np.unravel_index(places, sampled.shape)
    turns = sum(k * (n // 2) % n / n for k, n in zip(indices, sampled.shape, strict=True))
    centred = tuple((k + n // 2) % n for k, n in zip(indices, sampled.shape, strict=True))
    return (data[(slice(None), *centred)] * np.exp(-2j * np.pi * turns)).astype(data.dtype), places


def _outer_size(data: Complex, sampled: NDArray[np.bool_]) -> float:
    """The size of a real or imaginary part in the outer tenth of the samples: mostly noise."""
    offsets = [(k - n // 2) / n for k, n in zip(np.nonzero(sampled), sampled.shape, strict=True)]
    radii = np.linalg.norm(offsets, axis=0)
    outer = data[:, sampled][:, radii >= np.quantile(radii, 0.9)]
    return float(np.sqrt(np.mean(np.abs(outer).astype(np.float64) ** 2) / 2))


def mri(
    kspace: ArrayLike,
    weight: float | Literal["auto"] = "auto",
    penalty: str = "tv",
    *,
    mask: ArrayLike | None = None,
    coil_maps: ArrayLike | None = None,
    delta: float | None = None,
    alpha: float | None = None,
    x0: Result | ArrayLike | None = None,
    tol: float = 1e-4,
    max_iter: int = MAX_ITER,
    callback: Callback | None = None,
    progress: bool = False,
    checkpoint: FilePath | None = None,
) -> MRIResult:
    """Minimise ``sum(|mask * fft(coil_maps * x) - kspace|**2) / 2 + weight * penalty(x)``.

    Parameters
    ----------
    kspace
        Of shape (coils, rows, columns), (coils, slices, rows, columns), or one plane. The transform
        is unitary, with zero frequency and the picture's origin at ``shape // 2``.
    weight
        Larger is smoother. ``"auto"`` follows the size of the outermost samples.
    penalty
        Any penalty's name. Each takes the modulus, so the global phase does not matter.
    mask
        True where k-space was sampled; by default where any coil is not zero.
    coil_maps
        Of the same shape as `kspace`. By default they come from its fully sampled centre.
    delta, alpha
        As in `denoise`.
    x0, tol, max_iter, callback, progress, checkpoint
        As in `solve`.
    """
    given, sampled = _measurements(kspace, mask)
    data = working_precision(given)
    _warn_of_layout(data)
    if coil_maps is None:
        maps = estimate_maps(data, sampled)
    elif np.shape(coil_maps) in (data.shape, np.shape(kspace)):
        maps = _complex_array("coil_maps", coil_maps).astype(data.dtype).reshape(data.shape)
    else:
        raise ValueError(f"coil_maps has shape {np.shape(coil_maps)}, but kspace {data.shape}")
    gain = float(np.linalg.norm(maps, axis=0).max())
    if gain == 0:
        raise ValueError("the coil maps are zero everywhere")

    guess = np.sum(maps.conj() * to_pictures(data), axis=0) / gain**2
    picture, brightest = (2, *sampled.shape), float(np.abs(guess).max()) or 1.0
    model = regulariser(penalty, picture, brightest, delta, alpha)
    smoothness = model.penalty
    if penalty == "tv-aniso":
        smoothness = L21() @ BlockDiagonal([Gradient(sampled.shape)] * 2)
    level = None
    if isinstance(weight, str):
        choice("weight", weight, ("auto",))
        level = _outer_size(data, sampled)
        weight = 0.15 * gain * level / (0.02 * brightest if penalty == "smooth" else 1)
    weight = number("weight", weight)
    if x0 is not None:
        guess = _complex_array("x0", x0.x if isinstance(x0, Result) else x0).astype(data.dtype)
        if guess.shape != sampled.shape:
            raise ValueError(f"x0 has shape {guess.shape}, but the picture {sampled.shape}")

    def arrange(x: Floats) -> Any:
        real, imaginary = model.picture_in(x)
        return (real + 1j * imaginary).astype(given.dtype, copy=False)

    samples, places = _uncentred(data, sampled)
    misfit = LeastSquares(_parts(samples)) @ _CoilEncoding(maps, places)
    result = solve_for_picture(
        model.on_unknowns(misfit) + weight * smoothness,
        model.unknowns(_parts(guess)),
        x0,
        arrange,
        callback,
        tol=tol,
        max_iter=max_iter,
        progress=progress,
        checkpoint=checkpoint,
    )
    return MRIResult(**vars(replace(result, weight=weight, noise_level=level)), coil_maps=maps)
