"""Near-surface surveys with times from closed forms."""

import numpy as np

from edgewise import tomography as tomo


def pairs(shots, geophones):
    sources = np.repeat(shots, len(geophones), axis=0)
    receivers = np.tile(geophones, (len(shots), 1))
    apart = (sources != receivers).any(axis=1)
    return sources[apart], receivers[apart]


def two_layers(offsets):
    """400 m/s over 2000 m/s at 4 m."""
    return np.minimum(offsets / 400, offsets / 2000 + 8 * np.sqrt(1 / 400**2 - 1 / 2000**2))


def hill(x):
    return 100 + 3 * np.sin(np.pi * x / 44)


def line(ground=np.zeros_like, spacing=4.0, shots=(0, 20, 44)):
    x, shots = np.arange(0, 44.1, spacing), np.array(shots, float)
    sources, receivers = pairs(*(np.column_stack([at, ground(at)]) for at in (shots, x)))
    times = two_layers(np.abs(sources - receivers)[:, 0])
    return tomo.Rays(sources, receivers, times, geographic=False)


def patch(side=6):
    """Level ground over 400 m/s + 60 / s times the depth."""
    x, y = np.random.default_rng(0).uniform(-1, 1, (2, side, side)) + 6 * np.indices((side, side))
    points = np.column_stack([x.ravel(), y.ravel(), 0 * x.ravel()])
    sources, receivers = pairs(points[::5], points)
    times = np.arcsinh(60 * np.linalg.norm(sources - receivers, axis=1) / 800) / 30
    return tomo.Rays(sources, receivers, times, geographic=False)


def crosshole(gradient, count=12):
    """Holes 10 m apart, in 1000 m/s + `gradient` times the depth."""
    depths = np.linspace(1, 20, count)
    sources, receivers = pairs(*(np.column_stack([0 * depths + x, depths]) for x in (0, 10)))
    speeds = (1000 + gradient * sources[:, 1]) * (1000 + gradient * receivers[:, 1])
    squares = np.sum((sources - receivers) ** 2, axis=1)
    times = np.arccosh(1 + gradient**2 * squares / (2 * speeds)) / gradient
    return tomo.Rays(sources, receivers, times, geographic=False)


def write_sgt(path, rays, more=()):
    """`more` are further rows of sensor numbers, time and validity."""
    ends = np.concatenate([rays.sources, rays.receivers])
    sensors, numbers = np.unique(ends, axis=0, return_inverse=True)
    rows = [*zip(*numbers.reshape(2, -1) + 1, rays.times, [1] * len(rays), strict=True), *more]
    names = "# " + " ".join("xyz"[: ends.shape[1]])
    lines = [[len(sensors)], [names], *sensors, [len(rows)], ["# s g t valid"], *rows]
    path.write_text("".join(" ".join(map(str, words)) + "\n" for words in lines))
    return path
