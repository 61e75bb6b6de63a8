"""Maps from field data.

A random fifth of the distinct paths is held out, and the default call inverts the rest. Its rms
error there is compared with that of `penalty="smooth"` without terms or anisotropy, at the weight
that is best on those same held-out paths, in steps of √2. Small sets pool the squared errors of
five splits, and Taipei and Yunnan those of every second period with 50 paths or more. The defaults
were set on other splits of these data, without the 50 s set.

- Ranges compare the covered cells with the slowest and the fastest path.
- On Yunnan, cells count as well covered if they have more ray length than the median. The authors'
  maps (Liu et al. 2019) come from one 3D inversion of all periods.
- The uncertainty is checked on 4% anomalies of seven kinds, with 0.2%, 1% and 3% noise, under
  three real or random geometries.
- The earlier release is commit 3c0f63f. Times are the least of three calls in new processes.

The maps are drawn to `build/maps`.
"""

from __future__ import annotations

import subprocess
import sys
import time
import warnings
from collections.abc import Iterator

import numpy as np
from scipy.ndimage import gaussian_filter

from edgewise import tomography as tomo
from harness import DATA, ROOT, Row, at_least, at_most, duration, release_command

SEISMIC = DATA / "seismic"
MAPS = ROOT / "build" / "maps"
LARGE = {
    "40 s": "wei_sum.02.R0040.1.txt",
    "50 s": "gdm52_rayleigh_50s.txt",
    "Australia": "australia_rayleigh_5s.txt",
}
YUNNAN = SEISMIC / "yunnan_rayleigh.dat"


def surveys() -> Iterator[tuple[str, list[tomo.Rays]]]:
    for name, file in LARGE.items():
        yield name, [tomo.read_rays(SEISMIC / file)]
    for name, path, count in (
        ("Taipei", SEISMIC / "taipei_surfdataTB.dat", 26),
        ("Yunnan", YUNNAN, 36),
    ):
        every = (tomo.read_rays(path, period=period) for period in range(2, count + 1, 2))
        yield name, [rays for rays in every if len(rays) >= 50]
    yield "Crosshole, 2D", [tomo.read_rays(SEISMIC / "AM13_data.eas", "sx,sdepth,rx,rdepth,t,std")]
    yield "Crosshole, 3D", [tomo.read_rays(SEISMIC / "AM1234_data.eas")]
    yield "Crosshole, simulated", [tomo.read_rays(SEISMIC / "crosshole_simulated.sgt")]


def squared_errors(rays: tomo.Rays, whole: tomo.Model) -> tuple[float, float]:
    """Those of the default call, and of the best smoothing."""
    ends = np.unique(np.vstack([rays.sources, rays.receivers]), axis=0, return_inverse=True)[1]
    paths = np.unique(np.sort(ends.reshape(2, -1), axis=0), axis=1, return_inverse=True)[1].ravel()
    folds = (np.random.default_rng(100).permutation(paths.max() + 1) % 5)[paths]
    ours, smooth, middle = 0.0, np.zeros(13), None
    for fold in range(1 if len(rays) > 5000 else 5):
        fitted, held = rays[folds != fold], rays[folds == fold]
        ours += np.sum(tomo.invert(fitted, whole.grid).residuals(held) ** 2)
        middle = (
            middle
            or tomo.invert(fitted, whole.grid, "smooth", terms=False, anisotropy=False).weight
        )
        for k, weight in enumerate(middle * 2 ** (np.arange(-6, 7) / 2)):
            smooth[k] += np.sum(
                tomo.invert(fitted, whole.grid, "smooth", weight).residuals(held) ** 2
            )
    return ours, smooth.min()


