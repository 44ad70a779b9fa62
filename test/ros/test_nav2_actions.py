"""The adapter, against whichever nav2_msgs is installed. test_action_goals.py has its logic."""

import numpy as np
import pytest

pytest.importorskip('rclpy')
action = pytest.importorskip('nav2_msgs.action', reason='nav2_msgs is not installed')

from action_msgs.msg import GoalStatus
from geometry_msgs.msg import TransformStamped
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState
from rclpy.action import ActionClient

from planner_client import (
    EAST,
    NORTH,
    SOUTH,
    WEST,
    PlannerClient,
    door,
    map_cloud,
    patch_cloud,
    points_of,
    stamped,
)
from scenes import wall

SUCCEEDED, CANCELED = GoalStatus.STATUS_SUCCEEDED, GoalStatus.STATUS_CANCELED
ABORTED = GoalStatus.STATUS_ABORTED
KINDS = {
    'navigate_to_pose': (action.NavigateToPose, 'pose'),
    'navigate_through_poses': (action.NavigateThroughPoses, 'poses'),
    'compute_path_to_pose': (action.ComputePathToPose, 'goal'),
    'compute_path_through_poses': (action.ComputePathThroughPoses, 'goals'),
}


class Actions(PlannerClient):
    def __init__(self, probe, patience=1):
        self.node = probe.start('planner_node', action_patience=patience)
        super().__init__(probe)
        self.feedback = []
        self._clients = {name: ActionClient(probe.node, KINDS[name][0], name) for name in KINDS}
        self.send('risk_map', map_cloud(wall(SOUTH)))
        self.send('pose', stamped(WEST))
        self.status('NO_GOAL')

    def ask(self, name, *points, frame='map', **more):
        kind, field = KINDS[name]
        goal, poses = kind.Goal(**more), [stamped(point, frame) for point in points]
        if hasattr(getattr(goal, field), 'goals'):
            getattr(goal, field).goals = poses
        else:
            setattr(goal, field, poses if field.endswith('s') else poses[0])
        self.probe.until(self._clients[name].server_is_ready)
        return self.wait(
            self._clients[name].send_goal_async(goal, lambda m: self.feedback.append(m.feedback))
        )

    def wait(self, future):
        self.probe.until(future.done)
        return future.result()

    def ends(self, handle, status, *codes):
        answer = self.wait(handle.get_result_async())
        assert answer.status == status
        if hasattr(answer.result, 'error_code'):
            assert answer.result.error_code in (codes or (0,))
        return answer.result

    def held_trip(self, topic):
        """A trip through the south door, which a zone in a frame that TF lacks would close."""
        self.send('risk_map', map_cloud(wall(SOUTH, NORTH)))
        handle, zone = self.ask('navigate_to_pose', EAST), patch_cloud(door(SOUTH), 1)
        assert self.path(WEST, EAST)[:, 1].min() < 6
        zone.header.frame_id = 'survey'
        self.send(topic, zone)
        self.withdrawn()
        return handle


def tf_error(name):
    return getattr(KINDS[name][0].Result, 'TF_ERROR', 202 + 100 * name.endswith('poses'))


@pytest.fixture
def actions(probe):
    return Actions(probe)


def test_a_trip_through_poses_from_feedback_to_success(actions, probe):
    handle = actions.ask('navigate_through_poses', (8, 4, 4), EAST)
    path = actions.path(WEST, EAST)
    probe.until(lambda: actions.feedback and actions.feedback[-1].distance_remaining)
    feedback = actions.feedback[-1]
    length = np.linalg.norm(np.diff(path, axis=0), axis=1).sum()
    assert feedback.distance_remaining == pytest.approx(length, rel=0.01)
    assert (feedback.current_pose.pose.position.x, feedback.number_of_poses_remaining) == (3.5, 2)
    assert feedback.estimated_time_remaining.sec >= length // 5
    actions.send('pose', stamped((8, 4, 4)))
    probe.until(lambda: actions.feedback[-1].number_of_poses_remaining == 1)
    actions.send('pose', stamped(EAST))
    result = actions.ends(handle, SUCCEEDED)
    for each in getattr(result, 'waypoint_statuses', ()):
        assert each.waypoint_status == each.COMPLETED


