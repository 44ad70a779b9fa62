"""Reading a serialised MultiDOFJointTrajectory as the follower's reference.

rclpy takes up to 0.3 ms to make each point as an object, and no command could go out meanwhile. So
the follower takes the message as DDS sends it, in CDR, and reads all points at once.
"""

import struct

import numpy as np
from rclpy.serialization import deserialize_message, serialize_message
from trajectory_msgs.msg import MultiDOFJointTrajectory

from voxel_risk_planner.control.reference import Reference
from voxel_risk_planner.errors import InputError
from voxel_risk_planner.grid import Floats

_LITTLE_ENDIAN_CDR = b'\0\1'
_PREAMBLE = 4  # Bytes. Each number after it is aligned to its own size.
_WORD = 4  # Bytes.
# Words from the start of a point's transform.
_VELOCITY_COUNT, _VELOCITY, _ACCELERATION_COUNT = 14, 16, 28
_TWIST = 12  # Words.


def unpacked_reference(data: bytes) -> Reference | None:
    """Return the trajectory as a reference, or None if it is empty. Raises InputError."""
    if not data.startswith(_LITTLE_ENDIAN_CDR):
        data = serialize_message(deserialize_message(data, MultiDOFJointTrajectory))
    body = memoryview(data)[_PREAMBLE:]
    words = body[: len(body) // _WORD * _WORD].cast('I')
    try:
        seconds, nanoseconds = struct.unpack_from('<iI', body)
        frame, at = _text(words, 2)
        joints, at = words[at], at + 1
        for _ in range(joints):
            at = _text(words, at)[1]
        if not words[at]:
            return None
        transforms, stamps = np.array(_walk(words, at + 1, words[at])).T
        times = np.frombuffer(words, '<i4')[stamps] + np.frombuffer(words, '<u4')[stamps + 1] / 1e9
    except (IndexError, struct.error) as error:
        raise InputError('It is cut short.') from error
    numbers = np.frombuffer(words, '<f8', len(words) // 2)
    poses = numbers[transforms[:, None] // 2 + np.arange(7)]
    velocities = numbers[(transforms[:, None] + _VELOCITY) // 2 + np.arange(3)]
    stamp = seconds + nanoseconds / 1e9
    return Reference(times, poses[:, :3], velocities, _yaws(poses[:, 3:]), frame, stamp)


def _text(words: memoryview, at: int) -> tuple[str, int]:
    """Return the string that begins at this word, and the first word after it."""
    length = words[at]  # With its NUL.
    end = at + 1 + (length + _WORD - 1) // _WORD
    return bytes(words[at + 1 : end])[: max(length - 1, 0)].decode(errors='replace'), end


def _walk(words: memoryview, at: int, count: int) -> list[tuple[int, int]]:
    """Return the words at which each point's transform and time begin.

    Points differ in length, since accelerations are optional.
    """
    found = []
    for _ in range(count):
        transform = (at + 2) // 2 * 2
        if words[at] != 1 or words[transform + _VELOCITY_COUNT] != 1:
            raise InputError('Each point needs one transform and one velocity.')
        at = transform + _ACCELERATION_COUNT
        at += 2 + _TWIST * words[at] if words[at] else 1
        found.append((transform, at))
        at += 2
    return found


def _yaws(quaternions: Floats) -> Floats:
    x, y, z, w = quaternions.T
    with np.errstate(all='ignore'):
        yaws: Floats = np.arctan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)
    return yaws
