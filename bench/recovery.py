"""Sparse recovery.

The dense design has neighbouring columns correlated by 0.6, and the sparse one 0.1% nonzeros. The
weight is a share of the least that gives zero. Every solver gets column-major float64 data and the
loosest of its tolerances, in steps of about 3, whose answer has a gap of 1e-6. That gap is taken
against the best lower bound found, so no solver pays for a weaker certificate of its own; edgewise
runs with `tol=1e-6`.

`bpdn` and spgl1 recover a noisy sparse vector from Gaussian rows. spgl1 gets the loosest tolerance
that brings both its norm and its residual within 1e-4, and `bpdn` runs with `tol=1e-4`.

![Where basis pursuit recovers a sparse vector](images/phase-transition.png)
"""

from __future__ import annotations

import logging
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any
from unittest import mock

import celer
import numpy as np
import scipy.sparse
import spgl1
from matplotlib.figure import Figure
from scipy import interpolate, signal, stats
from sklearn import linear_model

import edgewise as ew
from harness import ROOT, Row, best_time, duration, speedup


def planted(
    A: Any, nonzeros: int, noise: float, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    x = np.zeros(A.shape[1])
    x[rng.choice(len(x), nonzeros, replace=False)] = rng.standard_normal(nonzeros)
    clean = A @ x
    return x, rng.normal(clean, noise * clean.std())


def loosest(solve: Callable[[float], Any], is_accurate: Callable[[Any], bool]) -> Callable[[], Any]:
    tol = next(tol for tol in 10 ** -np.arange(2, 13, 0.5) if is_accurate(solve(tol)))
    return partial(solve, tol)


def lasso_rows(name: str, A: Any, y: np.ndarray, share: int) -> Iterator[Row]:
    weight = np.abs(A.T @ y).max() / share
    exact = ew.sparse.lasso(A, y, weight, tol=1e-11)
    ours = best_time(partial(ew.sparse.lasso, A, y, weight, tol=1e-6))

    def is_accurate(x: np.ndarray) -> bool:
        return (
            np.sum((A @ x - y) ** 2) / 2 + weight * np.abs(x).sum() <= (1 + 1e-6) * exact.objective
        )

    def fit(model: type, tol: float) -> np.ndarray:
        return model(weight / len(y), fit_intercept=False, tol=tol, max_iter=10**4).fit(A, y).coef_

    for peer, model in (
        ("celer", celer.Lasso),
        ("scikit-learn", partial(linear_model.Lasso, copy_X=False)),
    ):
        theirs = best_time(loosest(partial(fit, model), is_accurate), 3)
        yield speedup(f"Lasso, {name}, weight 1/{share}", ours, peer, theirs, 1)


# spgl1 asks NumPy whether its operator is real, which recent versions answer with a plain bool.
@mock.patch("numpy.isreal", lambda _: np.True_)
def bpdn_row(rows: int, columns: int, nonzeros: int, rng: np.random.Generator) -> Row:
    A = rng.standard_normal((rows, columns)) / np.sqrt(rows)
    x, y = planted(A, nonzeros, 0.02, rng)
    radius = np.linalg.norm(A @ x - y)
    least = ew.sparse.bpdn(A, y, radius, tol=1e-9).objective

    def is_accurate(x: np.ndarray) -> bool:
        return max(np.abs(x).sum() / least, np.linalg.norm(A @ x - y) / radius) <= 1 + 1e-4

    peer = loosest(lambda tol: spgl1.spg_bpdn(A, y, radius, opt_tol=tol)[0], is_accurate)
    ours = best_time(partial(ew.sparse.bpdn, A, y, radius, tol=1e-4), 9)
    return speedup(f"bpdn, {rows} x {columns}", ours, "spgl1", best_time(peer), 5)


def theory() -> tuple[np.ndarray, np.ndarray]:
    """The transition of Donoho and Tanner, as rows per column and nonzeros per row."""
    z = np.linspace(1e-3, 4, 400)
    density, tail = stats.norm.pdf(z), stats.norm.sf(z)
    return 2 * density / (z + 2 * (density - z * tail)), 1 - z * tail / density


def phase_transition(rng: np.random.Generator, columns: int = 200, trials: int = 10) -> Row:
    shares = np.arange(0.025, 1, 0.05)

    def recovers(rows: int, nonzeros: int) -> bool:
        A = rng.standard_normal((rows, columns))
        x, y = planted(A, nonzeros, 0, rng)
        return np.abs(ew.sparse.basis_pursuit(A, y).x - x).max() < 1e-6

    counts = np.rint(shares * columns).astype(int)
    rates = np.array(
        [
            [
                np.mean([recovers(m, max(1, round(share * m))) for _ in range(trials)])
                for m in counts
            ]
            for share in shares
        ]
    )
    figure = Figure((5.6, 4.4), dpi=100, layout="constrained")
    axes = figure.subplots()
    picture = axes.imshow(rates, origin="lower", extent=(0, 1, 0, 1), cmap="Blues")
    axes.plot(*theory(), color="C1", label="Donoho and Tanner")
    axes.set(
        xlabel="rows per column",
        ylabel="nonzeros per row",
        title=f"Basis pursuit, {columns} columns",
    )
    axes.legend(loc="upper left")
    figure.colorbar(picture, label="share recovered")
    figure.savefig(ROOT / "docs" / "images" / "phase-transition.png")
    distance = np.abs(rates.mean(axis=0) - np.interp(shares, *np.flip(theory(), 1))).mean()
    return Row(
        "Phase transition", f"{rates.size * trials} recoveries", f"{distance:.3f} from the theory"
    )


def spline_rows(rng: np.random.Generator) -> Iterator[Row]:
    x = np.linspace(0, 100, 10**6)
    y = rng.normal(np.sin(x), 0.3)
    small, large = (
        best_time(partial(ew.smoothing_spline, x[::step], y[::step], 1.0), 3) for step in (10, 1)
    )
    theirs = best_time(partial(interpolate.make_smoothing_spline, x[::10], y[::10], lam=1.0), 1)
    yield speedup("Cubic smoothing spline, 10⁵ samples", small, "SciPy", theirs)
    yield Row(
        "The same, 10⁶ samples",
        duration(large),
        f"{large / small / 10:.2f} times the time per sample",
    )


def rows() -> Iterator[Row]:
    warnings.simplefilter("ignore")
    logging.disable()
    rng = np.random.default_rng(0)
    dense = np.asfortranarray(signal.lfilter([0.8], [1, -0.6], rng.standard_normal((1000, 10000))))
    thin = scipy.sparse.random(
        10000, 100000, 1e-3, "csc", random_state=rng, data_rvs=rng.standard_normal
    )
    for name, A, nonzeros in (
        ("dense 1,000 x 10,000", dense, 200),
        ("sparse 10,000 x 100,000", thin, 2000),
    ):
        y = planted(A, nonzeros, 0.2, rng)[1]
        for share in 10, 100:
            yield from lasso_rows(name, A, y, share)
    yield bpdn_row(250, 1500, 45, rng)
    yield bpdn_row(1000, 8000, 120, rng)
    yield from spline_rows(rng)
    yield phase_transition(rng)
