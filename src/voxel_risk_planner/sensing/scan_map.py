"""What the scans so far have shown of each voxel. Voxels are flat indices unless said otherwise."""

import math

import numpy as np
from numpy.typing import NDArray

from voxel_risk_planner.grid import Floats, Grid, Indices, Mask
from voxel_risk_planner.planning import _kernel
from voxel_risk_planner.planning.geometry.frame import frame_of
from voxel_risk_planner.planning.geometry.polyline import norms
from voxel_risk_planner.sensing.ground import PresumedGround
from voxel_risk_planner.sensing.sensor import Rays

# A voxel's flags. The kernel sets the first two, and uses the three highest bits as it works.
CROSSED, HIT = 1, 2
FLOWN = 4  # The vehicle has been in it, or right beside it.
MAPPED = 8  # The map gives it a value.
GIVEN_UP = 16  # No place was found from which to see it.

_INTO_THE_SURFACE = 0.02  # Voxels. A hit on a voxel's face belongs to the voxel behind that.
# A hit is dropped after 3 scans with a ray through the very spot, or 20 with one through its voxel.
# A thin wire or the ground's edge may well lie between the beams of a few scans.
_BEYOND, _CLOSE, _CLOSE_WEIGHT, _DROPPED_AT = 1.5, 0.05, 7, 20
# Noise would scatter level ground that lies in a face, as z = 0 often does, into the layer above.
_SINK, _MOST_SINK = 0.05, 0.2  # Metres, and voxels.
_TOO_NEAR = 1.5  # Metres. It is above the least range of common sensors.
_LOST_GROUND = 0.05  # The share of a scan's rays that must miss known ground to show it as faulty.
_NONE = np.empty(0, np.int64)