def test_pre_emption_cancel_and_the_ends_of_the_node(actions, probe):
    first = actions.ask('navigate_to_pose', EAST)
    second = actions.ask('navigate_through_poses', (9, 9, 0))
    actions.ends(first, ABORTED)
    actions.path(WEST, (9, 9, 4.5))
    assert actions.wait(second.cancel_goal_async()).goals_canceling
    for each in getattr(actions.ends(second, CANCELED), 'waypoint_statuses', ()):
        assert each.waypoint_status == each.FAILED
    actions.withdrawn()

    third = actions.ask('navigate_to_pose', EAST)
    actions.send('goal_pose', stamped((9, 9, 1)))
    actions.ends(third, ABORTED)
    fourth = actions.ask('navigate_to_pose', EAST)
    actions.path(WEST, EAST)
    actions.send('risk_map', map_cloud(wall()))
    actions.ends(fourth, ABORTED, 208)

    for transition, may_ask in (('DEACTIVATE', False), ('ACTIVATE', True)):
        before = actions.ask('navigate_to_pose', (9, 9, 1))
        wanted = Transition(id=getattr(Transition, f'TRANSITION_{transition}'))
        probe.call(ChangeState, 'planner/change_state', ChangeState.Request(transition=wanted))
        if not may_ask:
            actions.ends(before, ABORTED, 200, 9000)
        assert actions.ask('compute_path_to_pose', WEST).accepted == may_ask
    last = actions.ask('navigate_to_pose', (9, 9, 1)).get_result_async()
    actions.path(WEST, (9, 9, 1)), probe.spin(0.3)
    assert actions.node.stop() == 0
    assert actions.wait(last).status == ABORTED
    assert 'Traceback' not in actions.node.log


def test_refusals_and_error_codes(actions):
    for name in KINDS:
        assert not actions.ask(name, (np.nan, 1, 1)).accepted
        through = 100 * name.endswith('poses')
        actions.ends(actions.ask(name, (15.5, 15, 4)), ABORTED, 206 + through)
        actions.ends(actions.ask(name, (99, 1, 1)), ABORTED, 204 + through)
        actions.ends(actions.ask(name, EAST, frame='moon'), ABORTED, tf_error(name))
    assert not actions.ask('navigate_through_poses').accepted
    actions.ends(actions.ask('compute_path_through_poses'), ABORTED, 309)


@pytest.mark.parametrize('topic', ['risk_overlay', 'risk_map_updates'])
def test_a_trip_outlasts_a_zone_that_waits_for_its_transform(probe, topic):
    tf2_ros = pytest.importorskip('tf2_ros', reason='tf2_ros is not installed')
    actions = Actions(probe, patience=60)
    handle = actions.held_trip(topic)
    probe.until(lambda: actions.feedback and actions.feedback[-1].number_of_recoveries == 1)
    actions.ends(actions.ask('compute_path_to_pose', EAST), ABORTED, 202)

    link = TransformStamped(child_frame_id='survey')
    link.header.frame_id = 'map'
    broadcaster = tf2_ros.StaticTransformBroadcaster(probe.node)
    broadcaster.sendTransform(link)
    assert actions.path(WEST, EAST)[:, 1].max() > 16
    actions.send('pose', stamped(EAST))
    actions.ends(handle, SUCCEEDED)


def test_a_zone_that_never_gets_its_transform_aborts_trips(actions):
    code = tf_error('navigate_to_pose')
    actions.ends(actions.held_trip('risk_overlay'), ABORTED, code)
    actions.ends(actions.ask('navigate_to_pose', EAST), ABORTED, code)


def test_computed_paths_are_not_flown(actions):
    handle = actions.ask('compute_path_to_pose', EAST, planner_id='GridBased')
    assert points_of(actions.ends(handle, SUCCEEDED).path)[[0, -1]].tolist() == [[*WEST], [*EAST]]
    handle = actions.ask(
        'compute_path_through_poses', (8, 4, 4), WEST, start=stamped(EAST), use_start=True
    )
    result = actions.ends(handle, SUCCEEDED)
    path = points_of(result.path)
    assert (tuple(path[0]), np.abs(path - (8, 4, 4)).max(axis=1).min() < 1e-9) == (EAST, True)
    assert (result.path.header.frame_id, actions.paths) == ('map', [])
