"""Undersampled Cartesian MRI with several coils."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _core
from .._base.arrays import (
    Complex,
    Floats,
    as_mask,
    core_for,
    given_weight,
    refuse_entries,
)
from .._base.files import FilePath
from .._base.restoration import Restoration
from .._base.result import Result
from .._base.run import MAX_ITER, Callback, Run, start_from, warn
from .restoring import Guess, Penalty, restoration


@dataclass(frozen=True, eq=False, repr=False)
class MRIResult(Restoration):
    """A `Restoration` whose `x` is complex, with the `coil_maps` that were used.

    Examples
    --------
    >>> import numpy as np
    >>> import edgewise as ew
    >>> kspace = np.zeros((8, 8), complex)
    >>> kspace[4, 4] = 8  # the zero frequency of a picture of ones
    >>> result = ew.mri(kspace, 0.01, mask=np.ones((8, 8), bool))
    >>> np.iscomplexobj(result.x), round(float(abs(result.x).mean()), 2)
    (True, 1.0)
    """

    coil_maps: Complex = None  # type: ignore[assignment]


def _parts(values: Complex) -> Floats:
    return np.stack([values.real, values.imag])


def _joined(parts: Floats, shape: tuple[int, ...]) -> Any:
    real, imaginary = parts.reshape(2, *shape)
    return real + 1j * imaginary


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
    certify: bool = False,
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
        Of the same shape as `kspace`. By default they come from its fully sampled centre. Each is
        then that coil's blurred picture over the root of the coils' summed squares.
    delta, alpha
        As in `denoise`.
    x0, tol, max_iter, callback, progress, checkpoint, certify
        As in `solve`.

    Examples
    --------
    >>> import numpy as np
    >>> import edgewise as ew
    >>> picture = np.zeros((16, 16))
    >>> picture[5:11, 5:11] = 1
    >>> kspace = np.fft.fftshift(np.fft.fft2(np.fft.ifftshift(picture), norm="ortho"))
    >>> mask = np.random.default_rng(0).random((16, 16)) < 0.5
    >>> mask[6:11, 6:11] = True
    >>> result = ew.mri(kspace * mask, 0.002, mask=mask, coil_maps=np.ones((16, 16)))
    >>> print(abs(result.x - picture).max() < 0.02)
    True
    """
    data, sampled = _measurements(kspace, mask)
    _warn_of_layout(data)
    parts, dtype = _parts(data), data.real.dtype
    if coil_maps is not None and np.shape(coil_maps) not in (data.shape, np.shape(kspace)):
        raise ValueError(f"coil_maps has shape {np.shape(coil_maps)}, but kspace {data.shape}")
    first = _complex_array("x0", () if x0 is None else x0.x if isinstance(x0, Result) else x0)
    if x0 is not None and first.shape != sampled.shape:
        raise ValueError(f"x0 has shape {first.shape}, but the picture {sampled.shape}")
    guess = Guess(_parts(first).astype(dtype), start_from(getattr(x0, "_whole", None), dtype))
    model: _core.Scanning = {
        "mask": sampled,
        "coil_maps": _parts(
            _complex_array("coil_maps", () if coil_maps is None else coil_maps)
        ).astype(dtype),
        "weight": given_weight(weight),
        "penalty": Penalty.of(penalty, delta, alpha),
    }
    with Run(
        lambda x: _joined(x, sampled.shape), tol, max_iter, callback, progress, certify=certify
    ) as run:
        run.keep_state(checkpoint, "mri", parts, model, guess)
        found = core_for(dtype).mri(parts, run, guess, **model)
    return MRIResult(
        **vars(restoration(run, found)), coil_maps=_joined(found["coil_maps"], data.shape)
    )
