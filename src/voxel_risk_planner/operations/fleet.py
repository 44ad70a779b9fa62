"""Many trips in one airspace. Each is planned round those that come before it in priority."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

from voxel_risk_planner.errors import ErrorCode, PlanningError
from voxel_risk_planner.forecast.timeline import Timeline
from voxel_risk_planner.grid import Floats
from voxel_risk_planner.motion.timing.trajectory import Trajectory
from voxel_risk_planner.notation import MAP_METRES, Notation, written_in
from voxel_risk_planner.operations.pads import require_room
from voxel_risk_planner.plan import Goal
from voxel_risk_planner.planning.cancellation import start_clock
from voxel_risk_planner.planning.endpoints.lift import are_landed
from voxel_risk_planner.router import Router
from voxel_risk_planner.spacetime.departure import Departure
from voxel_risk_planner.spacetime.exposure import cost_in_time
from voxel_risk_planner.spacetime.hazards import Hazards
from voxel_risk_planner.track import Separation, Track


@dataclass(frozen=True, eq=False)
class Request:
    """A trip that is asked for. No other has its `name`."""

    name: str
    start: Floats
    goal: Floats
    departure: Departure
    priority: float = 0.0
    notation: Notation = MAP_METRES


@dataclass(frozen=True, eq=False)
class Planned:
    """A trip with its trajectory, which has passed the gate among all that were planned before."""

    request: Request
    trajectory: Trajectory
    departure: float
    cost: float  # As flown.
    held: float  # Seconds in the air at rest.
    waits_for: tuple[str, ...]
    stays: bool  # Whether it ends in the air, and so is in the way for ever.
    waits: tuple[str, ...]  # Each with its reason.
    notes: tuple[str, ...]

    @property
    def name(self) -> str:
        return self.request.name

    @property
    def arrival(self) -> float:
        return self.departure + self.trajectory.flight_time

    @property
    def delay(self) -> float:
        return self.departure - self.request.departure.earliest


@dataclass(frozen=True, eq=False)
class Refused:
    """A trip that cannot be flown. It has no `request` if even that could not be read."""

    name: str
    error: PlanningError
    request: Request | None = None


Outcome = Planned | Refused


def plan_fleet(router: Router, requests: Iterable[Request]) -> Iterator[Outcome]:
    """Yield each trip's outcome: the highest priority first, and then by name."""
    tracks: list[Track] = []
    config = router.airspace.config
    # Both vehicles of a pair may be off their times, one early and the other late.
    margin = config.time_margin
    separation = Separation(config.separation, config.vertical_separation, margin, margin)
    for request in sorted(requests, key=lambda each: (-each.priority, each.name)):
        try:
            with written_in(request.notation):
                planned = _planned(router, request)
        except PlanningError as error:
            if error.code == ErrorCode.START_OCCUPIED and tracks and request.departure.is_fixed:
                error = PlanningError(error.code, f'{error} With a latest_departure it may wait.')
            yield Refused(request.name, error, request)
        else:
            track = Track.of(planned.trajectory, request.name)
            tracks.append(replace(track, stays=planned.stays, separation=separation))
            router.set_traffic(tuple(tracks))
            yield planned


def _planned(router: Router, request: Request) -> Planned:
    airspace = router.airspace
    require_room(airspace, request.start, is_start=True, is_pad=False)
    require_room(airspace, request.goal, is_start=False, is_pad=False)
    goal = Goal(request.goal[None], notation=request.notation)
    token = start_clock(None, airspace.config.timeout)
    plan = router.plan(request.start, goal, token, departure=request.departure)
    trajectory = plan.trajectory
    assert trajectory
    assert trajectory.departure is not None
    takes_off, lands = are_landed(airspace, trajectory.positions[[0, -1]]).tolist()
    notes = [*plan.route.notes, *trajectory.notes]
    if not takes_off:
        notes.append('It starts in the air, where nobody keeps clear of it until it leaves.')
    if not lands:
        notes.append('It ends in the air, so it stays there, and all others keep clear of it.')
    hazards = router.world.hazards or Hazards(Timeline(), airspace)
    return Planned(
        request,
        trajectory,
        trajectory.departure,
        cost_in_time(hazards, trajectory, trajectory.departure),
        sum(wait.end - wait.start for wait in plan.waits if wait.place is not None),
        tuple(dict.fromkeys(wait.aircraft for wait in plan.waits if wait.aircraft)),
        not lands,
        tuple(map(str, plan.waits)),
        tuple(notes),
    )
