"""Clouds that are placed through TF, as those of a real sensor are. Over real DDS."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

pytest.importorskip('rclpy')
pytest.importorskip('tf2_ros', reason='tf2_ros is not installed')

from geometry_msgs.msg import TransformStamped
from nav_msgs.msg import Odometry
from rclpy.time import Time
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Header
from tf2_msgs.msg import TFMessage
from visualization_msgs.msg import MarkerArray

from planner_client import LATCHED, PlannerClient, scan_cloud, stamped
from unknown_worlds import World, camera
from voxel_risk_planner.ros.conversions.messages import xyz

OPTIONS = {
    'scans': '[points]',
    'scan_range': 10.0,
    'clearance': 1.0,
    'bounds': (0.0, 0.0, -1.0, 30.0, 20.0, 8.0),
    'voxel_size': (0.5,),
}
WORLD = World.of([[8.1, 8, 0, 9, 12, 4]], (2.2, 10.2, 3.2), (2.2, 16, 3.2))
OPTICAL = camera(columns=48, rows=28).directions[..., [1, 2, 0]] * (-1, -1, 1)


def placed(offset, **degrees):
    """A 4×4 pose, turned about these axes in this order."""
    matrix = np.eye(4)
    matrix[:3, 3] = offset
    if degrees:
        turn = Rotation.from_euler(''.join(degrees), list(degrees.values()), degrees=True)
        matrix[:3, :3] = turn.as_matrix()
    return matrix


def fill(position, orientation, matrix):
    position.x, position.y, position.z = matrix[:3, 3].tolist()
    quaternion = Rotation.from_matrix(matrix[:3, :3]).as_quat().tolist()
    orientation.x, orientation.y, orientation.z, orientation.w = quaternion


class Spinning:
    """A vehicle that turns on the spot, with a camera on a mast that looks aside and down.

    Its clouds come 0.2 s late. With `gimbal` the camera nods. A cloud is moved into `frame`.
    """

    def __init__(self, probe, *, gimbal=False, frame='camera_optical'):
        self.client, self.probe, self.frame = PlannerClient(probe), probe, frame
        self.nod, self.began = 25 * gimbal, self.now()
        self.markers = probe.listen(MarkerArray, 'markers', LATCHED)
        self.odom = probe.publisher(Odometry, 'odom', readers=1)
        self.points = probe.publisher(PointCloud2, 'points', readers=1)
        self.tf = probe.publisher(TFMessage, '/tf', readers=1)
        self.moving = ['odom', 'drone', *['camera'] * gimbal]
        static = [child for child in self.links(self.began) if child not in self.moving]
        probe.publisher(TFMessage, '/tf_static', LATCHED).publish(self.message(static, self.began))
        probe.node.create_timer(0.02, self.send_pose)
        probe.node.create_timer(0.1, self.send_scan)

    def now(self):
        return self.probe.node.get_clock().now().nanoseconds

    def links(self, nanoseconds):
        """Each frame's parent, and its pose in that."""
        seconds, odom = (nanoseconds - self.began) / 1e9, placed((5, -3, 0.5), z=40)
        pitch = 20 + self.nod * np.sin(2 * seconds)
        return {
            'slam': ('map', placed((1, 9, 0))),
            'odom': ('map', odom),
            'drone': ('odom', np.linalg.inv(odom) @ placed(WORLD.start, z=120 * seconds)),
            'camera': ('drone', placed((0.3, 0, 1), y=pitch, z=70)),
            'camera_optical': ('camera', placed((0, 0, 0), x=-90, z=-90)),
        }

    def in_map(self, frame, nanoseconds):
        if frame == 'map':
            return np.eye(4)
        parent, pose = self.links(nanoseconds)[frame]
        return self.in_map(parent, nanoseconds) @ pose

    def message(self, children, nanoseconds):
        message, links = TFMessage(), self.links(nanoseconds)
        for child in children:
            parent, pose = links[child]
            link = TransformStamped(header=header(parent, nanoseconds), child_frame_id=child)
            fill(link.transform.translation, link.transform.rotation, pose)
            message.transforms.append(link)
        return message

    def send_pose(self):
        now = self.now()
        message = Odometry(header=header('odom', now), child_frame_id='drone')
        fill(message.pose.pose.position, message.pose.pose.orientation, self.links(now)['drone'][1])
        self.tf.publish(self.message(self.moving, now))
        self.odom.publish(message)

    def send_scan(self):
        taken = self.now() - 200_000_000
        sensor = self.in_map('camera_optical', taken)
        ranges = WORLD.ranges(sensor[:3, 3], OPTICAL.reshape(-1, 3) @ sensor[:3, :3].T, 10)
        ranges = np.where(np.isinf(ranges), np.nan, ranges).reshape(*OPTICAL.shape[:2], 1)
        move = np.linalg.inv(self.in_map(self.frame, taken)) @ sensor
        points = (OPTICAL * ranges) @ move[:3, :3].T + move[:3, 3]
        self.points.publish(scan_cloud(points, header(self.frame, taken)))

    @property
    def hits(self):
        markers = self.markers[-1].markers if self.markers else []
        points = [xyz(point) for each in markers if each.ns == 'hits' for point in each.points]
        return np.reshape(points, (-1, 3))


def header(frame, nanoseconds):
    return Header(stamp=Time(nanoseconds=nanoseconds).to_msg(), frame_id=frame)


@pytest.mark.parametrize(
    ('options', 'gimbal'),
    [
        ({}, False),
        ({}, True),
        ({'robot_frame': 'drone'}, True),
        ({'scan_field_of_view': (80.0, -20.0, 20.0)}, False),
    ],
)
def test_a_camera_on_a_mast_is_placed_by_tf(probe, options, gimbal):
    probe.start('planner_node', **OPTIONS, **options)
    vehicle = Spinning(probe, gimbal=gimbal)
    probe.spin(3.5)
    probe.until(lambda: (vehicle.hits[:, 2] > 0.5).sum() > 30, 'hits on the wall')
    hits = vehicle.hits
    is_ground = hits[:, 2] < 0.3
    assert is_ground.sum() > 100
    assert hits[:, 2].min() > -0.3
    assert WORLD.gaps(hits[~is_ground]).max() < 0.45  # They are voxels' centres.
    vehicle.client.send('goal_pose', stamped(WORLD.goal))
    vehicle.client.status('OK')


@pytest.mark.parametrize(
    ('frame', 'options'), [('odom', {'robot_frame': 'drone'}), ('slam', {}), ('odom', {})]
)
def test_a_cloud_in_a_frame_that_stays_behind_is_refused(probe, frame, options):
    """Its rays would begin at that frame's origin, and clear air that nothing has seen."""
    probe.start('planner_node', **OPTIONS, **options)
    vehicle = Spinning(probe, frame=frame)
    vehicle.client.send('goal_pose', stamped(WORLD.goal))
    vehicle.client.status('INVALID_INPUT', "in the sensor's frame")
    probe.spin(1)
    assert len(vehicle.hits) == 0
    assert 'OK' not in {values['code'] for values in vehicle.client.all_values()}
