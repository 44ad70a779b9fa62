"""A course cut into short pieces, with what is measured of each."""

from dataclasses import dataclass

import numpy as np

from voxel_risk_planner.cells import count_off
from voxel_risk_planner.grid import Floats, Grid, Indices, Mask
from voxel_risk_planner.mission import ROUNDED
from voxel_risk_planner.operations.courses.course import Course
from voxel_risk_planner.planning.costs.ground import true_heights
from voxel_risk_planner.planning.geometry.polyline import norms
from voxel_risk_planner.planning.safety.blame import blame, nearest_obstacle
from voxel_risk_planner.planning.safety.collision import Checker

MOST_ASKED = 100  # Pieces of one run whose obstacle is looked up.
_MOST_OF_A_SEGMENT = 100_000


@dataclass(frozen=True, eq=False)
class Pieces:
    """Only those over the map, in the order of flight. None is longer than half a voxel."""

    legs: Indices
    starts: Floats
    ends: Floats
    heights: Floats  # Two rows: the least and the greatest above the ground.
    is_on_a_pad: Mask  # Beneath the top of the voxel that holds the surface.
    is_judged: Mask  # It is in the map, and on no pad.
    gaps: Floats  # Metres from obstacles, up to the clearance.
    is_near: Mask  # It is judged, and within the clearance.
    is_inside: Mask
    beyond: dict[int, Floats]  # For each leg that leaves the map, a point at which it has.

    @property
    def middles(self) -> Floats:
        return (self.starts + self.ends) / 2

    def obstacle(self, checker: Checker, row: int) -> Indices:
        """Return the voxel that a piece within the clearance is nearest to."""
        voxel = nearest_obstacle(checker, self.starts[row], self.ends[row], self.gaps[row])
        assert voxel is not None
        return voxel

    def passes(self, checker: Checker, row: int) -> str:
        return f'passes {self.gaps[row]:.1f} m from {blame(checker, self.obstacle(checker, row))}'

    @classmethod
    def of(cls, checker: Checker, course: Course) -> 'Pieces':
        lines = [leg.points for leg in course.legs] or [np.empty((1, 3))]
        legs = np.repeat(np.arange(len(lines)), [len(line) - 1 for line in lines])
        firsts = np.concatenate([line[:-1] for line in lines])
        lasts = np.concatenate([line[1:] for line in lines])
        early, late = _over_the_map(checker.grid, firsts, lasts, checker.rounding)
        beyond = {legs[n]: firsts[n] for n in np.flatnonzero(early > 0)}
        beyond |= {legs[n]: lasts[n] for n in np.flatnonzero(late < 1)}

        steps = lasts - firsts
        metres = norms(steps) * (late - early).clip(0)
        counts = np.ceil(2 * metres / min(checker.grid.voxel_size)).clip(1, _MOST_OF_A_SEGMENT)
        owners, numbers = count_off((counts * (early <= late)).astype(np.int64))
        shares = early[owners] + (late - early)[owners] * (numbers + np.c_[0:2]) / counts[owners]
        starts, ends = firsts[owners] + shares[..., None] * steps[owners]
        legs = legs[owners]

        # The ground within a voxel, or beneath the map, is the pad itself.
        pads = np.array([leg.surface.top[2] if leg.surface else -np.inf for leg in course.legs])
        is_on_a_pad = np.maximum(starts[:, 2], ends[:, 2]) <= pads[legs] + checker.rounding
        is_in_map = checker.in_map(starts) & checker.in_map(ends)
        beyond |= {legs[n]: ends[n] for n in np.flatnonzero(~is_in_map & ~is_on_a_pad)}
        is_judged = is_in_map & ~is_on_a_pad
        gaps, is_inside = np.zeros(len(legs)), np.zeros(len(legs), bool)
        gaps[is_judged] = checker.gaps_between(starts[is_judged], ends[is_judged], checker.required)
        touches = is_judged & (gaps < checker.contact)
        is_inside[touches] = checker.enters(starts[touches], ends[touches])
        heights = _heights(checker, starts, ends)
        is_near = is_judged & (gaps < checker.required - ROUNDED)
        return cls(
            legs, starts, ends, heights, is_on_a_pad, is_judged, gaps, is_near, is_inside, beyond
        )


def _over_the_map(grid: Grid, starts: Floats, ends: Floats, slack: float) -> tuple[Floats, Floats]:
    """Return the shares of each segment between which it lies over the map."""
    sides = np.array([np.subtract(grid.origin, slack), grid.far_corner + slack])[:, None, :2]
    with np.errstate(all='ignore'):
        crossings = (sides - starts[:, :2]) / (ends - starts)[:, :2]
    early, late = np.fmin(*crossings).max(axis=1), np.fmax(*crossings).min(axis=1)
    return early.clip(0, 2), late.clip(-1, 1)


def _heights(checker: Checker, starts: Floats, ends: Floats) -> Floats:
    """A piece beneath or above the map is measured at its edge, and the rest is added."""
    low, high = checker.grid.origin, checker.grid.far_corner
    firsts, lasts = starts.clip(low, high), ends.clip(low, high)
    rest = np.sort([(starts - firsts)[:, 2], (ends - lasts)[:, 2]], axis=0)
    return np.asarray(true_heights(checker.risk_map, firsts, lasts) + rest)
