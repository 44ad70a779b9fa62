"""Polylines that know what each of their segments must keep clear of."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from voxel_risk_planner.grid import Floats, Indices, Mask
from voxel_risk_planner.planning.collision import CRUISE
from voxel_risk_planner.planning.polyline import distances_to, first_pass, segment_lengths


@dataclass(frozen=True, eq=False)
class Guide:
    """A clear polyline: the control polygon of a route's spline."""

    points: Floats
    allowances: Floats  # One for each segment. See collision.py.
    waypoints: Mask  # The points that the spline must pass through, not merely near.

    @classmethod
    def of(cls, points: ArrayLike, allowances: ArrayLike = CRUISE) -> 'Guide':
        line = np.array(points, dtype=float, ndmin=2)
        each = np.broadcast_to(np.asarray(allowances, dtype=float), len(line) - 1)
        return cls(line, each, np.zeros(len(line), bool))

    @classmethod
    def joining(cls, parts: Sequence['Guide'], *, at_waypoints: bool = False) -> 'Guide':
        """Parts that each begin where the last one ends, less the segments of no length."""
        points = np.concatenate([parts[0].points[:1], *(part.points[1:] for part in parts)])
        allowances = np.concatenate([part.allowances for part in parts])
        marked = np.concatenate([[False], *(part.waypoints[1:] for part in parts)])
        marked[np.cumsum([len(part.allowances) for part in parts[:-1]], dtype=int)] |= at_waypoints
        kept = segment_lengths(points) > 1e-9
        kept[-1] |= not kept.any()
        firsts = np.flatnonzero(np.concatenate([[True], kept]))
        waypoints = np.logical_or.reduceat(marked, firsts)
        waypoints[[0, -1]] = False
        firsts[-1] = -1  # The very last point, not one within rounding of it.
        return cls(points[firsts], allowances[kept], waypoints)

    def reversed(self) -> 'Guide':
        return Guide(self.points[::-1], self.allowances[::-1], self.waypoints[::-1])

    def onward(self, first: int) -> 'Guide':
        waypoints = np.append(False, self.waypoints[first + 1 :])
        return Guide(self.points[first:], self.allowances[first:], waypoints)


@dataclass(frozen=True, eq=False)
class Curve:
    """The points to fly through, and for each segment the segment of the guide that it follows."""

    points: Floats
    follows: Indices
    guide: Guide

    @classmethod
    def unsmoothed(cls, guide: Guide) -> 'Curve':
        return cls(guide.points, np.arange(len(guide.allowances)), guide)

    @property
    def allowances(self) -> Floats:
        return self.guide.allowances[self.follows]

    def nearest(self, point: Floats, near: float) -> tuple[int, float]:
        """The segment that a vehicle at `point` is on, and its distance from it.

        Where the curve passes within `near` more than once, the first pass counts.
        """
        distances = distances_to(self.points, point)
        best = first_pass(distances, near)
        return best, float(distances[best])

    def beyond(self, waypoint: Floats) -> 'Curve':
        """The curve from its next waypoint on, if that is the one given."""
        marked = np.flatnonzero(self.guide.waypoints)
        if len(marked) == 0 or np.abs(self.guide.points[marked[0]] - waypoint).max() > 1e-6:
            return self
        first = np.searchsorted(self.follows, marked[0])
        guide = self.guide.onward(marked[0])
        return Curve(self.points[first:], self.follows[first:] - marked[0], guide)
