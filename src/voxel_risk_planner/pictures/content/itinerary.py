"""A flight as its pictures and tables tell it: the line, numbered waypoints, and breaches."""

import math
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from voxel_risk_planner.grid import Floats, Mask
from voxel_risk_planner.motion.timing.trajectory import Trajectory
from voxel_risk_planner.operations.checking.verdict import Verdict
from voxel_risk_planner.operations.courses.timing import as_trajectory
from voxel_risk_planner.operations.coverage import Coverage
from voxel_risk_planner.planning.costs.config import PlannerConfig
from voxel_risk_planner.planning.geometry.polyline import arc_lengths, project

_ROWS_OF_A_ROUTE, _MOST_LISTED = 11, 300
_SHORTEST = 0.05  # Metres. A line that covers less ground is vertical.


@dataclass(frozen=True, eq=False)
class Waypoint:
    """It is reached after `seconds`, and `metres` over the ground. `speed` is NaN if not given."""

    label: str
    point: Floats
    metres: float
    seconds: float
    speed: float = np.nan
    action: str = ''


@dataclass(frozen=True, eq=False)
class Mark:
    """A limit is broken at `point`, after `metres` over the ground."""

    point: Floats
    metres: float
    sentence: str


@dataclass(frozen=True, eq=False)
class Itinerary:
    """`given` names the options that the user set. Only a mission has a `verdict`.

    On a forecast, that verdict is on the worst air of a `period`.
    """

    trajectory: Trajectory
    config: PlannerConfig
    given: Collection[str]
    waypoints: list[Waypoint]
    marks: list[Mark]
    verdict: Verdict | None = None
    period: tuple[float, float] | None = None
    coverage: Coverage | None = None  # By landing sites, if there are any.

    @classmethod
    def of_route(
        cls, trajectory: Trajectory, config: PlannerConfig, given: Collection[str] = ()
    ) -> 'Itinerary':
        """A smooth route has no waypoints, so a few are spread evenly along it."""
        line, arcs = trajectory.positions, arc_lengths(trajectory.positions)
        speeds = np.hypot(*trajectory.velocities[:, :2].T)
        columns = *line.T, level_arcs(line), trajectory.times, speeds
        steps = np.unique(np.linspace(0, arcs[-1], _ROWS_OF_A_ROUTE))
        rows = np.column_stack([np.interp(steps, arcs, column) for column in columns])
        actions = {len(rows): 'end', 1: 'start'}
        waypoints = [
            Waypoint(str(number), row[:3], row[3], row[4], row[5], actions.get(number, ''))
            for number, row in enumerate(rows, 1)
        ]
        return cls(trajectory, config, given, waypoints, [])

    @classmethod
    def of_mission(
        cls, verdict: Verdict, speed: float, config: PlannerConfig, given: Collection[str] = ()
    ) -> 'Itinerary':
        """Waypoints keep the file's numbers. `speed` serves where the mission orders none."""
        legs = verdict.course.legs
        flown = as_trajectory(legs, speed)
        line, arcs = flown.positions, level_arcs(flown.positions)
        # In the trajectory, each leg has its points and one more for its hold, all of them twice.
        firsts = 2 * np.cumsum([0, *(len(leg.points) + 1 for leg in legs)])
        waypoints: list[Waypoint] = []

        def add(name: str, row: int, action: str, ordered: float = np.nan) -> None:
            label = name.split()[-1]
            waypoints.append(
                Waypoint(label, line[row], arcs[row], flown.times[row], ordered, action)
            )

        for number, leg in enumerate(legs):
            roof = f' on {leg.surface}' if leg.surface and leg.surface.is_unsure else ''
            if not number:
                add(leg.numbers[0], 0, 'start' + roof * (leg.kind == 'climb'))
            elif not np.allclose(leg.points[0], legs[number - 1].points[-1], rtol=0, atol=1e-3):
                add(leg.numbers[0], firsts[number], 'path unknown')
            hold = f'hold {leg.hold:g} s' * bool(leg.hold)
            action = {'climb': 'take off', 'descent': 'land' + roof}.get(leg.kind, hold)
            ordered = leg.speed if leg.kind == 'cruise' else np.nan
            add(leg.numbers[1], firsts[number + 1] - 4, action, ordered)

        marks = []
        for breach in verdict.breaches:  # On its own legs, since the way back may be the way out.
            own = slice(firsts[breach.legs[0]], firsts[breach.legs[-1] + 1] - 2)
            shares, offsets = project(line[own], breach.place)
            at = int(np.linalg.norm(offsets, axis=1).argmin())
            metres = float(np.interp(shares[at], (0, 1), arcs[own][at : at + 2]))
            marks.append(Mark(breach.place, metres, verdict.told(breach)))
        return cls(flown, config, given, waypoints, marks, verdict)

    @property
    def is_mission(self) -> bool:
        return self.verdict is not None

    @property
    def delay(self) -> float:
        """The seconds that commands wait, which are in none of the waypoints' times."""
        return self.verdict.course.delay if self.verdict else 0.0

    @property
    def pads(self) -> list[Waypoint]:
        """The landings away from the start."""
        start = self.waypoints[0].point[:2]
        landings = (each for each in self.waypoints if each.action.startswith('land'))
        return [each for each in landings if math.dist(each.point[:2], start) > 1]

    @property
    def line(self) -> Floats:
        return self.trajectory.positions

    @property
    def extent(self) -> Floats:
        """The points that a plan view must show."""
        return np.vstack([self.line, self.coverage.sites]) if self.coverage else self.line

    @property
    def listed(self) -> list[Waypoint]:
        """All the waypoints or, of a recorded track's thousands, an even choice."""
        picks = np.linspace(0, len(self.waypoints) - 1, _MOST_LISTED).round().astype(int)
        return [self.waypoints[number] for number in np.unique(picks)]

    @property
    def jumps(self) -> Mask:
        """The segments that stand for a part of a mission whose path is unknown."""
        moves = np.abs(np.diff(self.line, axis=0)).max(axis=1) > 1e-3
        return np.asarray(moves & (np.diff(self.trajectory.times) < 1e-9) & self.is_mission)


def level_arcs(line: Floats) -> Floats:
    """Return the metres over the ground to each point."""
    return arc_lengths(line * (1, 1, 0))


def is_vertical(line: Floats) -> bool:
    return bool(level_arcs(line)[-1] < _SHORTEST)


def clock(seconds: float) -> str:
    """Return an elapsed time as m:ss, or h:mm:ss."""
    minutes, rest = divmod(round(seconds), 60)
    hours, minutes = divmod(minutes, 60)
    return f'{hours}:{minutes:02}:{rest:02}' if hours else f'{minutes}:{rest:02}'
