"""Dictionaries of samples, of patches and of filters."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._arrays import (
    Floats,
    FloatType,
    Shape,
    as_floats,
    choice,
    core_for,
    number,
    real_array,
    whole_number,
)
from .._imaging.layout import Restoration
from .._operators import Operator
from .._result import Result
from .._run import MAX_ITER, Callback, Run


class _Patches(Operator):
    def __init__(self, shape: Shape, side: int, overhang: bool) -> None:
        if len(shape) != 2 or side > min(shape):
            raise ValueError(
                f"the image must be a grey picture of at least {side} x {side}, not shape {shape}"
            )
        super().__init__(
            (*(n + (side - 1) * (1 if overhang else -1) for n in shape), side, side), shape
        )
        self._overhang = overhang

    def _build(self, dtype: FloatType) -> _core.Operator:
        return core_for(dtype).patches(
            self.domain[0], self.domain[1], self.range[2], self._overhang
        )


class _Details:
    """What atoms explain of a picture: its patches less their means, or itself less a blur."""

    def __init__(self, image: Floats, side: int, convolutional: bool) -> None:
        from scipy import ndimage

        self.patches = _Patches(image.shape, side, convolutional)
        self.assembly = self.patches.T if convolutional else None
        if convolutional:
            self.base = ndimage.gaussian_filter(image, side / 3)
            self.data = image - self.base
        else:
            self.data = (self.patches @ image).reshape(-1, side, side)
            self.base = self.data.mean(axis=(1, 2), keepdims=True)
            self.data -= self.base

    def picture(self, explained: Floats) -> Floats:
        if self.assembly is not None:
            return np.asarray(self.base + self.assembly @ explained.reshape(self.patches.range))
        total = self.patches.T @ (explained + self.base).reshape(self.patches.range)
        side = self.patches.range[2]
        overlaps = (np.convolve(np.ones(n), np.ones(side)) for n in self.patches.range[:2])
        return np.asarray(total / np.outer(*overlaps), explained.dtype)


def _picture_weight(
    image: Floats, weight: float | str, per_noise: float
) -> tuple[float, float | None]:
    if not isinstance(weight, str):
        return number("weight", weight, positive=True), None
    choice("weight", weight, ("auto",))
    level = core_for(image.dtype).noise_deviation(image.shape, image, 0)
    return per_noise * (max(level, 0.05 * float(image.std())) or 1), level


def _code(
    data: Floats, atoms: Floats, weight: float, assembly: Operator | None, learns: bool, run: Run
) -> tuple[Floats, Result]:
    native_assembly = None if assembly is None else assembly._native(data.dtype)
    with run:
        found, native = core_for(data.dtype).sparse_codes(
            data, as_floats("atoms", atoms, data.dtype), weight, native_assembly, learns, run
        )
    return found.reshape(atoms.shape), run.conclude(native)


@dataclass(frozen=True, eq=False, repr=False)
class Dictionary:
    """Atoms, from `learn_dictionary`, from `learn_patches`, or your own.

    Attributes
    ----------
    atoms
        One along each place of the first axis.
    convolutional
        True if they are filters that may stand anywhere in a picture and add up.
    result
        The learning; its ``x`` holds the codes.
    """

    atoms: Floats
    convolutional: bool = False
    result: Result | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "atoms", real_array("atoms", self.atoms))
        if self.atoms.ndim < 2 or not self.atoms.size:
            raise ValueError(
                f"atoms needs a first axis that counts them, not shape {self.atoms.shape}"
            )

    def encode(
        self,
        samples: ArrayLike,
        weight: float,
        *,
        tol: float = 1e-3,
        max_iter: int = MAX_ITER,
        callback: Callback | None = None,
        progress: bool = False,
    ) -> Result:
        """Minimise ``sum((codes @ atoms - samples)**2) / 2 + weight * sum(abs(codes))``.

        The codes have the atoms along their last axis. Filters take one picture, and give codes for
        every place at which a filter overlaps it.
        """
        data, assembly = real_array("samples", samples), None
        if self.convolutional:
            assembly = _Patches(data.shape, self._side(), True).T
        elif data.shape[1:] != self.atoms.shape[1:] or not data.size:
            raise ValueError(
                f"samples has shape {data.shape}, but an atom has {self.atoms.shape[1:]}"
            )
        shape = (*(data.shape[:1] if assembly is None else assembly.domain[:2]), len(self.atoms))
        run = Run(shape, tol, max_iter, callback, progress)
        return _code(
            data, self.atoms, number("weight", weight, positive=True), assembly, False, run
        )[1]

    def denoise(
        self,
        image: ArrayLike,
        weight: float | Literal["auto"] = "auto",
        *,
        tol: float = 1e-2,
        max_iter: int = MAX_ITER,
        callback: Callback | None = None,
        progress: bool = False,
    ) -> Restoration:
        """Rebuild a grey picture from its sparse codes, averaging where patches overlap."""
        picture = real_array("image", image)
        details = _Details(picture, self._side(), self.convolutional)
        strength, level = _picture_weight(picture, weight, 2.0 if self.convolutional else 1.1)
        atoms = self.atoms.astype(picture.dtype)

        def arrange(codes: Floats) -> Floats:
            return details.picture(np.tensordot(codes.reshape(-1, len(atoms)), atoms, 1))

        run = Run(arrange, tol, max_iter, callback, progress)
        result = _code(details.data, atoms, strength, details.assembly, False, run)[1]
        return Restoration(**vars(result), weight=strength, noise_level=level)

    def _side(self) -> int:
        if self.atoms.ndim != 3 or self.atoms.shape[1] != self.atoms.shape[2]:
            raise ValueError(f"pictures need square atoms, not {self.atoms.shape[1:]}")
        return int(self.atoms.shape[1])

    def __repr__(self) -> str:
        kind = "filters" if self.convolutional else "atoms"
        size = " x ".join(map(str, self.atoms.shape[1:]))
        return f"<Dictionary: {len(self.atoms)} {kind} of {size}>"


def _first_atoms(atoms: int | ArrayLike, samples: Floats, rng: np.random.Generator) -> Floats:
    """Given ones, or samples drawn by their size, so that each has something to explain."""
    if np.ndim(atoms):
        given = real_array("atoms", atoms)
        if given.shape[1:] != samples.shape[1:] or not given.size:
            raise ValueError(f"atoms has shape {given.shape}, but each must be {samples.shape[1:]}")
        return given
    count, flat = whole_number("atoms", atoms), samples.reshape(len(samples), -1)
    sizes = np.sqrt(np.einsum("ij,ij->i", flat, flat, dtype=np.float64))
    usable = int(np.count_nonzero(sizes))
    drawn = flat[
        rng.choice(len(flat), min(count, usable), False, sizes / sizes.sum()) if usable else []
    ]
    rows = np.vstack([drawn, rng.standard_normal((count - len(drawn), flat.shape[1]))])
    unit: Floats = rows / np.linalg.norm(rows, axis=1, keepdims=True)
    return unit.reshape(count, *samples.shape[1:])


def learn_dictionary(
    samples: ArrayLike,
    atoms: int | ArrayLike,
    weight: float,
    *,
    seed: int = 0,
    tol: float = 1e-2,
    max_iter: int = MAX_ITER,
    callback: Callback | None = None,
    progress: bool = False,
) -> Dictionary:
    """Minimise the objective of `Dictionary.encode` over atoms of norm at most 1 as well.

    `samples` has one along each place of its first axis. `atoms` is their number, or a first guess;
    `seed` draws one from the samples. The problem is not convex, so `tol` measures stationarity.
    """
    data = real_array("samples", samples)
    if data.ndim < 2 or not data.size:
        raise ValueError(f"samples needs a first axis that counts them, not shape {data.shape}")
    first = _first_atoms(atoms, data, np.random.default_rng(seed))
    run = Run((len(data), len(first)), tol, max_iter, callback, progress)
    found, result = _code(data, first, number("weight", weight, positive=True), None, True, run)
    return Dictionary(found, False, result)


def learn_patches(
    image: ArrayLike,
    atoms: int | ArrayLike = 64,
    weight: float | Literal["auto"] = "auto",
    *,
    side: int = 8,
    convolutional: bool = False,
    most_patches: int = 20_000,
    seed: int = 0,
    tol: float = 1e-2,
    max_iter: int = MAX_ITER,
    callback: Callback | None = None,
    progress: bool = False,
) -> Dictionary:
    """Learn square atoms from a grey picture, which may be the noisy one itself.

    It takes `most_patches` at random, less their means. With `convolutional` it learns filters that
    add up to the whole picture less a blur. ``"auto"`` takes the weight from the noise that it
    finds. The other arguments are those of `learn_dictionary`.
    """
    picture, rng = real_array("image", image), np.random.default_rng(seed)
    side = whole_number("side", side, least=2)
    _Patches(picture.shape, side, False)
    # More than denoising takes, so that no atom learns the noise.
    strength = _picture_weight(picture, weight, 3.3 if convolutional else 1.8)[0]
    windows = np.lib.stride_tricks.sliding_window_view(picture, (side, side))
    places = windows.shape[0] * windows.shape[1]
    drawn = rng.choice(places, min(whole_number("most_patches", most_patches), places), False)
    samples = windows[np.unravel_index(drawn, windows.shape[:2])]
    samples -= samples.mean(axis=(1, 2), keepdims=True)
    options: dict[str, Any] = {
        "tol": tol,
        "max_iter": max_iter,
        "callback": callback,
        "progress": progress,
    }
    if not convolutional:
        return learn_dictionary(samples, atoms, strength, seed=seed, **options)
    details, first = _Details(picture, side, True), _first_atoms(atoms, samples, rng)
    run = Run((*details.patches.range[:2], len(first)), **options)
    found, result = _code(details.data, first, strength, details.assembly, True, run)
    return Dictionary(found, True, result)
