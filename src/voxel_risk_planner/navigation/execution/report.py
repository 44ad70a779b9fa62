"""The status, derived from the state. Its code is OK only with a trajectory, or at the goal."""

import dataclasses

from voxel_risk_planner.clock import show_time
from voxel_risk_planner.errors import ErrorCode, PlanningError
from voxel_risk_planner.grid import Floats
from voxel_risk_planner.motion.flight import risk_notes
from voxel_risk_planner.motion.time_limit import Schedule
from voxel_risk_planner.navigation.execution.alerts import Alerts
from voxel_risk_planner.navigation.execution.mission import GoalState, Mission
from voxel_risk_planner.navigation.execution.state import State
from voxel_risk_planner.navigation.tracking.progress import Progress
from voxel_risk_planner.navigation.values import Pose, Status, Values
from voxel_risk_planner.notation import MAP_METRES, show_place, written_in
from voxel_risk_planner.plan import World
from voxel_risk_planner.planning.costs.metrics import exposures
from voxel_risk_planner.planning.endpoints.lift import SETTLING, has_ground, lifted
from voxel_risk_planner.planning.safety.blame import blame, nearest_free_altitude
from voxel_risk_planner.spacetime.exposure import measure_in_time
from voxel_risk_planner.spacetime.motions import Samples

_STALLED = 'The vehicle makes no progress. Check that it is armed, in command and not held back.'
_LATE = 'The flight no longer fits max_flight_time. It goes on by the quickest route.'
_SLOW = 'The vehicle has not kept up, so it is planned for {:.0%} of its speed limits.'
_UNFINISHED = 'The waypoints before it are flown.'
_REACHED = 'Goal reached.'
_FLYING = {
    None: 'The route is valid.',
    'unseen': 'The route leads through unseen air. It is flown as far as it has been seen.',
    'viewpoint': 'The sensor cannot see along the route. The vehicle moves to get a view of it.',
    'blocked': 'The route is blocked.',
}
_WHITHER = {  # Of a goal that nobody has sent: on the way, and there.
    'divert': ('Diverting to land at {}.', 'Diverted to {}.'),
    'battery': ('Diverting to land at {}.', 'Diverted to {}, since the battery was low.'),
    'return_home': ('Returning home, to {}.', 'Back home, at {}.'),
}
_QUIET = None, ErrorCode.NO_GOAL, ErrorCode.CANCELLED
_MOST_NOTES = 20  # On goals and legs. Those on the trajectory are never cut.


