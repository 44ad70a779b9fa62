"""Reading a serialised MultiDOFJointTrajectory, such as the follower's reference.

rclpy takes up to 0.3 ms to make each point as an object, and no command could go out meanwhile. So
the follower takes the message as DDS sends it, in CDR, and reads all points at once.
"""

import struct
from dataclasses import dataclass

import numpy as np
from rclpy.serialization import deserialize_message, serialize_message
from trajectory_msgs.msg import MultiDOFJointTrajectory

from voxel_risk_planner.control.reference import Reference
from voxel_risk_planner.errors import InputError
from voxel_risk_planner.grid import Floats

_LITTLE_ENDIAN_CDR = b'\0\1'
_PREAMBLE = 4  # Bytes. Each number after it is aligned to its own size.
_WORD = 4  # Bytes.
_TRANSFORM = 14  # Words.
_TWIST = 12  # Words.
_INCOMPLETE = 'Each point needs one transform and one velocity.'


@dataclass(frozen=True, eq=False)
class Points:
    """A message's contents. A pose is a position and a quaternion."""

    stamp: float
    frame: str
    joints: list[str]
    times: Floats
    poses: Floats
    velocities: Floats | None  # None unless each point has one.


def unpacked_reference(data: bytes) -> Reference | None:
    """Return the trajectory as a reference, or None if it is empty. Raises InputError."""
    points = unpacked_points(data)
    if not len(points.times):
        return None
    if points.velocities is None:
        raise InputError(_INCOMPLETE)
    positions, yaws = points.poses[:, :3], _yaws(points.poses[:, 3:])
    return Reference(points.times, positions, points.velocities, yaws, points.frame, points.stamp)


def unpacked_points(data: bytes) -> Points:
    if not data.startswith(_LITTLE_ENDIAN_CDR):
        data = serialize_message(deserialize_message(data, MultiDOFJointTrajectory))
    body = memoryview(data)[_PREAMBLE:]
    words = body[: len(body) // _WORD * _WORD].cast('I')
    try:
        seconds, nanoseconds = struct.unpack_from('<iI', body)
        frame, at = _text(words, 2)
        count, at, joints = words[at], at + 1, []
        for _ in range(count):
            joint, at = _text(words, at)
            joints.append(joint)
        found = np.array(_walk(words, at + 1, words[at]), np.int64).reshape(-1, 3)
        transforms, twists, stamps = found.T
        times = np.frombuffer(words, '<i4')[stamps] + np.frombuffer(words, '<u4')[stamps + 1] / 1e9
    except (IndexError, struct.error) as error:
        raise InputError('It is cut short.') from error
    numbers = np.frombuffer(words, '<f8', len(words) // 2)
    poses = numbers[transforms[:, None] // 2 + np.arange(7)]
    velocities = numbers[twists[:, None] // 2 + np.arange(3)] if twists.all() else None
    return Points(seconds + nanoseconds / 1e9, frame, joints, times, poses, velocities)


def _text(words: memoryview, at: int) -> tuple[str, int]:
    """Return the string that begins at this word, and the first word after it."""
    length = words[at]  # With its NUL.
    end = at + 1 + (length + _WORD - 1) // _WORD
    return bytes(words[at + 1 : end])[: max(length - 1, 0)].decode(errors='replace'), end


def _walk(words: memoryview, at: int, count: int) -> list[tuple[int, int, int]]:
    """Return the words at which each point's transform, velocity and time begin.

    Points differ in length, since velocities and accelerations are optional. Without a single
    velocity, its word is 0.
    """
    found = []
    for _ in range(count):
        if words[at] != 1:
            raise InputError(_INCOMPLETE)
        transform = (at + 2) // 2 * 2
        at = transform + _TRANSFORM
        velocity = at + 2 if words[at] == 1 else 0
        for _ in range(2):
            at = (at + 2) // 2 * 2 + _TWIST * words[at] if words[at] else at + 1
        found.append((transform, velocity, at))
        at += 2
    return found


def _yaws(quaternions: Floats) -> Floats:
    x, y, z, w = quaternions.T
    with np.errstate(all='ignore'):
        yaws: Floats = np.arctan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)
    return yaws
