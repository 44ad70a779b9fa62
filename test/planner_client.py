"""A planner's topics as a test sees them."""

import array

import numpy as np
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import Point, Pose, PoseArray, PoseStamped
from nav_msgs.msg import Path
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import PointCloud2, PointField
from std_msgs.msg import Header

from scenes import wall
from voxel_risk_planner import RiskMap
from voxel_risk_planner.ros.conversions import clouds

WEST, EAST = (3.5, 10.5, 4.5), (26.5, 10.5, 4.5)
SOUTH, NORTH = np.s_[3:6], np.s_[16:19]
LATCHED = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def pose_at(point):
    x, y, z = map(float, point)
    return Pose(position=Point(x=x, y=y, z=z))


def stamped(point, frame='map'):
    return PoseStamped(header=Header(frame_id=frame), pose=pose_at(point))


def several(points):
    return PoseArray(header=Header(frame_id='map'), poses=list(map(pose_at, points)))


def map_cloud(risk, frame='map'):
    return clouds.encode(RiskMap(risk), Header(frame_id=frame))


def patch_cloud(points, risk):
    rows = np.column_stack([points, np.broadcast_to(risk, len(points))]).astype('<f4')
    names = enumerate(('x', 'y', 'z', 'risk'))
    fields = [PointField(name=name, offset=4 * n, datatype=7, count=1) for n, name in names]
    layout = {'height': 1, 'width': len(rows), 'point_step': 16, 'row_step': rows.nbytes}
    return PointCloud2(header=Header(frame_id='map'), fields=fields, data=rows.tobytes(), **layout)


def scan_cloud(points, header):
    """`points` has rows and columns."""
    rows = np.asarray(points, '<f4')
    fields = [PointField(name=a, offset=4 * n, datatype=7, count=1) for n, a in enumerate('xyz')]
    height, width = rows.shape[:2]
    layout = {'height': height, 'width': width, 'point_step': 12, 'row_step': 12 * width}
    return PointCloud2(
        header=header, fields=fields, data=array.array('B', rows.tobytes()), **layout
    )


def door(where):
    """The centres of the voxels of a door in the wall."""
    return np.argwhere(wall() != wall(where)) + 0.5


def points_of(path):
    return np.array([(p.pose.position.x, p.pose.position.y, p.pose.position.z) for p in path.poses])


class PlannerClient:
    def __init__(self, probe, namespace=''):
        self.probe, self._namespace, self._publishers = probe, namespace, {}
        self.paths = probe.listen(Path, f'{namespace}/path', LATCHED)
        self.statuses = probe.listen(DiagnosticStatus, f'{namespace}/status', LATCHED)
        probe.until(lambda: self.statuses, 'the planner')

    def send(self, topic, message, *, forget=True):
        if topic not in self._publishers:
            name = f'{self._namespace}/{topic}'
            self._publishers[topic] = self.probe.publisher(type(message), name, 1000, readers=1)
            self.probe.spin(0.2)  # A best-effort reader may match a moment later than we do.
        if forget:
            self.statuses.clear()
        self._publishers[topic].publish(message)

    def status(self, code, text=''):
        """Wait for such a status, and return its values."""

        def found():
            for status in reversed(self.statuses):
                values = {pair.key: pair.value for pair in status.values}
                if values['code'] == code and text in status.message:
                    return values
            return None

        return self.probe.until(found, f'the status {code} {text}')

    def all_values(self):
        return [{pair.key: pair.value for pair in status.values} for status in self.statuses]

    def latest(self):
        self.probe.until(lambda: self.statuses, 'a status')
        return self.all_values()[-1]

    def state(self, name):
        self.probe.until(lambda: self.latest().get('goal_state') == name, f'the state {name}')
        return self.latest()

    def all_paths(self):
        return [points_of(path) for path in self.paths if path.poses]

    def path(self, start=None, goal=None):
        """Wait until the newest path has these ends, and return its points."""

        def found():
            if not (self.paths and self.paths[-1].poses):
                return False
            ends = zip(points_of(self.paths[-1])[[0, -1]], (start, goal), strict=True)
            return all(
                want is None or np.allclose(have, want, atol=1e-6, rtol=0) for have, want in ends
            )

        self.probe.until(found, f'a path from {start} to {goal}')
        return points_of(self.paths[-1])

    def withdrawn(self):
        self.probe.until(lambda: self.paths and not self.paths[-1].poses, 'an empty path')

    def fly(self, risk, start=WEST, goal=EAST):
        if risk is not None:
            self.send('risk_map', map_cloud(risk))
        self.send('pose', stamped(start))
        self.send('goal_pose', stamped(goal))

        def has_pose():  # It is best effort, so one that is sent before both sides match is lost.
            if self.latest()['code'] != 'NO_POSE':
                return True
            self.send('pose', stamped(start), forget=False)
            self.probe.spin(0.2)
            return False

        self.probe.until(has_pose, 'the pose to arrive')
        return self.path(start, goal)

    def set(self, **values):
        changes = [
            Parameter(name, value=value).to_parameter_msg() for name, value in values.items()
        ]
        request = SetParameters.Request(parameters=changes)
        service = f'{self._namespace}/planner/set_parameters'
        return self.probe.call(SetParameters, service, request).results[0]
