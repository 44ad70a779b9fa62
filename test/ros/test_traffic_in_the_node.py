"""Real nodes that share the air, and the messages by which they do."""

import numpy as np
import pytest

pytest.importorskip('rclpy')

from geometry_msgs.msg import Quaternion, Transform, Vector3
from nav_msgs.msg import Odometry
from rclpy.serialization import deserialize_message, serialize_message
from trajectory_msgs.msg import MultiDOFJointTrajectory, MultiDOFJointTrajectoryPoint
from visualization_msgs.msg import MarkerArray

from planner_client import LATCHED, PlannerClient, pose_at
from shared_air import street
from shared_air_nodes import Fleet
from voxel_risk_planner import PlanningError, RiskMap, save_map
from voxel_risk_planner.navigation.inputs.tracks import Intent, Terms
from voxel_risk_planner.ros.conversions.intents import packed_intent, unpacked_intent
from voxel_risk_planner.track import Separation, Track


def hovering(joint, x=15.0):
    point = MultiDOFJointTrajectoryPoint(
        transforms=[Transform(translation=Vector3(x=x, y=10.5, z=4.5))]
    )
    return MultiDOFJointTrajectory(joint_names=[joint], points=[point])


@pytest.mark.parametrize('name', ['a', 'bravo', 'Zoë? a=b&c %20'])
def test_an_intent_arrives_whole_and_rclpy_can_read_it(name):
    terms = Terms(name, 'f00d', -3, Separation(7, 2, 1, 1), True, frozenset([name, 'x']), True)
    track = Track(1.8e9 + np.array([0.25, 1.5, 9]), np.arange(9.0).reshape(3, 3), name)
    message = deserialize_message(
        packed_intent(Intent(terms, track, 1.8e9 + 0.5), 'town'), MultiDOFJointTrajectory
    )
    assert message.points[2].transforms[0].translation.y == 7
    intent, frame = unpacked_intent(serialize_message(message), 0)
    assert (intent.terms, intent.sent, frame) == (terms, 1.8e9 + 0.5, 'town')
    assert intent.track.times == pytest.approx(track.times, abs=1e-6, rel=0)
    assert np.array_equal(intent.track.positions, track.positions)


@pytest.mark.parametrize(
    ('message', 'says'),
    [
        (MultiDOFJointTrajectory(joint_names=['a']), 'needs a point'),
        (hovering(''), "the vehicle's name"),
        (hovering('a?priority=high'), "priority of a cannot be 'high'"),
        (hovering('a?separation=nan'), 'separation of a cannot'),
        (hovering('a', np.nan), 'not finite'),
    ],
)
def test_a_bad_intent_is_refused(message, says):
    with pytest.raises(PlanningError, match=says):
        unpacked_intent(serialize_message(message), 100)


def test_a_plain_track_and_an_intruder_are_avoided_and_drawn(probe):
    probe.start('planner_node', vehicle_name='alpha', separation=3.0, vertical_separation=9.0)
    client = PlannerClient(probe)
    drawn = probe.listen(MarkerArray, 'traffic_markers', LATCHED)
    own = probe.listen(MultiDOFJointTrajectory, '/traffic')
    client.send('traffic', hovering('crane'))
    assert np.abs(client.fly(np.zeros((30, 21, 9)))[:, 1] - 10.5).max() > 3
    probe.until(lambda: len(own[-1].points) > 2, 'its own flight on /traffic')
    assert own[-1].joint_names[0].startswith('alpha?')

    # It faces north, and its velocity is in its own frame.
    report = Odometry(child_frame_id='HB-ZRX')
    report.pose.pose, report.twist.twist.linear.x = pose_at((26.5, -500, 4.5)), 20.0
    report.pose.pose.orientation = Quaternion(z=0.5**0.5, w=0.5**0.5)
    client.send('intruders', report)
    assert client.status('OK', 'to avoid the aircraft HB-ZRX')['waiting_for'] == 'HB-ZRX'
    probe.until(lambda: drawn and len(drawn[-1].markers) == 7, 'both in RViz')
    assert {'crane (silent)', 'HB-ZRX'} < {each.text for each in drawn[-1].markers}
    report.pose.pose.position.x = np.nan
    client.send('intruders', report)
    client.status('INVALID_INPUT', 'The traffic on intruders is refused')


def test_two_nodes_meet_head_on_in_a_street_and_one_is_restarted(probe, tmp_path):
    save_map(RiskMap(street()), tmp_path / 'map.nc')
    ends = np.array([(8, 14.5, 4), (32, 14.5, 4)])
    fleet = Fleet(probe, street(), tmp_path / 'map.nc', ends, np.random.default_rng(0))
    run = fleet.run(ends[::-1], restart_after=1.5, patience=60)
    assert (run.have_arrived, run.least >= 1, run.has_hit) == (True, True, False)
