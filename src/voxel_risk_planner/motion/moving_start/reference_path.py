"""The places at which a manoeuvre may merge onto a curve, and what remains from each."""

import dataclasses
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from voxel_risk_planner.grid import Floats
from voxel_risk_planner.motion.timing.time_scaling import Pacer, Passage
from voxel_risk_planner.motion.timing.trajectory import Flight, Piece, assemble
from voxel_risk_planner.planning.costs.metrics import exposures
from voxel_risk_planner.planning.costs.travel_time import TravelTime
from voxel_risk_planner.planning.geometry.polyline import TINY, arc_lengths, norms, points_at, unit
from voxel_risk_planner.planning.geometry.spline import Spline
from voxel_risk_planner.planning.safety.collision import Checker
from voxel_risk_planner.planning.smoothing.curve import ControlPolygon, Curve

_SNAP = 0.3  # Of a leg. A place so near a control point moves to it, which keeps the curve's shape.
_LIMITS = (
    'max_speed',
    'max_airspeed',
    'max_climb_rate',
    'max_descent_rate',
    'max_acceleration',
    'max_jerk',
)
_MOST_SLOWINGS = 8


class Lane:
    """A curve with an entry at about each of `distances` along it, but none past a waypoint.

    An entry lies on the control polygon. The curve sets out from there with no curvature, so that
    the acceleration does not jump.
    """

    def __init__(self, checker: Checker, curve: Curve, distances: Floats) -> None:
        self.curve, self._checker, self._config, self._slowings = curve, checker, checker.config, 0
        self._pace, controls = checker.travel_time, curve.spline.controls
        self.places = self._places(distances)
        self.points = points_at(controls, self.places)
        legs = np.diff(controls, axis=0, append=controls[-1:])
        self.directions = unit(legs[self.places.astype(np.int64)])

        risks, _ = exposures(checker.risk_map, curve.points)
        costs = checker.cost.of_lines(curve.points, risks)
        self.tolls = np.array([self._ahead(costs), self._ahead(risks)])  # From each entry on.
        self.speeds = np.zeros(len(self.places))  # The most at which to enter.
        self._cruise, self._times = np.zeros(len(self.places)), np.zeros(len(self.places))
        self._pacers: dict[bytes, Pacer] = {}
        self._look_ahead()

    def times(self, speeds: Floats) -> Floats:
        """About how many seconds remain from each entry, for each of a row of speeds."""
        cruise = self._cruise[:, None]
        lost = np.maximum(cruise - speeds, 0) ** 2 / (2 * self._config.max_acceleration)
        return np.asarray(self._times[:, None] + lost / np.maximum(cruise, TINY))

    def fly(
        self,
        entry: int,
        speed: float,
        blends: Sequence[Piece],
        first: ControlPolygon,
        yaw: float | None,
    ) -> Flight | None:
        """The `blends`, which `first` follows, and then the curve: more slowly, if need be."""
        at_waypoint = (
            self.places[entry] == self.curve.next_waypoint and self.curve.polygon.waypoints.any()
        )
        polygon = ControlPolygon.joining(
            [first, self._polygon_from(entry)], at_waypoints=bool(at_waypoint)
        )
        while (passages := self._passages(entry, speed)) is not None:
            if flight := assemble(self._checker, [*blends, *passages], polygon, yaw):
                return flight
            self._slow_down()
            if self._slowings > _MOST_SLOWINGS:
                self.speeds[:] = -1  # It is not the speed that the audit objects to.
        return None

    def _slow_down(self) -> None:
        limits = {name: getattr(self._config, name) for name in _LIMITS}
        lower: dict[str, Any] = {name: max(0.97 * old, 0.01) for name, old in limits.items() if old}
        self._config, self._pacers = dataclasses.replace(self._config, **lower), {}
        self._pace = TravelTime(self._checker.risk_map, self._config)
        self._slowings += 1

    def _passages(self, entry: int, speed: float) -> list[Passage] | None:
        """If the speed proves too high, `speeds` learns it."""
        if speed > self.speeds[entry] * (1 + 1e-9):
            return None
        found: list[Passage] = []
        for _, pacer in self._pacers_along(self.curve.spline.tail(self.places[entry])):
            passage = pacer.passage(0.0 if found else speed)
            if passage is None:
                self.speeds[entry] = min(0.97 * speed, pacer.entry_speeds()[0])
                return None
            found.append(passage)
        return found

    @property
    def straightened_time(self) -> float:
        """About the seconds that the curve would take if it had no turns and no corners."""
        config, steps = self._config, np.diff(self.curve.points, axis=0)
        cruising = float(self._pace.seconds(self.curve.points).sum())
        speed = float(norms(steps).sum()) / max(cruising, TINY)
        return cruising + speed / (2 * config.max_acceleration)

    def lost_in_turns(self, metres: float) -> float:
        """The seconds that turns and corners cost within so many metres of the start."""
        lost = 0.0
        for _, pacer in self._pacers_along(self.curve.spline):
            lost += pacer.lost_in_turns(metres)
            metres -= pacer.arcs[-1]
            if metres <= 0:
                break
        return lost

    def _polygon_from(self, entry: int) -> ControlPolygon:
        curve = self.curve
        passed = int(np.interp(self.places[entry], np.arange(len(curve.places)), curve.places))
        rest = curve.polygon.tail(min(passed, len(curve.polygon.points) - 2))
        return ControlPolygon(
            np.vstack([self.points[entry], rest.points[1:]]), rest.waypoints, rest.exemptions
        )

    def _ahead(self, per_segment: Floats) -> Floats:
        behind = np.append(0, np.cumsum(per_segment))
        return np.asarray(behind[-1] - np.interp(self.places, self.curve.at, behind))

    def _places(self, distances: Floats) -> Floats:
        last = self.curve.next_waypoint
        arcs = arc_lengths(self.curve.spline.controls[: last + 1])
        places = np.interp(np.append(0, distances), arcs, np.arange(last + 1))
        snapped = (np.abs(places - np.rint(places)) < _SNAP) & (places > 1 - _SNAP)
        if self.curve.polygon.waypoints.any():  # Its three control points must stay evenly spaced.
            snapped |= places > last - 1
        return np.unique(np.where(snapped, np.rint(places), places))

    def _pacers_along(self, spline: Spline) -> Iterator[tuple[int, Pacer]]:
        """Each smooth stretch that has a length, after the number of its first control."""
        first = 0
        for stretch in spline.stretches():
            if np.ptp(stretch.controls, axis=0).max() > 1e-9:
                key = stretch.controls.tobytes()
                if key not in self._pacers:
                    self._pacers[key] = Pacer(stretch, self._config, self._pace)
                yield first, self._pacers[key]
            first += len(stretch.controls) - 1

    def _look_ahead(self) -> None:
        later = 0.0
        for first, pacer in reversed(list(self._pacers_along(self.curve.spline))):
            stations, passage = pacer.stations, pacer.unhurried
            here = (self.places >= first) & (self.places < first + stations.at[-1])
            arcs = np.interp(self.places[here] - first, stations.at, stations.arcs)
            self.speeds[here] = np.interp(arcs, pacer.arcs, pacer.entry_speeds())
            self._cruise[here] = np.interp(arcs, pacer.arcs, passage.speeds)
            later += passage.duration
            self._times[here] = later - np.interp(arcs, pacer.arcs, passage.times)
            if first:  # The stretch before it ends at rest.
                later += passage.speeds[0] / (2 * self._config.max_acceleration)
        self.speeds = np.minimum(
            self.speeds, 1 / self._pace.at(self.points, self.directions).clip(1e-9)
        )
