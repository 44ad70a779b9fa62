"""Reference paths: the curves onto which a manoeuvre can merge, and their timing from there."""

import dataclasses
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from voxel_risk_planner.grid import Floats
from voxel_risk_planner.motion.timing.time_scaling import SpeedProfile, TimeScaling
from voxel_risk_planner.motion.timing.trajectory import Flight, Piece, assemble
from voxel_risk_planner.planning.cancellation import CancelToken, raise_if_due
from voxel_risk_planner.planning.costs.metrics import exposures
from voxel_risk_planner.planning.costs.travel_time import TravelTime
from voxel_risk_planner.planning.geometry.polyline import TINY, arc_lengths, norms, points_at, unit
from voxel_risk_planner.planning.geometry.spline import Spline
from voxel_risk_planner.planning.safety.collision import Checker
from voxel_risk_planner.planning.safety.recovery import escape_metres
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


class ReferencePath:
    """A curve with entries: the places at which a manoeuvre may merge onto it.

    There is one at its start and one at about each of `distances` along it, but none past a
    waypoint. An entry lies on the control polygon. The curve sets out from there with no curvature,
    so that the acceleration does not jump. `yaw` is the vehicle's at the start of the flight.
    """

    def __init__(
        self,
        checker: Checker,
        curve: Curve,
        distances: Floats,
        yaw: float | None,
        token: CancelToken,
    ) -> None:
        self.curve, self._checker, self._yaw, self._token = curve, checker, yaw, token
        self._config, self._travel_time, self._slowings = checker.config, checker.travel_time, 0
        controls = curve.spline.controls
        self.places = self._places(distances)
        self.points = points_at(controls, self.places)
        legs = np.diff(controls, axis=0, append=controls[-1:])
        self.directions = unit(legs[self.places.astype(np.int64)])

        risks, _ = exposures(checker.risk_map, curve.points)
        costs = checker.cost.of_lines(curve.points, risks)
        self.cost_terms = np.array([self._ahead(costs), self._ahead(risks)])  # From each entry on.
        self.escapes = self._ahead(escape_metres(checker, curve.points))  # The same.
        self.speeds = np.zeros(len(self.places))  # The most at which to enter.
        self._cruise, self._times = np.zeros(len(self.places)), np.zeros(len(self.places))
        self._scalings: dict[bytes, TimeScaling] = {}
        self._look_ahead()

    def times(self, speeds: Floats) -> Floats:
        """Return about how many seconds remain from each entry, for each of its row of `speeds`."""
        cruise = self._cruise[:, None]
        lost = np.maximum(cruise - speeds, 0) ** 2 / (2 * self._config.max_acceleration)
        return np.asarray(self._times[:, None] + lost / np.maximum(cruise, TINY))

    def fly(
        self, entry: int, speed: float, blends: Sequence[Piece], first: ControlPolygon
    ) -> Flight | None:
        """Return the flight along `blends` and then along the curve, from `entry` at `speed`.

        `first` is the polygon along the blends. If the flight fails its checks, the curve is timed
        again with lower limits. Return None if that does not help, or the speed is too high.
        """
        has_waypoints = bool(self.curve.polygon.waypoints.any())
        at_waypoint = has_waypoints and self.places[entry] == self.curve.next_waypoint
        polygon = ControlPolygon.joining([first, self._rest(entry)], at_waypoints=at_waypoint)
        while (profiles := self._profiles(entry, speed)) is not None:
            pieces = [*blends, *profiles]
            if flight := assemble(self._checker, pieces, polygon, self._yaw, self._token):
                return flight
            self._slow_down()
            if self._slowings > _MOST_SLOWINGS:
                self.speeds[:] = -1  # It is not the speed that the audit objects to.
        return None

    @property
    def duration(self) -> float:
        """The seconds of `fly` from rest at the start, unless its checks make it slow down."""
        profiles = self._profiles(0, 0.0)
        return math.inf if profiles is None else sum(each.duration for each in profiles)

    def _slow_down(self) -> None:
        limits = {name: getattr(self._config, name) for name in _LIMITS}
        lower: dict[str, Any] = {name: max(0.97 * old, 0.01) for name, old in limits.items() if old}
        self._config, self._scalings = dataclasses.replace(self._config, **lower), {}
        self._travel_time = TravelTime(self._checker.risk_map, self._config)
        self._slowings += 1

    def _profiles(self, entry: int, speed: float) -> list[SpeedProfile] | None:
        """Return a profile for each stretch from the entry on.

        If `speed` proves too high, return None, and lower `speeds` for that entry.
        """
        if speed > self.speeds[entry] * (1 + 1e-9):
            return None
        found: list[SpeedProfile] = []
        for _, scaling in self._scalings_along(self.curve.spline.tail(self.places[entry])):
            profile = scaling.profile(0.0 if found else speed, self._token)
            if profile is None:
                share = 0.88 if scaling.window else 0.97  # Under max_jerk, to try takes long.
                self.speeds[entry] = min(share * speed, scaling.entry_speeds()[0])
                return None
            found.append(profile)
        return found

    @property
    def straightened_time(self) -> float:
        """About the seconds that the curve would take if it had no turns and no corners."""
        config, steps = self._config, np.diff(self.curve.points, axis=0)
        cruising = float(self._travel_time.seconds(self.curve.points).sum())
        speed = float(norms(steps).sum()) / max(cruising, TINY)
        return cruising + speed / (2 * config.max_acceleration)

    def lost_in_turns(self, metres: float) -> float:
        """Return the seconds that turns and corners cost within the first `metres`."""
        lost = 0.0
        for _, scaling in self._scalings_along(self.curve.spline):
            lost += scaling.lost_in_turns(metres)
            metres -= scaling.arcs[-1]
            if metres <= 0:
                break
        return lost

    def _rest(self, entry: int) -> ControlPolygon:
        """Return the curve's polygon from this entry on."""
        curve = self.curve
        passed = int(np.interp(self.places[entry], np.arange(len(curve.places)), curve.places))
        rest = curve.polygon.tail(min(passed, len(curve.polygon.points) - 2))
        return dataclasses.replace(rest, points=np.vstack([self.points[entry], rest.points[1:]]))

    def _ahead(self, per_segment: Floats) -> Floats:
        """Return for each entry the sum of a value over the segments after it."""
        behind = np.append(0, np.cumsum(per_segment))
        return np.asarray(behind[-1] - np.interp(self.places, self.curve.at, behind))

    def _places(self, distances: Floats) -> Floats:
        """Return the entries as places on the spline's control polygon."""
        last = self.curve.next_waypoint
        arcs = arc_lengths(self.curve.spline.controls[: last + 1])
        places = np.interp(np.append(0, distances), arcs, np.arange(last + 1))
        snapped = (np.abs(places - np.rint(places)) < _SNAP) & (places > 1 - _SNAP)
        if self.curve.polygon.waypoints.any():  # Its three control points must stay evenly spaced.
            snapped |= places > last - 1
        return np.unique(np.where(snapped, np.rint(places), places))

    def _scalings_along(self, spline: Spline) -> Iterator[tuple[int, TimeScaling]]:
        """Yield the first control point and the time scaling of each stretch that has a length."""
        first = 0
        for stretch in spline.stretches():
            raise_if_due(self._token)
            if np.ptp(stretch.controls, axis=0).max() > 1e-9:
                key = stretch.controls.tobytes()
                if key not in self._scalings:
                    self._scalings[key] = TimeScaling(stretch, self._config, self._travel_time)
                yield first, self._scalings[key]
            first += len(stretch.controls) - 1

    def _look_ahead(self) -> None:
        """Estimate for each entry the highest speed, the cruising speed and the time left."""
        later = 0.0
        for first, scaling in reversed(list(self._scalings_along(self.curve.spline))):
            raise_if_due(self._token)
            grid, profile = scaling.grid, scaling.estimate
            here = (self.places >= first) & (self.places < first + grid.at[-1])
            arcs = np.interp(self.places[here] - first, grid.at, grid.arcs)
            self.speeds[here] = np.interp(arcs, scaling.arcs, scaling.entry_speeds())
            self._cruise[here] = np.interp(arcs, scaling.arcs, profile.speeds)
            later += profile.duration + scaling.window
            self._times[here] = later - np.interp(arcs, scaling.arcs, profile.times)
            if first:  # The stretch before it ends at rest.
                later += profile.speeds[0] / (2 * self._config.max_acceleration)
        slownesses = self._travel_time.at(self.points, self.directions)
        self.speeds = np.minimum(self.speeds, 1 / slownesses.clip(1e-9))
