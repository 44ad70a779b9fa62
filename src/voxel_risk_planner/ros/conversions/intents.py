"""The messages on /traffic. docs/traffic.md describes them.

Each is a MultiDOFJointTrajectory of positions. Its one joint's name is the vehicle's, followed by
its terms as the query of a URL.
"""

import math
from urllib.parse import parse_qsl, quote, unquote, urlencode

import numpy as np
from rclpy.time import Time
from std_msgs.msg import Header

from voxel_risk_planner.errors import InputError
from voxel_risk_planner.navigation.inputs.tracks import Intent, Terms
from voxel_risk_planner.ros.conversions.lines import packed_positions
from voxel_risk_planner.ros.conversions.references import unpacked_points
from voxel_risk_planner.track import Separation, Track

_MOST = 1e6  # Metres or seconds.


def packed_intent(intent: Intent, frame: str) -> bytes:
    terms, track, own = intent.terms, intent.track, intent.terms.separation
    query = urlencode(
        [
            ('sender', terms.sender),
            ('sent', intent.sent),
            ('priority', terms.priority),
            ('separation', own.across),
            ('vertical_separation', own.vertical),
            ('time_margin', own.late),
            ('gives_way', int(terms.gives_way)),
            ('ends_at_goal', int(terms.ends_at_goal)),
            *(('insists', name) for name in sorted(terms.insists)),
        ]
    )
    header = Header(stamp=Time(seconds=max(track.times[0], 0)).to_msg(), frame_id=frame)
    joint = f'{quote(terms.name)}?{query}'
    return packed_positions(track.times - track.times[0], track.positions, header, joint)


def unpacked_intent(data: bytes, now: float) -> tuple[Intent, str]:
    """Return an intent and its frame. Raises InputError."""
    points = unpacked_points(data)
    name, _, query = (points.joints[0] if points.joints else '').partition('?')
    if not (name := unquote(name)) or not len(points.times):
        raise InputError("It needs a point, and the vehicle's name as its joint's.")
    pairs = parse_qsl(query)
    given = dict(pairs)

    def number(key: str, default: float = 0.0, low: float = 0.0, high: float = _MOST) -> float:
        try:
            if low <= (value := float(given.get(key, default))) <= high:
                return value
        except ValueError:
            pass
        raise InputError(f'The {key} of {name} cannot be {given[key]!r}.')

    rows = np.column_stack([(points.stamp or now) + points.times, points.poses[:, :3]])
    track, margin = Track.of(rows, name), number('time_margin')
    terms = Terms(
        name,
        given.get('sender', ''),
        int(number('priority', low=-_MOST)),
        Separation(number('separation'), number('vertical_separation'), margin, margin),
        bool(number('gives_way')),
        frozenset(value for key, value in pairs if key == 'insists'),
        bool(number('ends_at_goal')),
    )
    staying = Track(track.times, track.positions, name, stays=True)
    return Intent(terms, staying, number('sent', now, high=math.inf)), points.frame
