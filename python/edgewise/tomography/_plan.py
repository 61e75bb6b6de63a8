"""What the geometry of a survey decides: its plane, its ground, its grid and the kind of ray."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .._base.checkpoint import is_from_older_format
from .._base.files import FilePath
from .._problem.grids import Grid
from ._extent import automatic_grid
from ._ground import Ground, Topography, check_sensors, given_ground, surface_of
from ._ground_grid import grid_under
from ._plane import in_plane, plane_of
from ._ray_matrix import check_grid, check_rays
from ._rays import Rays
from ._settings import Switch, check_switch
from ._survey import Survey, grid_for


@dataclass(frozen=True)
class Plan:
    rays: Survey
    grid: Grid
    bends: bool = False
    # Where rays bend, the ground above them; otherwise a ground that straight rays ignore.
    ground: Ground | None = None
    # What keeps the rays straight and how to change it; None if held-out paths may decide.
    obstacle: str | None = None


def _obstacle(
    bending: Switch, weight: float | str, anisotropy: Switch, certify: bool
) -> str | None:
    if bending != "auto":
        return None if bending else "bending is switched off"
    if certify:
        return "bent rays have no gap to certify"
    if anisotropy != "auto" and anisotropy:
        return "bent rays take no anisotropy"
    if weight != "auto":
        return 'unless the weight is "auto", rays bend only with bending=True (--bending)'
    return None


def _as_released(rays: Rays) -> Rays:
    """Under checkpoint format 2, an .sgt file whose z never changes was read as a map."""
    is_sgt = str(rays._origin.file).lower().endswith(".sgt")
    heights = np.append(rays.sources[:, -1], rays.receivers[:, -1])
    if not is_sgt or rays.sources.shape[1] == 2 or np.ptp(heights) > 0:
        return rays
    flat = rays[:]
    flat.sources, flat.receivers = (
        np.ascontiguousarray(end[:, :2]) for end in (rays.sources, rays.receivers)
    )
    flat._frame = replace(rays._frame, axes=rays._frame.axes[:2])
    return flat


def plan_for(
    rays: Survey,
    grid: Grid | None,
    bending: Switch,
    topography: Topography | None,
    weight: float | str,
    *,
    anisotropy: Switch = False,
    certify: bool = False,
    checkpoint: FilePath | None = None,
    step: float | None = None,
) -> Plan:
    check_switch("bending", bending)
    if topography is not None and not bending:
        raise ValueError("topography needs rays that bend, but bending is switched off")
    is_asked = topography is not None or (bending != "auto" and bool(bending))
    if not isinstance(rays, Rays) or not len(rays):
        grid = grid_for(rays, grid)
        if is_asked:
            raise ValueError("kernels fix their own paths, so they take no bending or topography")
        return Plan(rays, grid)
    if grid is not None:
        check_grid(grid)
    if rays.geographic:
        if is_asked:
            raise ValueError("rays bend in box grids only; geographic paths are great circles")
        return Plan(rays, grid or automatic_grid(rays, step))

    obstacle = None if is_asked else _obstacle(bending, weight, anisotropy, certify)
    if not is_asked and is_from_older_format(checkpoint):
        obstacle = "the checkpoint holds a job with straight rays"
        rays = _as_released(rays)
    elif grid is None or grid.dimensions == 2:
        rays = in_plane(rays, plane_of(rays))
    if grid is not None:
        check_rays(rays, grid)
    if topography is None:
        ground = surface_of(rays.sources, rays.receivers, rays._frame.vertical)
    else:
        ground = given_ground(topography, rays)
    if ground is None or obstacle is not None:
        return Plan(rays, grid or automatic_grid(rays, step), is_asked, ground, obstacle)

    grid = grid or grid_under(rays, ground, step)
    if topography is not None:
        check_sensors(rays, grid, ground)  # type: ignore[arg-type]
    if ground.points_down:
        rays = rays[:]
        rays._frame = replace(rays._frame, axes=(*rays._frame.on(grid).axes[:-1], "depth"))
    return Plan(rays, grid, True, ground)
