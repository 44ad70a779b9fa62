"""Raw lidar and depth clouds. Each waits for the pose at its stamp, and is placed by that."""

import functools

import numpy as np
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Header

from voxel_risk_planner.errors import ErrorCode, InputError, PlanningError
from voxel_risk_planner.grid import Floats
from voxel_risk_planner.navigation.inputs.pose_history import LONGEST_GAP
from voxel_risk_planner.ros.conversions.clouds import decode_scan
from voxel_risk_planner.ros.conversions.messages import nanoseconds, seconds
from voxel_risk_planner.ros.planner.intake import Intake
from voxel_risk_planner.ros.planner.map_inputs import MapInputs
from voxel_risk_planner.ros.planner.pose_inputs import PoseInputs
from voxel_risk_planner.ros.transport import qos
from voxel_risk_planner.sensing.sensor import Scan

_MOST_WAITING = 32  # Clouds of one sensor.


class ScanInputs:
    """Subscribes to `scans`, whether the node is active or not."""

    def __init__(self, intake: Intake, maps: MapInputs, poses: PoseInputs) -> None:
        self._intake, self._maps, self._poses = intake, maps, poses
        self._waiting: dict[str, list[tuple[PointCloud2, float]]] = {}  # With when each came.
        for topic in intake.settings.sensors:
            self._waiting[topic] = []
            intake.listen(PointCloud2, topic, qos.newest(), functools.partial(self._on_scan, topic))

    def poll(self) -> None:
        for topic, waiting in self._waiting.items():
            if waiting:
                self._intake.take(_source(topic), self._take_newest, topic)

    def _on_scan(self, topic: str, message: PointCloud2) -> None:
        intake = self._intake
        if not nanoseconds(message.header.stamp):
            message.header.stamp = intake.node.get_clock().now().to_msg()
        self._poses.poll()
        if intake.navigator.vehicle.pose:  # Otherwise the status says what is missing.
            self._waiting[topic].append((message, intake.now()))
            self.poll()

    def _take_newest(self, topic: str) -> None:
        """Take the newest cloud that can be placed, and drop older ones, so no backlog grows."""
        intake, waiting = self._intake, self._waiting[topic]
        for index, (message, came) in reversed(list(enumerate(waiting))):
            try:
                poses = self._poses_at(message.header)
            except InputError:
                del waiting[: index + 1]
                raise
            except PlanningError as error:
                if 0 <= intake.now() - came < LONGEST_GAP and len(waiting) - index < _MOST_WAITING:
                    continue
                del waiting[: index + 1]
                intake.health.waits(_source(topic), error, intake.now())
            else:
                del waiting[: index + 1]
                self._take(topic, message, *poses)
            return

    def _take(self, topic: str, message: PointCloud2, sensor: Floats, vehicle: Floats) -> None:
        intake, header = self._intake, message.header
        # ROS names a frame that looks along z "optical" (REP 103).
        scan = Scan(decode_scan(message), sensor, vehicle, 'optical' in header.frame_id)
        intake.health.placed(_source(topic))
        intake.health.accepted(_source(topic))
        intake.navigator.take_scan(topic, scan, intake.time_of(header))
        self._maps.took_scan(header)

    def _poses_at(self, header: Header) -> tuple[Floats, Floats]:
        """Return the sensor's and the vehicle's pose in the map when a cloud was taken."""
        frames, own = self._intake.frames, self._intake.settings.frame_id
        vehicle, body, world = self._vehicle_at(header)
        frame, at = header.frame_id.lstrip('/'), nanoseconds(header.stamp)
        if frame and (frame in (own.lstrip('/'), world) or frames.stays_behind(frame, body, own)):
            raise InputError(
                f'It is in the frame "{frame}", which does not tell where its rays began. Send it '
                "in the sensor's frame, or as an overlay."
            )
        try:
            sensor = vehicle @ frames.stamped(body, frame, at)[0]
        except PlanningError as error:
            try:  # TF may know the sensor, but not the odometry's child frame.
                sensor = frames.stamped(own, frame, at)[0]
            except PlanningError:
                raise error from None
        if not np.isfinite([sensor, vehicle]).all():
            raise InputError('The pose at its stamp is not finite. Check the odometry and TF.')
        return sensor, vehicle

    def _vehicle_at(self, header: Header) -> tuple[Floats, str, str]:
        """Return the vehicle's pose in the map, its own frame, and the frame that it came in."""
        frames, settings = self._intake.frames, self._intake.settings
        if body := settings.robot_frame:
            return frames.stamped(settings.frame_id, body, nanoseconds(header.stamp))[0], body, ''
        for history in self._poses.histories:
            if (pose := history.at(seconds(header.stamp))) is not None:
                to_map = frames.transform(settings.frame_id, history.frame)
                return to_map @ pose, history.child, history.frame
        raise PlanningError(
            ErrorCode.TF_ERROR,
            'No pose has a stamp near its own. Check that the sensor and the odometry use one '
            'clock, and that poses come at least twice a second.',
        )


def _source(topic: str) -> str:
    return f'scan on {topic}'
