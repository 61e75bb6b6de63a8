"""Surveys in 3D coordinates that lie in one vertical plane."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._base.arrays import Doubles
from ._frame import Frame, Plane
from ._rays import Rays, path_lengths

# How far sensors may stand beside the plane, as a share of its length; later points may stray more.
_STRAY, _REACH = 0.02, 0.05
# The share of its length that a path may lose by the projection: at worst, and typically.
_WORST_LOSS, _TYPICAL_LOSS = 0.1, 1e-3


def project(plane: Plane, points: Doubles) -> tuple[Doubles, Doubles]:
    """Distances along the plane with the heights; and how far each point lies beside it."""
    east, north = points[..., 0] - plane.x, points[..., 1] - plane.y
    along = east * plane.cos + north * plane.sin
    return np.stack([along, points[..., 2]], axis=-1), np.abs(north * plane.cos - east * plane.sin)


def lift(plane: Plane, points: Doubles) -> Doubles:
    along, height = points[..., 0], points[..., 1]
    return np.stack([plane.x + along * plane.cos, plane.y + along * plane.sin, height], axis=-1)


def plane_of(rays: Rays) -> Plane | None:
    if rays.sources.shape[1] != 3:
        return None
    places = np.concatenate([rays.sources[:, :2], rays.receivers[:, :2]])
    middle = places.mean(axis=0)
    places -= middle
    heading = np.linalg.eigh(places.T @ places)[1][:, -1]
    heading *= np.sign(heading[np.abs(heading).argmax()])
    along, beside = places @ heading, places @ [-heading[1], heading[0]]
    length = float(np.ptp(along))
    if length == 0 or np.abs(beside).max() > _STRAY * length:
        return None
    x, y = (middle + along.min() * heading).tolist()
    plane = Plane(x, y, float(heading[0]), float(heading[1]), _REACH * length)
    starts, ends = (project(plane, points)[0] for points in (rays.sources, rays.receivers))
    loss = 1 - path_lengths(starts, ends, False) / rays.lengths
    return plane if loss.max() < _WORST_LOSS and np.median(loss) < _TYPICAL_LOSS else None


def in_plane(rays: Rays, plane: Plane | None) -> Rays:
    """The same rays in 2D, if they are in 3D and there is a plane."""
    if plane is None or rays.sources.shape[1] != 3:
        return rays
    flat = rays[:]
    for end in ("sources", "receivers"):
        points, beside = project(plane, getattr(rays, end))
        cause = f"the {end[:-1]} lies {{}} beside the plane of the model"
        rays._origin.refuse(beside > plane.reach, cause, beside)
        setattr(flat, end, points)
    flat.lengths = path_lengths(flat.sources, flat.receivers, False)
    frame: Frame = rays._frame
    flat._frame = replace(frame, axes=("x", frame.axes[-1] if frame.axes else "z"), plane=plane)
    flat._site_names = {
        tuple(project(plane, np.array(point))[0].tolist()): name
        for point, name in rays._site_names.items()
    }
    return flat
