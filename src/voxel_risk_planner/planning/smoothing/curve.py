"""A route's control polygon, and the curve on it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from voxel_risk_planner.grid import Floats, Indices, Mask
from voxel_risk_planner.planning import _kernel
from voxel_risk_planner.planning.geometry.polyline import distances_to, first_pass, segment_lengths
from voxel_risk_planner.planning.geometry.spline import Spline
from voxel_risk_planner.planning.safety.exemptions import Exemptions

STRAIGHT = 1e-8  # Radians. A polygon that turns by less has no corner there.


@dataclass(frozen=True, eq=False)
class ControlPolygon:
    """A clear polyline: the control polygon of a route's spline."""

    points: Floats
    waypoints: Mask  # The points that the spline must pass through, not merely near.
    exemptions: Exemptions

    @classmethod
    def of(cls, points: ArrayLike, exemptions: Exemptions = ()) -> 'ControlPolygon':
        """Return the polygon of these points, with no waypoints."""
        line = np.array(points, dtype=float, ndmin=2)
        return cls(line, np.zeros(len(line), bool), exemptions)

    @classmethod
    def joining(
        cls, parts: Sequence['ControlPolygon'], *, at_waypoints: bool = False
    ) -> 'ControlPolygon':
        """Join parts that each begin where the last one ends, and drop segments of no length.

        With `at_waypoints`, the points where they meet become waypoints.
        """
        points = np.concatenate([parts[0].points[:1], *(part.points[1:] for part in parts)])
        marked = np.concatenate([parts[0].waypoints[:1], *(part.waypoints[1:] for part in parts)])
        if at_waypoints:
            marked[np.cumsum([len(part.points) - 1 for part in parts[:-1]], dtype=int)] = True
        kept = segment_lengths(points) > 1e-9
        if not kept.all():
            kept[-1] |= not kept.any()
            firsts = np.flatnonzero(np.concatenate([[True], kept]))
            marked = np.logical_or.reduceat(marked, firsts)
            firsts[-1] = -1  # The very last point, not one within rounding of it.
            points = points[firsts]
        marked[0] = marked[-1] = False
        exemptions = dict.fromkeys(exemption for part in parts for exemption in part.exemptions)
        return cls(points, marked, tuple(exemptions))

    @property
    def next_waypoint(self) -> int:
        """The index of the first waypoint, or else of the last point."""
        return int(np.append(np.flatnonzero(self.waypoints), len(self.points) - 1)[0])

    @property
    def turns(self) -> Floats:
        """The radians by which it turns at each point."""
        return _kernel.turns(self.points)

    def reversed(self) -> 'ControlPolygon':
        return ControlPolygon(self.points[::-1], self.waypoints[::-1], self.exemptions)

    def tail(self, first: int) -> 'ControlPolygon':
        """Return the polygon from point `first` on."""
        waypoints = np.append(False, self.waypoints[first + 1 :])
        return ControlPolygon(self.points[first:], waypoints, self.exemptions)


@dataclass(frozen=True, eq=False)
class Curve:
    """A spline, and the `points` that it has where its parameter is `at`."""

    polygon: ControlPolygon
    spline: Spline
    places: Floats  # Of each control on the polygon: 2.5 is half way from point 2 to 3.
    at: Floats
    points: Floats

    @classmethod
    def unsmoothed(cls, polygon: ControlPolygon) -> 'Curve':
        """Return the curve that is the polygon itself, with sharp corners."""
        each = np.arange(len(polygon.points), dtype=float)
        return cls(
            polygon, Spline(polygon.points, polygon.turns > STRAIGHT), each, each, polygon.points
        )

    def then(self, other: 'Curve') -> 'Curve':
        """Return this curve and then another that begins at its end, with a corner between them."""
        one, two = self.polygon, other.polygon
        polygon = ControlPolygon(
            np.vstack([one.points, two.points[1:]]),
            np.append(one.waypoints, two.waypoints[1:]),
            tuple(dict.fromkeys(one.exemptions + two.exemptions)),
        )
        spline = Spline(
            np.vstack([self.spline.controls, other.spline.controls[1:]]),
            np.concatenate([self.spline.sharp[:-1], [True], other.spline.sharp[1:]]),
        )
        return Curve(
            polygon,
            spline,
            np.append(self.places, self.places[-1] + other.places[1:]),
            np.append(self.at, self.at[-1] + other.at[1:]),
            np.vstack([self.points, other.points[1:]]),
        )

    @property
    def exemptions(self) -> Exemptions:
        return self.polygon.exemptions

    @property
    def follows(self) -> Indices:
        """For each segment of `points`, the index of the polygon's segment that it runs beside."""
        return self.places[self.at[:-1].astype(np.int64)].astype(np.int64)

    @property
    def next_waypoint(self) -> int:
        """The index of the spline's control on the first waypoint, or else of the last."""
        return int(np.searchsorted(self.places, self.polygon.next_waypoint))

    def nearest(self, point: Floats, near: float) -> tuple[int, float]:
        """Return the segment that a vehicle at `point` is on, and its distance from it.

        Where the curve passes within `near` more than once, the first pass counts.
        """
        distances = distances_to(self.points, point)
        best = first_pass(distances, near)
        return best, float(distances[best])

    def beyond(self, waypoint: Floats) -> 'Curve':
        """Return the curve from its next waypoint on if that is the one given, or else itself."""
        corner, control = self.polygon.next_waypoint, self.next_waypoint
        is_given = np.abs(self.polygon.points[corner] - waypoint).max() <= 1e-6
        if not (self.polygon.waypoints[corner] and is_given):
            return self
        first = np.searchsorted(self.at, control)
        return Curve(
            self.polygon.tail(corner),
            self.spline.tail(control),
            self.places[control:] - corner,
            self.at[first:] - control,
            self.points[first:],
        )
