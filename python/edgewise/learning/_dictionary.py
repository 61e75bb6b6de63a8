"""Dictionaries, and the sparse codes that they give."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import (
    Floats,
    as_floats,
    core_for,
    number,
    real_array,
)
from .._imaging.operators import Patches
from .._imaging.restoration import Restoration, working_precision
from .._operators import Operator
from .._result import Result
from .._run import MAX_ITER, Callback, Run
from ._details import Details, picture_weight


def sparse_codes(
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
            assembly = Patches(data.shape, self._side(), True).T
        elif data.shape[1:] != self.atoms.shape[1:] or not data.size:
            raise ValueError(
                f"samples has shape {data.shape}, but an atom has {self.atoms.shape[1:]}"
            )
        shape = (*(data.shape[:1] if assembly is None else assembly.domain[:2]), len(self.atoms))
        run = Run(shape, tol, max_iter, callback, progress)
        return sparse_codes(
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
        given = real_array("image", image)
        picture = working_precision(given)
        details = Details(picture, self._side(), self.convolutional)
        strength, level = picture_weight(picture, weight, 2.0 if self.convolutional else 1.1)
        atoms = self.atoms.astype(picture.dtype)

        def arrange(codes: Floats) -> Floats:
            explained = np.tensordot(codes.reshape(-1, len(atoms)), atoms, 1)
            return details.picture(explained).astype(given.dtype, copy=False)

        run = Run(arrange, tol, max_iter, callback, progress)
        result = sparse_codes(details.data, atoms, strength, details.assembly, False, run)[1]
        return Restoration(**vars(result), weight=strength, noise_level=level)

    def _side(self) -> int:
        if self.atoms.ndim != 3 or self.atoms.shape[1] != self.atoms.shape[2]:
            raise ValueError(f"pictures need square atoms, not {self.atoms.shape[1:]}")
        return int(self.atoms.shape[1])

    def __repr__(self) -> str:
        kind = "filters" if self.convolutional else "atoms"
        size = " x ".join(map(str, self.atoms.shape[1:]))
        return f"<Dictionary: {len(self.atoms)} {kind} of {size}>"