class ScanMap:
    """A voxel is `solid` if it is hit or, for as long as it is unseen, presumed or given up.

    Each method that changes it returns the voxels whose `solid` has changed. The worker's thread
    reads it meanwhile, and the gate checks what that makes of it.
    """

    def __init__(self, grid: Grid) -> None:
        self.grid, self._frame = grid, frame_of(grid)
        self.flags = np.zeros(grid.shape, np.uint8)  # Only what is written takes memory.
        self.solid = np.zeros(grid.shape, bool)
        self.is_all_mapped = False
        self._hits = np.zeros((*grid.shape, 4), np.uint8)
        self._ground = PresumedGround(grid.shape)
        self._given_up = _NONE

    @property
    def has_given_up(self) -> bool:
        return bool(self.solid.reshape(-1)[self._given_up].any())

    def has_given_up_beneath(self, point: Floats) -> bool:
        layers = self._given_up[self.solid.reshape(-1)[self._given_up]] % self.grid.shape[2]
        return bool((layers < self.grid.index_of(point)[2]).any())

    def is_known(self, voxels: Indices) -> Mask:
        """Return which voxels, given as i, j, k on the last axis, are seen, mapped or solid.

        So are those beyond the map, which the vehicle does not enter.
        """
        at, is_beyond = self._clipped(voxels)
        return np.asarray(
            (self.flags[at] & (CROSSED | FLOWN | MAPPED) != 0) | self.solid[at] | is_beyond
        )

    def is_solid(self, voxels: Indices) -> Mask:
        at, is_beyond = self._clipped(voxels)
        return np.asarray(self.solid[at] & ~is_beyond)

    def set_mapped(self, mapped: Mask | None) -> None:
        """Take the voxels that a new map gives a value. None stands for all."""
        if mapped is not None:
            self.flags &= ~np.uint8(MAPPED)
            self.flags[mapped] |= MAPPED
        self.is_all_mapped = mapped is None
        self._ground = PresumedGround(self.grid.shape)
        self._update(np.flatnonzero(self.solid | (self.flags & CROSSED != 0)))

    @property
    def hits(self) -> Floats:
        """A point that was hit in each voxel, in metres."""
        voxels = np.argwhere(self.flags & HIT)
        return self.grid.to_metres(voxels + (self._hits[tuple(voxels.T)][:, :3] + 0.5) / 256)

    def add_hits(self, points: Floats) -> None:
        """Take over the hits of another grid. Call `set_mapped` next."""
        units = self.grid.to_voxel_units(points[self.grid.contains(points)])
        at = tuple(units.astype(np.int64).T)
        self.flags[at] |= CROSSED | HIT
        self._hits[(*at, slice(3))] = 256 * (units % 1)

    def cast(self, rays: Rays, vehicle: Floats) -> Indices:
        """Mark the hits, and the air that the rays cross.

        The vehicle's own voxel gets no hit from the ground that it stands on, but does from a wall.
        """
        grid, own = self.grid, self._flat(self.grid.index_of(vehicle)[None])
        near = np.flatnonzero(rays.is_hit & (rays.ranges <= 2 * math.hypot(*grid.voxel_size)))
        points = rays.origin + rays.directions[near] * rays.ranges[near, None]
        beside = grid.index_of(points[points[:, 2] > vehicle[2] + _SINK])
        is_spared = len(own) and not (beside == grid.index_of(vehicle)).all(axis=1).any()
        side = min(grid.voxel_size)
        changed = _kernel.cast_rays(
            self.flags,
            self._hits,
            self._frame,
            rays.origin,
            rays.directions,
            rays.ranges + rays.is_hit * _INTO_THE_SURFACE * side,
            rays.is_hit,
            rays.returns,
            int(own[0]) if is_spared else -1,
            min(_SINK / grid.voxel_size[2], _MOST_SINK),
            _BEYOND * max(self.grid.voxel_size),
            _CLOSE,
            _TOO_NEAR,
            _CLOSE_WEIGHT,
            _DROPPED_AT,
        )
        return self._update(np.append(changed, self._flag(own, CROSSED)))

    def has_lost_the_ground(self, rays: Rays) -> bool:
        """Return whether a scan has no return, though it looks at ground that others have hit.

        Obstacles may move away, but the ground does not. Such a sensor has failed, or is covered.
        """
        if rays.returns or not (len(rays.ranges) and self._ground.level):
            return False
        level = self.grid.centres(2)[self._ground.level - 1]
        with np.errstate(all='ignore'):
            metres = (level - rays.origin[2]) / rays.directions[:, 2]
        looks = (metres > 0) & (metres < 0.7 * rays.ranges)
        voxels = self.grid.index_of(rays.origin + rays.directions[looks] * metres[looks, None])
        lost = np.count_nonzero(self.flags.reshape(-1)[self._flat(voxels)] & HIT)
        return bool(lost > _LOST_GROUND * len(metres))

    def surface_in(self, voxel: tuple[int, ...]) -> float | None:
        """Return the z of the highest hit in a voxel, if it has one."""
        if not self.flags[voxel] & HIT:
            return None
        return float(self.grid.to_metres(np.add(voxel, self._hits[voxel][2] / 256))[2])

    def fly_through(self, position: Floats, radius: float) -> None:
        """Count the voxels that come within `radius` of the vehicle as known."""
        low, high = self.grid.nearest_index([position - radius, position + radius])
        voxels = low + np.argwhere(np.ones(high - low + 1, bool))
        gaps = np.abs(self.grid.centre_of(voxels) - position) - np.divide(self.grid.voxel_size, 2)
        self._flag(self._flat(voxels[norms(gaps.clip(0)) <= radius]), FLOWN)

    def give_up(self, voxels: Indices) -> Indices:
        """Close these voxels, given as i, j, k, until they are seen or a new goal comes."""
        flat = self._flag(self._flat(voxels), GIVEN_UP)
        self._given_up = np.append(self._given_up, flat)
        return self._update(flat)

    def start_over(self) -> Indices:
        """Open what was given up, and presume the ground wherever the scans suggest it."""
        given_up, self._given_up = self._given_up, _NONE
        self.flags.reshape(-1)[given_up] &= ~np.uint8(GIVEN_UP)
        self._ground.ceiling = self.grid.shape[2]
        return self._update(given_up)

    def expect_air(self, points: Floats, clearance: float) -> Indices:
        """If any of these goals lies in the presumed ground, presume none from there upward."""
        voxels = self.grid.index_of(points[self.grid.contains(points)])
        at = tuple(voxels.T)
        buried = voxels[self.solid[at] & (self.flags[at] & (HIT | GIVEN_UP) == 0)]
        if len(buried) == 0:
            return _NONE
        lowest, room = int(buried[:, 2].min()), math.ceil(clearance / self.grid.voxel_size[2])
        is_on_the_ground = lowest == self._ground.level - 1  # Within the ground's own layer.
        self._ground.ceiling = max(lowest - room * (not is_on_the_ground), 0)
        return self._update(_NONE)

    def _update(self, touched: Indices) -> Indices:
        """Bring `solid` up to date, after the flags of these voxels have changed."""
        flags, solid, layers = self.flags.reshape(-1), self.solid.reshape(-1), self.grid.shape[2]
        if self.is_all_mapped:
            is_solid = flags[touched] & HIT != 0
        else:
            touched = np.append(touched, self._move_ground(_distinct(touched // layers)))
            own, is_low = flags[touched], touched % layers < self._ground.tops[touched // layers]
            is_presumed = (is_low | (own & GIVEN_UP != 0)) & (own & (CROSSED | MAPPED) == 0)
            is_solid = is_presumed | (own & HIT != 0)
        changed = _distinct(touched[is_solid != solid[touched]])
        solid[changed] ^= True
        return changed

    def _move_ground(self, columns: Indices) -> Indices:
        """Return the voxels that the presumed ground gains or loses."""
        layers = self.grid.shape[2]
        flags: NDArray[np.uint8] = self.flags.reshape(-1, layers)[columns]
        moved, old = self._ground.update(columns, flags & CROSSED != 0, flags & HIT != 0)
        new = self._ground.tops[moved]
        counts, firsts = np.abs(new - old), moved * layers + np.minimum(old, new)
        return np.asarray(
            np.repeat(firsts - np.cumsum(counts) + counts, counts) + np.arange(counts.sum())
        )

    def _flag(self, voxels: Indices, flag: int) -> Indices:
        """Set a flag, and return the voxels that lacked it."""
        flags = self.flags.reshape(-1)
        new: Indices = voxels[flags[voxels] & flag == 0]
        flags[new] |= flag
        return new

    def _flat(self, voxels: Indices) -> Indices:
        """Of those that lie in the map."""
        at, is_beyond = self._clipped(voxels)
        return np.asarray(np.ravel_multi_index(at, self.grid.shape))[~is_beyond]

    def _clipped(self, voxels: Indices) -> tuple[tuple[Indices, ...], Mask]:
        inside = voxels.clip(0, np.subtract(self.grid.shape, 1))
        return tuple(np.moveaxis(inside, -1, 0)), np.asarray((inside != voxels).any(axis=-1))


def _distinct(numbers: Indices) -> Indices:
    """Return `np.unique(numbers)`. NumPy 2 hashes them first, which takes several times as long."""
    numbers = np.sort(numbers)
    return np.asarray(numbers[np.diff(numbers, prepend=-1) != 0])
