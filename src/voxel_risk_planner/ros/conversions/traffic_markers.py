"""What RViz shows of other aircraft: each one's separation, its name and its track ahead."""

from collections.abc import Sequence

import numpy as np
from geometry_msgs.msg import Point, Vector3
from visualization_msgs.msg import Marker

from voxel_risk_planner.grid import Floats
from voxel_risk_planner.navigation.inputs.tracks import Contact
from voxel_risk_planner.navigation.separation.avoidance import whole
from voxel_risk_planner.planning.costs.config import PlannerConfig
from voxel_risk_planner.ros.conversions.markers import Drawing, drawing

_VEHICLE, _INTRUDER, _SILENT = (1, 0.65, 0.1), (1, 0.15, 0.15), (0.6, 0.6, 0.6)
_AHEAD = 60.0  # Seconds of an intruder's track.
_MOST = 100
_NO_POINTS = np.empty((0, 3))


def traffic_markers(
    contacts: Sequence[Contact], config: PlannerConfig, now: float
) -> list[Drawing]:
    """The vehicle itself must stay out of each cylinder."""
    found: list[Drawing] = []
    for number, each in enumerate(contacts[:_MOST]):
        track = whole(each, config)[0]
        own, last = track.separation, max(track.times[-1], now) if each.terms else now + _AHEAD
        assert own
        _, line = track.between(now, last)
        colour = _SILENT if each.is_silent else _VEHICLE if each.terms else _INTRUDER
        size = 2 * own.across, 2 * own.across, 2 * own.vertical
        body = drawing('separation', number, Marker.CYLINDER, _NO_POINTS, size, (*colour, 0.2))
        label = drawing('names', number, Marker.TEXT_VIEW_FACING, _NO_POINTS, 1, (*colour, 1))
        label.marker.text = track.name + ' (silent)' * each.is_silent
        label.marker.scale = Vector3(z=own.across / 2)
        body.marker.pose.position = _point(line[0])
        label.marker.pose.position = _point(np.add(line[0], (0, 0, own.vertical + own.across / 2)))
        ahead = drawing('tracks', number, Marker.LINE_STRIP, line, own.across / 20, (*colour, 1))
        found += body, label, ahead
    return found


def _point(position: Floats) -> Point:
    x, y, z = position.tolist()
    return Point(x=x, y=y, z=z)
