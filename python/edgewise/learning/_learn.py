"""Learning dictionaries of samples, of patches and of filters."""

from __future__ import annotations

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from .._base.arrays import (
    Floats,
    as_floats,
    core_for,
    given_weight,
    number,
    real_array,
    whole_number,
)
from .._base.run import MAX_ITER, Callback, Run
from ._dictionary import Dictionary, grey_picture, working_precision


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


def _learn(data: Floats, first: Floats, weight: float, convolutional: bool, run: Run) -> Dictionary:
    with run:
        atoms, native = core_for(data.dtype).learn(
            data,
            as_floats("atoms", first, data.dtype),
            run,
            weight=weight,
            convolutional=convolutional,
        )
    return Dictionary(atoms.reshape(first.shape), convolutional, run.conclude(native))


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

    That is ``sum((codes @ atoms - samples)**2) / 2 + weight * sum(abs(codes))``.

    Examples
    --------
    >>> import numpy as np
    >>> from edgewise import learning
    >>> samples = np.outer([1.0, -2.0, 3.0, 4.0], [0.6, 0.8])
    >>> print(abs(learning.learn_dictionary(samples, 1, weight=0.1).atoms).round(2))
    [[0.6 0.8]]
    """
    data = real_array("samples", samples)
    if data.ndim < 2 or not data.size:
        raise ValueError(f"samples needs a first axis that counts them, not shape {data.shape}")
    first = _first_atoms(atoms, data, np.random.default_rng(seed))
    run = Run((len(data), len(first)), tol, max_iter, callback, progress)
    return _learn(data, first, number("weight", weight, positive=True), False, run)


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

    Examples
    --------
    >>> import numpy as np
    >>> from edgewise import learning
    >>> clean = np.tile([0.0, 0.0, 1.0, 1.0], (32, 8))
    >>> noisy = clean + np.random.default_rng(0).normal(0, 0.1, clean.shape)
    >>> dictionary = learning.learn_patches(noisy, atoms=4, side=4)
    >>> dictionary.atoms.shape
    (4, 4, 4)
    >>> print(np.std(dictionary.denoise(noisy).x - clean) < np.std(noisy - clean))
    True
    """
    side = whole_number("side", np.shape(atoms)[-1] if np.ndim(atoms) == 3 else side, least=2)
    picture, rng = (
        working_precision(grey_picture("image", image, side)),
        np.random.default_rng(seed),
    )
    strength = (
        given_weight(weight, positive=True)
        or core_for(picture.dtype).coding_weights(picture, convolutional)["for_learning"]
    )
    windows = np.lib.stride_tricks.sliding_window_view(picture, (side, side))
    places = windows.shape[0] * windows.shape[1]
    drawn = rng.choice(places, min(whole_number("most_patches", most_patches), places), False)
    samples = windows[np.unravel_index(drawn, windows.shape[:2])]
    samples -= samples.mean(axis=(1, 2), keepdims=True)
    first = _first_atoms(atoms, samples, rng if convolutional else np.random.default_rng(seed))
    codes = [n + side - 1 for n in picture.shape] if convolutional else [len(samples)]
    run = Run((*codes, len(first)), tol, max_iter, callback, progress)
    return _learn(picture if convolutional else samples, first, strength, bool(convolutional), run)
