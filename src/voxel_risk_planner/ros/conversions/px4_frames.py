"""PX4's conventions: north-east-down, and versioned topics. They need no px4_msgs."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from voxel_risk_planner.control.battery_packs import Pack
from voxel_risk_planner.control.command import Target
from voxel_risk_planner.control.frame_transform import FrameTransform, Origin
from voxel_risk_planner.errors import InputError
from voxel_risk_planner.grid import Floats

_FREE = math.nan  # PX4 does not control what is NaN.


def topic(way: str, name: str, kind: type) -> str:
    """Return a topic's name. From PX4 1.16 on, it holds the message's version if above 0."""
    version = getattr(kind, 'MESSAGE_VERSION', 0)
    return f'fmu/{way}/{name}_v{version}' if version else f'fmu/{way}/{name}'


def swapped(vector: ArrayLike) -> Floats:
    """Convert a vector from north-east-down to east-north-up, or back."""
    x, y, z = np.asarray(vector, dtype=float)
    return np.array([y, x, -z])


def swapped_yaw(yaw: float) -> float:
    """Convert a yaw that counts from north toward east to one from east toward north, or back."""
    return math.remainder(math.pi / 2 - yaw, math.tau) if math.isfinite(yaw) else math.nan


def state_of(local: Any) -> tuple[Floats, Floats, float, Origin | None]:
    """Read a VehicleLocalPosition. It holds the origin too, so a reset changes both at once."""
    is_valid = local.xy_valid and local.z_valid and local.v_xy_valid and local.v_z_valid
    position = swapped([local.x, local.y, local.z]) if is_valid else np.full(3, np.nan)
    try:
        origin = Origin(local.ref_lat, local.ref_lon, local.ref_alt)
    except InputError:
        origin = None
    velocity, is_global = (
        swapped([local.vx, local.vy, local.vz]),
        local.xy_global and local.z_global,
    )
    return position, velocity, swapped_yaw(local.heading), origin if is_global else None


def pack_of(status: Any) -> Pack:
    """Read a BatteryStatus. Of several batteries, PX4 sends only its first over DDS."""
    return Pack.reported(status.remaining, status.voltage_v, is_connected=status.connected)


@dataclass(frozen=True)
class Setpoint:
    """The fields of a TrajectorySetpoint. By default it asks for rest, wherever that is."""

    position: tuple[float, ...] = (_FREE,) * 3
    velocity: tuple[float, ...] = (0.0,) * 3
    acceleration: tuple[float, ...] = (_FREE,) * 3
    jerk: tuple[float, ...] = (_FREE,) * 3
    yaw: float = _FREE
    yawspeed: float = 0.0

    @classmethod
    def of(cls, target: Target, yaw: float, transform: FrameTransform) -> 'Setpoint':
        return cls(
            tuple(swapped(transform.to_local(target.position)).tolist()),
            tuple(swapped(transform.vector_to_local(target.velocity)).tolist()),
            tuple(swapped(transform.vector_to_local(target.acceleration)).tolist()),
            yaw=swapped_yaw(yaw - transform.turn),
            yawspeed=-target.yaw_rate,
        )
