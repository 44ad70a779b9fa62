"""QGroundControl missions (.plan) for a multicopter on PX4 or ArduPilot."""

import json
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from voxel_risk_planner.errors import InputError
from voxel_risk_planner.formats.files import PathLike, write_text
from voxel_risk_planner.grid import Floats, as_points

# MAVLink's MAV_CMD, MAV_FRAME, MAV_AUTOPILOT and MAV_TYPE, and QGroundControl's AltMode.
_WAYPOINT, _TAKEOFF, _CHANGE_SPEED = 16, 22, 178
_FRAME_ABOVE_SEA, _FRAME_NO_POSITION = 0, 2
_PX4, _QUADROTOR = 12, 2
_SHOWN_ABOVE_SEA = 2

# Without a hold both autopilots round the corner, off the legs that were checked. PX4 begins it
# within the acceptance radius, and must come to rest in that time. Its own 10 m are too far for
# that, and less than its tracking error makes it turn back to the leg again and again.
_HOLD_SECONDS, _ACCEPTANCE = 3, 2.0

# PX4's default limits, in m/s. The other two were fitted to flights on its simulator.
_TOP_SPEED, _CLIMB_RATE, _DESCENT_RATE, _TAKE_OFF_RATE = 12.0, 3.0, 1.5, 1.5
_ACCELERATION, _TAKE_OFF_SECONDS = 2.0, 1.0


def write_mission(path: PathLike, positions: ArrayLike, *, speed: float) -> None:
    """Write straight legs through rows of latitude, longitude and altitude above sea level.

    The vehicle climbs vertically to the first row's altitude, stops at every row, and hovers
    at the last. No landing or return is added, because nobody has checked one.
    """
    rows = as_points(positions, 'position')
    if len(rows) == 0 or (np.abs(rows[:, :2]) > (90, 180)).any():
        raise InputError('A mission needs rows of latitude, longitude (degrees) and altitude.')
    if not 0 < speed < math.inf:
        raise InputError(f"A mission's speed must be above 0 m/s, not {speed}.")
    start, *others = rows.tolist()
    items = [
        # ArduPilot will not leave the ground without a take-off, and ignores that item's latitude
        # and longitude. The waypoint after it makes the first leg begin at the start on both.
        _position_item(_TAKEOFF, start, hold=0),
        _position_item(_WAYPOINT, start, hold=_HOLD_SECONDS),
        # Ground speed, with the throttle unchanged. `hoverSpeed` below never reaches the vehicle.
        _item(_CHANGE_SPEED, _FRAME_NO_POSITION, [1, float(speed), -1, 0, 0, 0, 0]),
        *(_position_item(_WAYPOINT, row, hold=_HOLD_SECONDS) for row in others),
    ]
    plan = {
        'fileType': 'Plan',
        'version': 1,
        'groundStation': 'voxel_risk_planner',
        'mission': {
            'version': 2,
            'firmwareType': _PX4,
            'vehicleType': _QUADROTOR,
            'globalPlanAltitudeMode': _SHOWN_ABOVE_SEA,
            'cruiseSpeed': float(speed),
            'hoverSpeed': float(speed),
            'plannedHomePosition': start,
            'items': [item | {'doJumpId': number} for number, item in enumerate(items, 1)],
        },
        # MAVSDK refuses a plan that lacks these two, even though they are empty.
        'geoFence': {'version': 2, 'circles': [], 'polygons': []},
        'rallyPoints': {'version': 2, 'points': []},
    }
    write_text(path, json.dumps(plan, indent=4, sort_keys=True) + '\n')


def mission_time(corners: Floats, speed: float, climb: float) -> float:
    """About the seconds on PX4's defaults, for rows of x, y, z after a vertical `climb`."""
    seconds = _TAKE_OFF_SECONDS + climb / _TAKE_OFF_RATE + _HOLD_SECONDS * len(corners)
    for east, north, up in np.diff(corners, axis=0).tolist():
        climb_rate = _CLIMB_RATE if up > 0 else _DESCENT_RATE
        cruising = max(math.hypot(east, north) / min(speed, _TOP_SPEED), abs(up) / climb_rate)
        length = math.hypot(east, north, up)
        lost = length / cruising / _ACCELERATION if cruising else 0.0
        # A short leg never reaches its speed.
        seconds += cruising + lost if cruising > lost else 2 * math.sqrt(length / _ACCELERATION)
    return seconds


def _item(command: int, frame: int, params: list[float | None]) -> dict[str, Any]:
    return {
        'type': 'SimpleItem',
        'command': command,
        'frame': frame,
        'params': params,
        'autoContinue': True,
    }


def _position_item(command: int, position: list[float], *, hold: int) -> dict[str, Any]:
    # A null yaw leaves the heading to the autopilot.
    return _item(
        command, _FRAME_ABOVE_SEA, [hold, _ACCEPTANCE * bool(hold), 0, None, *position]
    ) | {
        'AltitudeMode': _SHOWN_ABOVE_SEA,
        'Altitude': position[2],
        'AMSLAltAboveTerrain': None,
    }
