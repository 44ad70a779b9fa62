"""Paths and trajectories, packed as DDS sends them: in little-endian CDR.

rclpy takes tens of microseconds to make each point as an object, and a blocked route would wait
for that. A publisher takes these bytes in place of a message.
"""

import struct

import numpy as np
from nav_msgs.msg import Path
from numpy.typing import NDArray
from rclpy.serialization import deserialize_message
from std_msgs.msg import Header

from voxel_risk_planner.grid import Floats
from voxel_risk_planner.motion.timing.trajectory import Trajectory
from voxel_risk_planner.planning.geometry.polyline import headings

_STEEPEST = np.radians(85)  # Pitched straight up, a pose would have no yaw to read.
_CDR = b'\0\1\0\0'  # Each number after this is aligned to its own size.
# Each of a point's three lists has one item. Its count is padded to eight bytes.
_POINT = np.dtype(
    [
        *(('transforms', '<u8'), ('position', '<f8', 3), ('rotation', '<f8', 4)),
        *(('velocities', '<u8'), ('velocity', '<f8', 6)),
        *(('accelerations', '<u8'), ('acceleration', '<f8', 6)),
        *(('sec', '<i4'), ('nanosec', '<u4')),
    ]
)
# The two lists after a transform are empty.
_POSITION = np.dtype(
    [
        *(('transforms', '<u8'), ('position', '<f8', 3), ('rotation', '<f8', 4)),
        *(('empty', '<u4', 2), ('sec', '<i4'), ('nanosec', '<u4')),
    ]
)


def packed_path(points: Floats | None, header: Header, heading: float | None = None) -> bytes:
    """Return a serialised Path. Each pose faces along it; the last faces `heading`, if given."""
    head = _header(header)
    if points is None or len(points) == 0:
        return _CDR + _counted(head, 0)
    line = points if len(points) > 1 else points.repeat(2, axis=0)
    steps = np.diff(line, axis=0)
    pitches = np.clip(-np.arctan2(steps[:, 2], np.hypot(*steps[:, :2].T)), -_STEEPEST, _STEEPEST)
    turns = _quaternions(headings(line), pitches)
    turns = np.vstack([turns, turns[-1] if heading is None else _quaternions(heading, 0.0)])
    stamp = _aligned(head, 8)
    poses = np.zeros(len(points), [('header', f'S{len(stamp)}'), ('pose', '<f8', 7)])
    poses['header'], poses['pose'] = stamp, np.hstack([points, turns[: len(points)]])
    return _CDR + _aligned(_counted(head, len(poses)) + head, 8) + poses.tobytes()[len(stamp) :]


def path_message(points: Floats | None, header: Header, heading: float | None = None) -> Path:
    """Return the same Path as a message object, for the answer of a service."""
    return deserialize_message(packed_path(points, header, heading), Path)


def packed_trajectory(trajectory: Trajectory | None, header: Header, joint: str) -> bytes:
    """Return a serialised MultiDOFJointTrajectory, which is empty for None."""
    if trajectory is None:
        return _CDR + _counted(_counted(_header(header), 1) + _text(joint), 0)
    t, points = trajectory, np.zeros(len(trajectory.times), _POINT)
    points['velocities'] = points['accelerations'] = 1
    points['position'], points['rotation'] = t.positions, _quaternions(t.yaws, 0.0)
    points['velocity'][:, :3], points['velocity'][:, 5] = t.velocities, t.yaw_rates
    points['acceleration'][:, :3] = t.accelerations
    return _packed_points(points, t.times, header, joint)


def packed_positions(times: Floats, positions: Floats, header: Header, joint: str) -> bytes:
    """Return a serialised MultiDOFJointTrajectory that has nothing but positions."""
    points = np.zeros(len(times), _POSITION)
    points['position'], points['rotation'] = positions, (0, 0, 0, 1)
    return _packed_points(points, times, header, joint)


def _packed_points(points: NDArray[np.void], times: Floats, header: Header, joint: str) -> bytes:
    head, points['transforms'] = _counted(_header(header), 1) + _text(joint), 1
    points['sec'], points['nanosec'] = np.divmod(np.rint(times * 1e9).astype(np.int64), 10**9)
    return _CDR + _aligned(_counted(_counted(head, len(points)), 1), 8) + points.tobytes()[8:]


def _quaternions(yaws: Floats | float, pitches: Floats | float) -> Floats:
    """Return the rotation of each yaw and pitch, as a row of x, y, z, w."""
    sin_yaw, cos_yaw = np.sin(yaws / 2), np.cos(yaws / 2)
    sin, cos = np.sin(pitches / 2), np.cos(pitches / 2)
    return np.stack([-sin_yaw * sin, cos_yaw * sin, sin_yaw * cos, cos_yaw * cos], axis=-1)


def _header(header: Header) -> bytes:
    return struct.pack('<iI', header.stamp.sec, header.stamp.nanosec) + _text(header.frame_id)


def _text(text: str) -> bytes:
    data = text.encode() + b'\0'
    return struct.pack('<I', len(data)) + data


def _counted(before: bytes, count: int) -> bytes:
    return _aligned(before, 4) + struct.pack('<I', count)


def _aligned(data: bytes, size: int) -> bytes:
    return data + bytes(-len(data) % size)
