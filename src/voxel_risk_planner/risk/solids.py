"""Solids, and the voxels that they block: every voxel whose inside they reach.

Each solid is centred on its own frame, with its axis along z. A pose is the 4 × 4 matrix from
that frame to the map's. Flat faces are exact. A curved one is wrapped in planes that touch it,
which stand off by less than 0.3% of its largest radius.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from voxel_risk_planner.grid import Floats, Grid, Mask, Triple
from voxel_risk_planner.risk.solids_mesh import block_mesh
from voxel_risk_planner.risk.solids_scan import as_normals, index_range, scan

# In voxels. A face that was meant to lie on a voxel's face misses it by rounding alone.
GRAZE = 1e-6

_AXES = np.eye(3)
_TURNS = np.linspace(0, 2 * np.pi, 128, endpoint=False)
_CIRCLE = np.column_stack([np.cos(_TURNS), np.sin(_TURNS), np.zeros_like(_TURNS)])


class Solid(ABC):
    """Something that a route must not enter."""

    @abstractmethod
    def bounds(self, pose: Floats) -> Floats | None:
        """The lowest and the highest corner in the map's frame, unless the solid is endless."""

    @abstractmethod
    def block(self, blocked: Mask, grid: Grid, pose: Floats) -> None:
        """Set the voxels of `blocked` that the solid reaches into."""


class _Convex(Solid):
    @abstractmethod
    def _reach(self, directions: Floats) -> Floats:
        """The largest `direction @ point` over the solid, in its own frame."""

    @abstractmethod
    def _directions(self, voxel_edges: Floats) -> Floats:
        """Normals of the planes that may separate it from a voxel, other than the voxel's own."""

    def bounds(self, pose: Floats) -> Floats:
        axes = pose[:3, :3]
        return np.array([-self._reach(-axes), self._reach(axes)]) + pose[:3, 3]

    def block(self, blocked: Mask, grid: Grid, pose: Floats) -> None:
        low, high = grid.to_voxel_units(self.bounds(pose))
        # A sheet on the face between two voxels enters neither, so there a graze must count.
        graze = GRAZE if (high - low).min() > 1e-3 else -GRAZE
        first, stop = index_range(low, high, grid.shape, graze)
        if (stop <= first).any():
            return
        rotation = pose[:3, :3]
        if isinstance(self, Box) and np.count_nonzero(np.abs(rotation) > 1e-15) == 3:
            blocked[tuple(map(slice, first, stop))] = True
            return
        normals = as_normals(self._directions(rotation) @ rotation.T * grid.voxel_size)
        reach = self._reach(normals / grid.voxel_size @ rotation)
        reach += normals @ grid.to_voxel_units(pose[:3, 3])
        for voxels in scan(normals[None], reach[None], first[None], stop[None], graze):
            blocked[voxels] = True


@dataclass(frozen=True)
class Box(_Convex):
    """`size` is the whole length of each side."""

    size: Triple

    def _reach(self, directions: Floats) -> Floats:
        return np.asarray(np.abs(directions) @ self.size / 2)

    def _directions(self, voxel_edges: Floats) -> Floats:
        return np.vstack([_AXES, _across(_AXES, voxel_edges)])


@dataclass(frozen=True)
class Cylinder(_Convex):
    """Flat at both ends."""

    radius: float
    length: float

    def _reach(self, directions: Floats) -> Floats:
        x, y, z = directions.T
        return np.asarray(self.radius * np.hypot(x, y) + self.length / 2 * np.abs(z))

    def _directions(self, voxel_edges: Floats) -> Floats:
        half = _CIRCLE[: len(_CIRCLE) // 2]
        return np.vstack([_AXES[2], half, _across(np.vstack([_AXES[2], half]), voxel_edges)])


@dataclass(frozen=True)
class Cone(_Convex):
    """Its tip points along z, and its frame is half way up."""

    radius: float
    length: float

    def _reach(self, directions: Floats) -> Floats:
        x, y, z = directions.T
        rise = self.length / 2 * z
        return np.asarray(np.maximum(rise, self.radius * np.hypot(x, y) - rise))

    def _directions(self, voxel_edges: Floats) -> Floats:
        sides = self.length * _CIRCLE + self.radius * _AXES[2]
        slants = self.radius * _CIRCLE - self.length * _AXES[2]
        return np.vstack([_AXES[2], sides, _across(np.vstack([slants, _CIRCLE]), voxel_edges)])


@dataclass(frozen=True)
class Ellipsoid(_Convex):
    """A sphere, when the radii are equal."""

    radii: Triple

    def _reach(self, directions: Floats) -> Floats:
        return np.asarray(np.linalg.norm(directions * self.radii, axis=1))

    def _directions(self, voxel_edges: Floats) -> Floats:
        radii = np.maximum(self.radii, 1e-9)
        return _around_ball(voxel_edges / radii) / radii


@dataclass(frozen=True)
class Capsule(_Convex):
    """`length` is that of the straight part."""

    radius: float
    length: float

    def _reach(self, directions: Floats) -> Floats:
        ball = self.radius * np.linalg.norm(directions, axis=1)
        return np.asarray(ball + self.length / 2 * np.abs(directions[:, 2]))

    def _directions(self, voxel_edges: Floats) -> Floats:
        return np.vstack([_around_ball(voxel_edges), _CIRCLE, _across(_AXES[2:], voxel_edges)])


@dataclass(frozen=True)
class HalfSpace(Solid):
    """An endless plane and all that is behind it."""

    normal: Triple

    def bounds(self, pose: Floats) -> None:
        return None

    def block(self, blocked: Mask, grid: Grid, pose: Floats) -> None:
        normal = as_normals((pose[:3, :3] @ self.normal * grid.voxel_size)[None])[:1]
        reach = normal @ grid.to_voxel_units(pose[:3, 3])
        first, stop = np.array([[(0, 0, 0)], [grid.shape]])
        for voxels in scan(normal[None], reach[None], first, stop, GRAZE):
            blocked[voxels] = True


@dataclass(frozen=True, eq=False)
class Mesh(Solid):
    """(n, 3, 3) triangles. Closed shells are solid, and any other surface is a thin wall."""

    triangles: Floats
    scale: Triple = (1.0, 1.0, 1.0)

    def bounds(self, pose: Floats) -> Floats:
        corners = self._placed(pose)
        return np.array([corners.min(axis=(0, 1)), corners.max(axis=(0, 1))])

    def block(self, blocked: Mask, grid: Grid, pose: Floats) -> None:
        block_mesh(blocked, grid.to_voxel_units(self._placed(pose)))

    def _placed(self, pose: Floats) -> Floats:
        return np.asarray(self.triangles @ (pose[:3, :3] * self.scale).T + pose[:3, 3])


def _across(first: Floats, second: Floats) -> Floats:
    """The direction across each pair of edges."""
    return np.cross(first[:, None], second).reshape(-1, 3)


def _around_ball(voxel_edges: Floats) -> Floats:
    """Directions spread evenly over half a sphere, and around each edge of a voxel."""
    steps = np.arange(1000)
    z, turn = (steps + 0.5) / len(steps), steps * np.pi * (3 - 5**0.5)
    spiral = np.column_stack([np.sqrt(1 - z**2) * f(turn) for f in (np.cos, np.sin)] + [z])
    rings = [_CIRCLE[:64, :2] @ np.linalg.svd(edge[None])[2][1:] for edge in voxel_edges]
    return np.vstack([spiral, _CIRCLE[:64], *rings])