def prediction() -> Iterator[Row]:
    ratios, lowest, highest = [], np.inf, 0.0
    MAPS.mkdir(parents=True, exist_ok=True)
    for name, group in surveys():
        models = [tomo.invert(rays) for rays in group]
        for rays, model in zip(group, models, strict=True):
            lowest = min(lowest, model.velocity[model.covered].min() / rays.velocities.min())
            highest = max(highest, model.velocity[model.covered].max() / rays.velocities.max())
        shown = len(group) // 3
        models[shown].plot(
            MAPS / f"{name}.png", rays=group[shown], coastlines=SEISMIC / "ne_110m_coastline.json"
        )
        ours, smooth = np.sum(
            [squared_errors(*pair) for pair in zip(group, models, strict=True)], 0
        )
        ratios.append(np.sqrt(ours / smooth))
        chosen = {model.penalty for model in models}
        chosen |= {part for part in ("terms", "anisotropy") for m in models if getattr(m, part)}
        yield at_most(
            f"Held-out error, {name}", ", ".join(sorted(chosen)), ratios[-1], "of smoothing's", 1.01
        )
    yield at_most(
        "Their geometric mean", "the goal is 0.90", np.exp(np.mean(np.log(ratios))), "", 0.97
    )
    yield at_least("Slowest cell of any map", "over the slowest path", lowest, "", 0.6)
    yield at_most("Fastest cell of any map", "over the fastest path", highest, "", 1.5)


def yunnan() -> Iterator[Row]:
    published = np.loadtxt(SEISMIC / "yunnan_published_maps.txt")
    for anisotropy, title, target in (("auto", "default", 0.9), (False, "no anisotropy", None)):
        correlations, turns, strengths = [], [], []
        for index, model in tomo.invert_periods(YUNNAN, anisotropy=anisotropy).items():
            theirs = published[published[:, 2] == index + 4]
            cells = model.grid.locate(theirs[:, [1, 0]])
            good = (cells >= 0) & (
                model.coverage.flat[cells] > np.median(model.coverage[model.covered])
            )
            theirs, cells = theirs[good], cells[good]
            correlations.append(np.corrcoef(model.velocity.flat[cells], theirs[:, 3])[0, 1])
            if model.anisotropy is not None:
                turn = (model.anisotropy.direction.flat[cells] - theirs[:, 5] + 90) % 180 - 90
                turns.append(np.median(np.abs(turn)))
                strengths.append(
                    np.median(model.anisotropy.strength.flat[cells]) / 2 / np.median(theirs[:, 6])
                )
        measured = f"median of 36 periods; {correlations[0]:.2f} at 5 s"
        yield at_least(
            f"Yunnan against the authors' maps, {title}",
            measured,
            np.median(correlations),
            "",
            target,
        )
        if turns:
            measured = (
                f"median of {len(turns)} periods; ours are "
                f"{np.median(strengths):.1f} times as strong"
            )
            yield Row("Its fast axes against theirs", measured, f"{np.median(turns):.0f}° apart")


def anomalies(grid: tomo.Grid, rng: np.random.Generator) -> Iterator[np.ndarray]:
    for width in (0.02, 0.05, 0.15):
        field = gaussian_filter(rng.standard_normal(grid.shape), width * grid.shape[0])
        yield field / field.std()
    x, y = np.meshgrid(*(np.linspace(0, 1, n) for n in grid.shape), indexing="ij")
    yield np.sin(7 * x) * np.cos(9 * y)
    yield 2 * np.exp(-((x - 0.45) ** 2 + (y - 0.45) ** 2) / 0.02)
    yield 2.0 * (np.maximum(np.abs(x - 0.45), np.abs(y - 0.45)) < 0.17)
    yield np.sign(np.sin(4 * np.pi * x) * np.sin(4 * np.pi * y))