@dataclasses.dataclass(frozen=True, eq=False)
class Report:
    """A state, and the facts beside it that bear on the status."""

    state: State
    world: World | None
    pose: Pose | None
    schedule: Schedule | None
    is_stalled: bool
    worker_error: PlanningError | None  # Why the worker could not take in the world.
    now: float
    pace: float  # The share of the speed limits that plans may use.
    alerts: tuple[Alerts, ...]  # The most pressing first.
    more_values: Values

    @property
    def status(self) -> Status:
        status, goal_state = self._of_the_goal(), self.state.goal_state
        code, message, notes = status.code, status.message, status.notes
        values = status.values | goal_values(self.state)
        if goal_state is GoalState.FLYING:
            values['stalled'] = self.is_stalled
            notes += (_STALLED,) if self.is_stalled else ()
            notes += (_SLOW.format(self.pace),) if self.pace < 1 else ()
        elif goal_state is GoalState.REACHED:
            values |= {'distance_remaining': 0.0, 'time_remaining': 0.0}
        if self.schedule:
            values['time_allowed'] = self.schedule.left

        if (hold := self.world and self.world.hold) and code in (None, ErrorCode.PLANNING):
            code, message = hold.code, str(hold)
        elif hold and code == ErrorCode.NO_GOAL:
            notes += (str(hold),)

        if self.pose and self._is_inside_an_obstacle:
            notes = (message, *notes) if goal_state is GoalState.BLOCKED else notes
            code = ErrorCode.START_OCCUPIED
            message = self._inside_an_obstacle(self.pose.position)
        elif code in (None, ErrorCode.NO_GOAL) and (end := self._end_of_forecast) is not None:
            code = ErrorCode.STALE_MAP
            message = f'The forecast ended at {show_time(end)}. Give a newer one, or land.'
        elif code is None and self._is_late:  # It flies on, since to hover would only take longer.
            code, message = ErrorCode.NO_VALID_PATH, _LATE
        for alert in self.alerts:
            if alert.code and code in _QUIET:
                is_recovering = self.state.goal and self.state.goal.reason != 'asked'
                notes = (message, *notes) if is_recovering else notes
                code, message = alert.code, alert.message
            elif alert.code and alert.code != code:
                notes += (alert.message,)
            notes += alert.notes
        return Status(code, message, values | self.more_values, notes)

    @property
    def headline(self) -> object:
        """A value that changes when the status must go out at once. It is cheap to compute."""
        outcome = self.state.outcome
        return (
            goal_values(self.state),
            outcome and (outcome.world_version, outcome.pose, outcome.error),
            self.state.mission and self.state.mission.why_cancelled,
            (self.world is None, self.pose is None, self.worker_error),
            self.world and self.world.hold,
            (self.is_stalled, self._is_late, self._is_inside_an_obstacle, self._end_of_forecast),
            self.state.progress and self.state.progress.wait,
            self.alerts,
        )

    def _inside_an_obstacle(self, position: Floats) -> str:
        assert self.world
        checker, mission = self.world.checker, self.state.mission
        point = lifted(checker, position)
        with written_in(mission.goal.notation if mission else MAP_METRES):
            hazards, resting = self.world.hazards, Samples.at_rest(point, 0, 1e-3)
            if hazards and (met := hazards.first_encounter(resting, self.now)):
                return (
                    f'The vehicle, at {show_place(position.round())}, is inside {met.what}. '
                    'Set escape_distance and send a goal, or land.'
                )
            return (
                f'The vehicle, at {show_place(position.round())}, is inside '
                f'{blame(checker, checker.grid.index_of(point))}. '
                f'{nearest_free_altitude(checker, point)} Check the pose and the map, or set '
                'escape_distance and send a goal.'
            )

    @property
    def _end_of_forecast(self) -> float | None:
        """When it ran out, if it has."""
        hazards = self.world and self.world.hazards
        return hazards.timeline.end if hazards and hazards.timeline.end < self.now else None

    @property
    def _is_late(self) -> bool:
        return bool(self.schedule and self.schedule.is_late)

    @property
    def _is_inside_an_obstacle(self) -> bool:
        """Whether the vehicle is, with no search, refusal or escape to deal with that."""
        state, failure, plan = self.state, self.state.failure, self.state.plan
        if self.world is None or self.pose is None or state.goal_state is GoalState.PLANNING:
            return False
        if failure and failure.code == ErrorCode.START_OCCUPIED:
            return False
        is_escape = plan and any(each.terms.leaving.any() for each in plan.route.curve.exemptions)
        if is_escape and state.goal_state is GoalState.FLYING:
            return False
        checker = self.world.checker
        point, grid = lifted(checker, self.pose.position), checker.grid
        if not grid.contains(point):
            return False
        hazards, has_not_left = (
            self.world.hazards,
            state.progress and state.progress.seconds_to_wait,
        )
        if hazards and not (has_not_left and has_ground(checker, point, SETTLING)):
            return bool(checker.closes(hazards.risk_at(point, self.now)))
        return checker.is_obstacle(grid.index_of(point))

    def _of_the_goal(self) -> Status:
        state, mission, progress = self.state, self.state.mission, self.state.progress_to_goal
        if self.world is None:
            return Status(ErrorCode.NO_MAP, 'Waiting for a map. Publish risk_map, or set map_file.')
        if self.worker_error:
            return Status(self.worker_error.code, str(self.worker_error))
        if self.pose is None:
            message = 'Waiting for the start. Publish odom, pose or initialpose.'
            return Status(ErrorCode.NO_POSE, message)
        if mission is None:
            return Status(ErrorCode.NO_GOAL, 'Waiting for a goal.')
        if mission.why_cancelled:
            return Status(ErrorCode.CANCELLED, mission.why_cancelled)
        if state.goal_state is GoalState.PLANNING:
            # The last goal's plan, or the valid part of this one's, may still be flown.
            return Status(ErrorCode.PLANNING, 'Planning.', *_what_is_left(state.progress))
        values, notes = _of_the_plan(self.world, progress) if progress else ({}, ())
        if (failure := state.failure) and state.goal_state is GoalState.FLYING:
            notes += (f'A better route may exist, but the search for it failed. {failure}',)
        elif failure:
            is_untimed = progress and not progress.plan.trajectory
            message = f'There is no trajectory. {failure}' if is_untimed else str(failure)
            return Status(failure.code, message, values, notes)
        if progress and (error := progress.plan.route.unfinished):
            return Status(error.code, str(error), values, (_UNFINISHED, *notes))
        if progress is None:
            return Status(None, _REACHED if mission.is_reached else _FLYING[None], values, notes)
        return _on_course(mission, progress, values, notes)


