"""Dictionaries, and the sparse codes that they give."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from .._base.arrays import (
    FLOAT64,
    Floats,
    as_floats,
    core_for,
    given_weight,
    number,
    real_array,
)
from .._base.restoration import Restoration
from .._base.result import Result
from .._base.run import MAX_ITER, Callback, Run


def grey_picture(name: str, image: ArrayLike, side: int) -> Floats:
    picture = real_array(name, image)
    if picture.ndim != 2 or side > min(picture.shape):
        raise ValueError(
            f"{name} must be a grey picture of at least {side} x {side}, not shape {picture.shape}"
        )
    return picture


def working_precision(picture: Floats) -> Floats:
    """Widens single precision that would lose the details beside an offset, or their squares."""
    size = float(np.abs(picture).max())
    fits = size == 0 or (1e-9 < size < 1e12 and not 0 < 16 * np.ptp(picture) < size)
    return picture if fits else as_floats("image", picture, FLOAT64)


@dataclass(frozen=True, eq=False, repr=False)
class Dictionary:
    """Atoms, from `learn_dictionary`, from `learn_patches`, or your own.

    To keep one, save its `atoms`; ``Dictionary(atoms, convolutional)`` takes them back.

    Attributes
    ----------
    atoms
        One along each place of the first axis.
    convolutional
        True if they are filters that may stand anywhere in a picture and add up.
    result
        The learning; its ``x`` holds the codes. Its ``residual`` bounds what the codes alone, plus
        the atoms alone, could still gain.

    Examples
    --------
    >>> import numpy as np
    >>> from edgewise import learning
    >>> dictionary = learning.Dictionary(np.eye(2))
    >>> print(dictionary.encode([[3.0, 2.0]], weight=1.0).x.round(2))
    [[2. 1.]]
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

        The solve stops on a true gap.
        """
        if self.convolutional:
            data = grey_picture("samples", samples, self._side())
            places = tuple(n + self._side() - 1 for n in data.shape)
        else:
            data = real_array("samples", samples)
            places = data.shape[:1]
            if data.shape[1:] != self.atoms.shape[1:] or not data.size:
                raise ValueError(
                    f"samples has shape {data.shape}, but an atom has {self.atoms.shape[1:]}"
                )
        atoms, weight = (
            as_floats("atoms", self.atoms, data.dtype),
            number("weight", weight, positive=True),
        )
        with Run((*places, len(atoms)), tol, max_iter, callback, progress) as run:
            return run.conclude(
                core_for(data.dtype).encode(
                    data, atoms, run, weight=weight, convolutional=self.convolutional
                )
            )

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
        """Rebuild a grey picture from its sparse codes, averaging where patches overlap.

        ``"auto"`` is a multiple of the noise that it finds. Coding holds about five numbers per
        pixel and atom.
        """
        given = grey_picture("image", image, self._side())
        picture, strength, level = (
            working_precision(given),
            given_weight(weight, positive=True),
            None,
        )
        core, atoms = core_for(picture.dtype), as_floats("atoms", self.atoms, picture.dtype)
        if strength is None:
            weights = core.coding_weights(picture, self.convolutional)
            strength, level = weights["for_denoising"], weights["noise_level"]
        with Run(
            lambda x: x.reshape(given.shape).astype(given.dtype, copy=False),
            tol,
            max_iter,
            callback,
            progress,
        ) as run:
            native = core.rebuild(
                picture, atoms, run, weight=strength, convolutional=self.convolutional
            )
        return Restoration(**vars(run.conclude(native)), weight=strength, noise_level=level)

    def _side(self) -> int:
        if self.atoms.ndim != 3 or self.atoms.shape[1] != self.atoms.shape[2]:
            raise ValueError(f"pictures need square atoms, not {self.atoms.shape[1:]}")
        return int(self.atoms.shape[1])

    def __repr__(self) -> str:
        kind = "filters" if self.convolutional else "atoms"
        size = " x ".join(map(str, self.atoms.shape[1:]))
        return f"<Dictionary: {len(self.atoms)} {kind} of {size}>"
