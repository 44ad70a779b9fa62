"""QGroundControl missions (.plan) for a multicopter on PX4 or ArduPilot."""

import json
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from voxel_risk_planner.errors import InputError
from voxel_risk_planner.formats.files import PathLike, write_text
from voxel_risk_planner.grid import as_points

# MAVLink's MAV_CMD, MAV_FRAME, MAV_AUTOPILOT and MAV_TYPE, and QGroundControl's AltMode.
_WAYPOINT, _TAKEOFF, _CHANGE_SPEED = 16, 22, 178
_FRAME_ABOVE_SEA, _FRAME_NO_POSITION = 0, 2
_PX4, _QUADROTOR = 12, 2
_SHOWN_ABOVE_SEA = 2

# Without a hold both autopilots round the corner, off the legs that were checked. ArduPilot
# stores whole seconds, so this is the shortest one.
_HOLD_SECONDS = 1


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
    return _item(command, _FRAME_ABOVE_SEA, [hold, 0, 0, None, *position]) | {
        'AltitudeMode': _SHOWN_ABOVE_SEA,
        'Altitude': position[2],
        'AMSLAltAboveTerrain': None,
    }