def _on_course(
    mission: Mission, progress: Progress, values: Values, notes: tuple[str, ...]
) -> Status:
    """The status of a goal that has a trajectory, or has been reached."""
    stop, wait = progress.plan.early_stop, progress.wait
    message = _REACHED if mission.is_reached else _FLYING[stop.cause if stop else None]
    if not mission.is_reached:
        notes += tuple(str(each) for each in progress.waits_ahead if each is not wait)
        if wait:
            message, values = str(wait), values | {'waiting_until': wait.end}
            values |= {'waiting_for': wait.aircraft} if wait.aircraft else {}
    if words := _WHITHER.get(mission.goal.reason):
        place = show_place(progress.plan.route.path[-1].round(1))
        message = f'{words[mission.is_reached].format(place)} {message}'
    return Status(None, message, values, notes)


def goal_values(state: State) -> Values:
    """The status's values on the newest goal, if there has been one."""
    if state.mission is None or state.goal_state is None:
        return {}
    return {
        'goal_id': state.mission.id,
        'goal_reason': state.mission.goal.reason,
        'goal_state': state.goal_state.value,
        'goal_reached': state.mission.has_arrived,
        'waypoint_index': state.mission.goal.passed,
    }


def _of_the_plan(world: World, progress: Progress) -> tuple[Values, tuple[str, ...]]:
    """The status's values and notes on a plan."""
    plan, route, checker = progress.plan, progress.plan.route, world.checker
    values: Values = dataclasses.asdict(route.metrics)
    values |= {name: getattr(route, name) for name in ('cost', 'goal_index', 'goal_offset')}
    left, flight_notes = _what_is_left(progress)
    notes = (*plan.goal.notes, *route.skipped, *route.notes)[:_MOST_NOTES] + flight_notes
    if plan.trajectory and progress.on_trajectory:
        risk = float(exposures(checker.risk_map, progress.on_trajectory.line_ahead)[0].sum())
        if world.hazards and (departure := plan.trajectory.departure) is not None:
            ahead = measure_in_time(
                world.hazards, plan.trajectory, departure, progress.seconds_flown
            )
            risk, values['departure'] = ahead.total_risk, departure
        values |= {'flight_time': plan.trajectory.flight_time, 'trajectory_risk': risk}
        notes += risk_notes(checker, risk, route.metrics.total_risk)
    return values | left, notes


def _what_is_left(progress: Progress | None) -> tuple[Values, tuple[str, ...]]:
    """The distance and time to fly, and the trajectory's notes while they are of what is ahead."""
    if progress is None:
        return {}, ()
    values: Values = {'distance_remaining': progress.metres_ahead}
    flight, place = progress.plan.flight, progress.on_trajectory
    if flight is None or place is None:
        return values, ()
    notes = flight.trajectory.notes if place.segment < flight.noted_until else ()
    return values | {'time_remaining': progress.seconds_ahead + progress.seconds_to_wait}, notes