def uncertainty() -> Iterator[Row]:
    rng = np.random.default_rng(100)
    geometries = {
        "random paths": tomo.Rays(
            *rng.uniform(0, 10, (2, 1000, 2)), np.ones(1000), geographic=False
        ),
        "Yunnan's paths": tomo.read_rays(YUNNAN, period=10),
        "two boreholes": tomo.read_rays(SEISMIC / "AM13_data.eas", "sx,sz,rx,rz,t,std"),
    }
    for name, paths in geometries.items():
        grid, shares = tomo.invert(paths, weight=1e9).grid, []
        matrix = tomo.ray_matrix(grid, paths.sources, paths.receivers)
        for anomaly in anomalies(grid, rng):
            truth = 3 * (1 + 0.04 * anomaly)
            clean = matrix @ (1 / truth)
            for noise in np.array([0.002, 0.01, 0.03]) * clean.mean():
                times = np.maximum(rng.normal(clean, noise), clean / 3)
                rays = tomo.Rays(
                    paths.sources, paths.receivers, times, noise, geographic=paths.geographic
                )
                model = tomo.invert(rays, grid)
                within = np.abs(model.velocity - truth) < 2 * model.uncertainty(rays)
                shares.append(100 * within[model.covered].mean())
        fitting = sum(85 <= share <= 99 for share in shares)
        yield Row(
            f"Cells within two uncertainties, {name}",
            f"{min(shares):.0f}% to {max(shares):.1f}%; "
            f"{fitting} of {len(shares)} models in the target",
            f"median {np.median(shares):.0f}%",
            "85% to 99% in each",
            fitting == len(shares),
        )


def in_both(program: str) -> list[float]:
    """What this version and the earlier release print."""
    start = "import time, numpy as np\nfrom edgewise import tomography as tomo\n"
    return [
        float(subprocess.check_output([*python, "-c", start + program]))
        for python in ([sys.executable], release_command())
    ]


def against_the_release() -> Iterator[Row]:
    for name, file in LARGE.items():
        program = f"""
rays, began = tomo.read_rays({str(SEISMIC / file)!r}), time.perf_counter()
tomo.invert(rays)
print(time.perf_counter() - began)"""
        ours, theirs = np.min([in_both(program) for _ in range(3)], axis=0)
        measured = f"{duration(ours)}; the earlier release {duration(theirs)}"
        yield at_most(f"Time of the default call, {name}", measured, ours / theirs, "times", 2)
    ours, theirs = in_both(f"""
from edgewise.tomography._bullseye import bullseye, with_noise
rng, grid, errors = np.random.default_rng(100), tomo.CubedSphere(128), []
real, truth = tomo.read_rays({str(SEISMIC / LARGE["40 s"])!r}), bullseye(grid.centers)
for _ in range(3):
    paths = real[rng.choice(len(real), 8490, replace=False)]
    delays, noise = with_noise(tomo.ray_matrix(grid, paths.sources, paths.receivers) @ truth, rng)
    rays = tomo.Rays(paths.sources, paths.receivers, delays + 100 * paths.lengths, noise)
    model = tomo.invert(rays, grid)
    assert model.penalty == "tv"
    errors.append(np.linalg.norm(model.slowness - 100 - truth) / np.linalg.norm(truth))
print(np.mean(errors))""")
    measured = f"tv is chosen; mean of three {ours:.4f}, the earlier release {theirs:.4f}"
    yield at_most("Error on the bull's-eye", measured, ours / theirs, "times", 1)


def drawing() -> Row:
    rays, began = tomo.read_rays(SEISMIC / LARGE["Australia"]), time.perf_counter()
    model = tomo.invert(rays)
    inverted = time.perf_counter()
    model.plot(MAPS / "Australia.png", rays=rays, coastlines=SEISMIC / "ne_110m_coastline.json")
    seconds = time.perf_counter() - inverted
    return at_most(
        "Drawing Australia", duration(seconds), seconds / (inverted - began), "of the inversion", 1
    )


def rows() -> Iterator[Row]:
    warnings.filterwarnings("ignore", ".*(predicts little|velocit)")
    yield from prediction()
    yield from yunnan()
    yield from uncertainty()
    yield from against_the_release()
    yield drawing()
