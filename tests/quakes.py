"""Synthetic catalogues of earthquakes, with the truth behind them."""

from dataclasses import dataclass

import numpy as np

from edgewise import _core
from edgewise import tomography as tomo

RADIUS = 6371.0
KM_PER_DEGREE = np.radians(RADIUS)
CENTRE = 36.0, -120.0
DEEPEST = 14.0
VP_VS = 1.75


def on_earth(km, centre=CENTRE):
    """Latitude, longitude and depth from km north, east and down."""
    units = KM_PER_DEGREE, KM_PER_DEGREE * np.cos(np.radians(centre[0])), 1
    return np.asarray(km) / units + (*centre, 0)


def in_space(points):
    lat, lon = np.radians(np.asarray(points)[:, :2].T)
    up = np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    return up * (RADIUS - np.asarray(points)[:, 2:])


def distances(first, second):
    return np.linalg.norm(in_space(first) - in_space(second), axis=1)


def fault_velocity(points, contrast=0.15):
    """P velocities that rise with depth, and jump at a vertical fault through the centre."""
    north = points[..., 0] - CENTRE[0]
    east = (points[..., 1] - CENTRE[1]) * np.cos(np.radians(CENTRE[0]))
    side = np.where(east + 0.3 * north < 0, 0.5, -0.5)
    return (5.2 + 0.06 * points[..., 2]) * (1 + contrast * side)


def network(rng, events, stations, picks, width):
    """Events and stations in km, and the event and station of each pick, with no pair twice."""
    quakes = rng.uniform(
        (-0.3 * width, -0.3 * width, 2), (0.3 * width, 0.3 * width, DEEPEST), (events, 3)
    )
    # A sunflower's spiral spreads any number of stations evenly.
    turn = np.arange(stations)
    spiral = 0.5 * width * np.sqrt((turn + 0.5) / stations) * np.exp(2.39996j * turn)
    sites = np.column_stack([spiral.real, spiral.imag, rng.uniform(-0.8, 0, stations)])
    pairs = np.sort(rng.choice(events * stations, picks, replace=False))
    return quakes, sites, *np.divmod(pairs, stations)


@dataclass(frozen=True)
class Fault:
    catalog: tomo.Catalog
    # Where the events are, and by how much their origins are later than the catalogue says.
    events: np.ndarray
    shifts: np.ndarray


def fault(
    events=100,
    stations=16,
    picks=1400,
    *,
    width=50.0,
    step=0.8,
    noise=0.02,
    mislocation=1.5,
    s_share=0.0,
    seed=0,
):
    """Picks through `fault_velocity`, `width` km across, marched on cells of `step` km."""
    rng = np.random.default_rng(seed)
    quakes, sites, event_of, station_of = network(rng, events, stations, picks, width)
    reach = 0.5 * width + 2 * step
    lat, lon, depth = on_earth(
        [(-reach, -reach, -1 - step), (reach, reach, DEEPEST + width / 10)]
    ).T
    grid = tomo.RegionalGrid(lat, lon, depth, step)
    true, sites = on_earth(quakes), on_earth(sites)
    times = _core.regional_times(
        [grid.lat, grid.lon, grid.depth],
        fault_velocity(grid.centers).ravel(),
        true[event_of],
        sites[station_of],
        True,
    )
    is_s = rng.random(picks) < s_share
    shifts = rng.normal(0, mislocation / 15, events)
    times = times * np.where(is_s, VP_VS, 1) + shifts[event_of] + rng.normal(0, noise, picks)
    listed = quakes + rng.normal(0, mislocation, quakes.shape)
    listed[:, 2] = np.abs(listed[:, 2])
    phases = np.where(is_s, "S", "P")
    catalog = tomo.Catalog(
        on_earth(listed), sites, event_of, station_of, np.maximum(times, 0.01), phases
    )
    return Fault(catalog, true, shifts)
