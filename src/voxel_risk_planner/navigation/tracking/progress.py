"""How far the vehicle has come along a plan."""

from dataclasses import dataclass, replace

import numpy as np

from voxel_risk_planner.grid import Floats
from voxel_risk_planner.plan import Plan
from voxel_risk_planner.planning.geometry.polyline import arc_lengths, norms, project
from voxel_risk_planner.spacetime.reasons import Wait

_ON_TIME = 0.4  # Metres along the trajectory within which a vehicle is on time.
_CLOCKS_DIFFER = 0.2  # Seconds.


@dataclass(frozen=True, eq=False)
class Projection:
    """The point of a line at which the vehicle is: a `share` of the way along one `segment`.

    It moves only forward, and only about as far as the vehicle has. A vehicle that jumps to beside
    a later stretch has not flown the stretches between, so they are still checked.
    """

    line: Floats
    arcs: Floats  # Metres from the line's start to each of its points.
    seen_at: Floats  # Where the vehicle last was on track.
    segment: int = 0
    share: float = 0.0
    is_on_track: bool = True

    @classmethod
    def at_start_of(cls, line: Floats) -> 'Projection':
        return cls(line, arc_lengths(line), line[0])

    def moved_to(self, position: Floats, near: float, last: int | None = None) -> 'Projection':
        """Return the projection of a new position, on the line up to its point `last`.

        Beyond `near` metres, it is off track.
        """
        first, moved = self.segment, np.abs(position - self.seen_at).sum()
        end = np.searchsorted(self.arcs, self.arcs[first + 1] + 2 * moved + near, 'right')
        end = end if last is None else min(end, max(last, first + 1))
        shares, offsets = project(self.line[first : end + 1], position)
        distances = norms(offsets)
        best = int(distances.argmin())
        if distances[best] > near:
            return Projection(self.line, self.arcs, self.seen_at, first, self.share, False)
        return Projection(self.line, self.arcs, position, first + best, float(shares[best]))

    def interpolate(self, values: Floats) -> float:
        """Given a value for each point of the line, return that at the vehicle."""
        before, after = values[self.segment : self.segment + 2]
        return float(before + self.share * (after - before))

    @property
    def metres_ahead(self) -> float:
        return float(self.arcs[-1]) - self.interpolate(self.arcs)

    @property
    def line_ahead(self) -> Floats:
        """The rest of the line, from the vehicle on."""
        return np.vstack(
            [[self.interpolate(axis) for axis in self.line.T], self.line[self.segment + 1 :]]
        )


@dataclass(frozen=True, eq=False)
class Progress:
    """A plan, and the vehicle's place on its route and on its trajectory, if it has one."""

    plan: Plan
    on_route: Projection
    on_trajectory: Projection | None
    now: float | None = None  # The clock, which alone tells how much of a hold is over.

    @classmethod
    def of(cls, plan: Plan, before: 'Progress | None' = None) -> 'Progress':
        """At the plan's start, except on a line that it shares with the plan `before` it."""
        known = (before.on_route, before.on_trajectory) if before else ()

        def place_on(line: Floats) -> Projection:
            shared = (each for each in known if each and each.line is line)
            return next(shared, None) or Projection.at_start_of(line)

        on_trajectory = place_on(plan.trajectory.positions) if plan.trajectory else None
        return cls(plan, place_on(plan.route.path), on_trajectory, before.now if before else None)

    def moved_to(self, position: Floats, near: float) -> 'Progress':
        place = self.on_trajectory
        on_trajectory = place and place.moved_to(position, near, self._end_of_the_next_hold)
        return Progress(self.plan, self.on_route.moved_to(position, near), on_trajectory, self.now)

    def at(self, now: float) -> 'Progress':
        return replace(self, now=now)

    @property
    def _end_of_the_next_hold(self) -> int | None:
        """A flight may come back the way that it went. Only the clock tells the two apart."""
        trajectory, now = self.plan.trajectory, self.now
        if trajectory is None or trajectory.departure is None or now is None:
            return None
        ends = (wait.end for wait in self.plan.waits if wait.end > now + _CLOCKS_DIFFER)
        end = next(ends, np.inf) - trajectory.departure
        return int(np.searchsorted(trajectory.times, end - 1e-3))

    @property
    def is_on_track(self) -> bool:
        """Whether there is a trajectory, and the vehicle is near it."""
        return bool(self.on_trajectory and self.on_trajectory.is_on_track)

    @property
    def seconds_flown(self) -> float:
        trajectory, place = self.plan.trajectory, self.on_trajectory
        if not (trajectory and place):
            return 0.0
        if trajectory.departure is None or self.now is None:
            return place.interpolate(trajectory.times)
        # In a hold, or near one, a place stands for many moments. The clock picks one.
        ends = place.interpolate(place.arcs) + np.array([-_ON_TIME, _ON_TIME])
        first, last = np.interp(ends, place.arcs, trajectory.times)
        return float(np.clip(self.now - trajectory.departure, first, last))

    @property
    def seconds_to_wait(self) -> float:
        """Until the departure."""
        departure = self.plan.trajectory.departure if self.plan.trajectory else None
        return 0.0 if departure is None or self.now is None else max(departure - self.now, 0.0)

    @property
    def waits_ahead(self) -> tuple[Wait, ...]:
        """The waits and holds that are not over. If the vehicle is in one, that is the first."""
        return tuple(wait for wait in self.plan.waits if wait.end > self._planned_now)

    @property
    def wait(self) -> Wait | None:
        return next(
            (wait for wait in self.waits_ahead if wait.start <= self._planned_now + 1), None
        )

    @property
    def _planned_now(self) -> float:
        """The moment for which the plan has the vehicle where it is."""
        departure = self.plan.trajectory.departure if self.plan.trajectory else None
        return (
            -np.inf if departure is None else departure + self.seconds_flown - self.seconds_to_wait
        )

    @property
    def seconds_ahead(self) -> float:
        """From the departure or later to the goal. NaN without a trajectory."""
        trajectory, early_stop = self.plan.trajectory, self.plan.early_stop
        beyond = early_stop.seconds_beyond if early_stop else 0.0
        return trajectory.flight_time - self.seconds_flown + beyond if trajectory else np.nan

    @property
    def metres_flown(self) -> float:
        """Of the route."""
        return self.on_route.interpolate(self.on_route.arcs)

    @property
    def metres_ahead(self) -> float:
        """To the goal, along the trajectory if there is one."""
        beyond = self.plan.early_stop.metres_beyond if self.plan.early_stop else 0.0
        return (self.on_trajectory or self.on_route).metres_ahead + beyond
