"""How things stand, in the words and values of a status."""

import dataclasses

from voxel_risk_planner.errors import ErrorCode
from voxel_risk_planner.grid import show_point
from voxel_risk_planner.motion.flight import risk_notes
from voxel_risk_planner.navigation.execution.guidance import Flying, Guidance, Leading
from voxel_risk_planner.navigation.execution.mission import Mission, State
from voxel_risk_planner.navigation.inputs.live_map import LiveMap
from voxel_risk_planner.navigation.values import Pose, Schedule, Status, Values
from voxel_risk_planner.planning.endpoints.lift import lifted
from voxel_risk_planner.planning.safety.collision import Checker

_STALLED = 'The vehicle makes no progress. Check that it is armed, in command and not held back.'
_MOST_NOTES = 20  # On goals and legs. Those on the trajectory are never cut.
_UNFINISHED = 'The waypoints before it are flown.'


def report(
    live_map: LiveMap, pose: Pose | None, mission: Mission, guidance: Guidance, *, is_stalled: bool
) -> Status:
    status = _of_the_goal(live_map, pose, mission, guidance)
    values = status.values | goal_values(mission)
    if mission.state is State.FLYING:
        values['stalled'] = is_stalled
    elif mission.state is State.REACHED:
        values |= {'distance_remaining': 0.0, 'time_remaining': 0.0}
    notes = (*status.notes, _STALLED) if is_stalled else status.notes
    if pose and live_map.checker and is_engulfed(live_map.checker, pose, mission, guidance):
        message = (
            f'The vehicle, at {show_point(pose.position.round())}, is inside an obstacle or '
            'no-fly zone. Check the pose and the map, or set escape_distance and send a goal.'
        )
        hidden = (status.message,) if mission.state is State.BLOCKED else ()
        return Status(ErrorCode.START_OCCUPIED, message, values, (*hidden, *notes))
    return Status(status.code, status.message, values, notes)


def with_schedule(status: Status, schedule: Schedule | None) -> Status:
    """A flight that has run out of time goes on, since to hover would only take longer."""
    if schedule is None:
        return status
    values = status.values | {'time_allowed': schedule.left}
    if status.code or not schedule.is_late:
        return dataclasses.replace(status, values=values)
    message = 'The flight no longer fits max_flight_time. It goes on by the quickest route.'
    return Status(ErrorCode.NO_VALID_PATH, message, values, status.notes)


def goal_values(mission: Mission) -> Values:
    if mission.state is State.NONE:
        return {}
    return {
        'goal_id': mission.id,
        'goal_state': mission.state.value,
        'goal_reached': mission.has_arrived,
        'waypoint_index': mission.goal.passed,
    }


def is_engulfed(checker: Checker, pose: Pose, mission: Mission, guidance: Guidance) -> bool:
    """Whether the vehicle is inside an obstacle, and no search or escape is dealing with that."""
    is_told = mission.failure and mission.failure.code == ErrorCode.START_OCCUPIED
    if mission.state is State.PLANNING or is_told:
        return False
    leading = guidance.leading if mission.state is State.FLYING else None
    if leading and any(
        exemption.terms.leaving.any() for exemption in leading.route.curve.exemptions
    ):
        return False
    point, grid = lifted(checker, pose.position), checker.grid
    return bool(grid.contains(point)) and checker.is_obstacle(grid.index_of(point))


def _of_the_goal(
    live_map: LiveMap, pose: Pose | None, mission: Mission, guidance: Guidance
) -> Status:
    if mission.failure:
        return Status(mission.failure.code, str(mission.failure))
    if live_map.checker is None:
        return Status(ErrorCode.NO_MAP, 'Waiting for a map. Publish risk_map, or set map_file.')
    if pose is None:
        return Status(
            ErrorCode.NO_POSE, 'Waiting for the start. Publish odom, pose or initialpose.'
        )
    if mission.state is State.NONE:
        return Status(ErrorCode.NO_GOAL, 'Waiting for a goal.')
    leading, flying = guidance.toward(mission.goal), guidance.flying
    if leading is None and mission.state is State.REACHED:
        return Status(None, 'Goal reached.')
    if leading is None or mission.state is State.PLANNING:
        values, notes = (_remaining(flying), flying.notes) if flying else ({}, ())
        return Status(ErrorCode.PLANNING, 'Planning.', values, notes)
    return _of_the_route(live_map, mission, leading, flying)


def _of_the_route(
    live_map: LiveMap, mission: Mission, leading: Leading, flying: Flying | None
) -> Status:
    route, checker = leading.route, live_map.checker
    assert checker
    values: Values = dataclasses.asdict(route.metrics)
    values |= {name: getattr(route, name) for name in ('cost', 'goal_index', 'goal_offset')}
    values['distance_remaining'] = leading.progress.metres_ahead
    notes = (*leading.goal.notes, *route.skipped, *route.notes)[:_MOST_NOTES]
    if leading.untimed:
        notes += (f'There is no trajectory. {leading.untimed}',)
    if flying:
        trajectory = flying.flight.trajectory
        risk = flying.progress.risk_ahead(checker, live_map.version)
        values |= {'flight_time': trajectory.flight_time, 'trajectory_risk': risk}
        values |= _remaining(flying)
        notes += flying.notes + risk_notes(checker, risk, route.metrics.total_risk)
    if route.unfinished:
        return Status(route.unfinished.code, str(route.unfinished), values, (_UNFINISHED, *notes))
    message = 'Goal reached.' if mission.has_arrived else 'The route is valid.'
    return Status(None, message, values, notes)


def _remaining(flying: Flying) -> Values:
    return {
        'distance_remaining': flying.progress.metres_ahead,
        'time_remaining': flying.seconds_ahead,
    }
