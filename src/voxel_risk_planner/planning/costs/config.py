"""The planning options. ROS parameters and command-line flags carry the same names."""

import math
from dataclasses import dataclass

from voxel_risk_planner.errors import InputError
from voxel_risk_planner.options import Options, option

_LEAST_LIMIT = 0.01


@dataclass(frozen=True, kw_only=True)
class PlannerConfig(Options):
    """What a route costs, what it must keep clear of, and how the vehicle can fly it.

    A step of `l` metres from voxel u to voxel v costs
    `l * (risk_weight * (R(u) + R(v)) / 2 + distance_weight) + climb_weight * metres climbed`,
    and `time_weight` for each second that it takes.
    """

    risk_weight: float = option(1.0, 'Cost of a metre at risk 1.', 0, 1e6)
    distance_weight: float = option(0.001, 'Cost of any metre. 0 is the paper exactly.', 0, 1e6)
    climb_weight: float = option(0.0, 'Cost of a metre of climb.', 0, 1e6)
    time_weight: float = option(0.0, 'Cost of a second of flight.', 0, 1e6)
    max_flight_time: float = option(0.0, 'Seconds that the flight may take. 0 is any.', 0, math.inf)
    max_diversion_time: float = option(
        0.0, 'Seconds within which a landing site must stay. 0 is any.', 0, 1e9
    )

    clearance: float = option(0.0, "Metres to keep from every obstacle voxel's box.", 0, 1e5)
    max_risk: float = option(1.0, 'Voxels with this risk or more are obstacles.', 1e-9, 1)
    min_altitude: float = option(-math.inf, "Lowest z of the cruise, in the map's frame.")
    max_altitude: float = option(math.inf, "Highest z of the cruise, in the map's frame.")
    min_height: float = option(-math.inf, 'Least metres of the cruise above the ground.')
    max_height: float = option(math.inf, 'Most metres of the cruise above the ground.')
    goal_tolerance: float = option(0.0, 'Metres by which a blocked goal may be moved.', 0, 1e5)
    escape_distance: float = option(
        0.0, 'Metres that a start inside an obstacle may fly to leave it. 0 refuses it.', 0, 1e5
    )

    smoothing: str = option(
        'optimised',
        'optimised leaves the grid, paper rounds the voxel path, and none keeps its corners.',
        choices=('optimised', 'paper', 'none'),
    )
    path_spacing: float = option(
        0.0, 'Most metres between spline points. 0 is half a voxel.', 0, 1e5
    )

    max_speed: float = option(5.0, 'Horizontal limit over the ground, in m/s.', 0.01, 1e3)
    max_airspeed: float = option(
        0.0, 'Horizontal limit through the air, in m/s. 0 ignores the wind.', 0, 1e3
    )
    max_climb_rate: float = option(3.0, 'Climb limit, in m/s.', 0.01, 1e3)
    max_descent_rate: float = option(1.5, 'Descent limit, in m/s.', 0.01, 1e3)
    max_acceleration: float = option(
        2.0, 'Acceleration limit in any direction, in m/s².', 0.01, 1e3
    )
    max_jerk: float = option(0.0, 'Jerk limit in any direction, in m/s³. 0 is none.', 0, 1e6)
    max_yaw_rate: float = option(1.0, 'Yaw rate limit, in rad/s.', 0.01, 100)
    heading: str = option(
        'path',
        'path faces the way of flight, and keep keeps the heading.',
        choices=('path', 'keep'),
    )

    time_margin: float = option(
        0.0, 'Seconds that the vehicle may be early or late, where the air changes.', 0, 1e6
    )
    separation: float = option(10.0, 'Metres to keep from other aircraft, across.', 0.01, 1e5)
    vertical_separation: float = option(
        5.0, 'Metres above or below another aircraft that serve instead.', 0.01, 1e5
    )

    threads: int = option(0, 'Threads for the search. 0 is one for each core, at most 8.', 0, 256)
    timeout: float = option(0.0, 'Seconds after which planning gives up. 0 is never.', 0, math.inf)

    def __post_init__(self) -> None:
        super().__post_init__()
        for kind in ('altitude', 'height'):
            low, high = getattr(self, f'min_{kind}'), getattr(self, f'max_{kind}')
            if low > high:
                raise InputError(f'min_{kind} ({low:g}) must not be above max_{kind} ({high:g}).')
        for name in ('max_jerk', 'max_airspeed'):
            if 0 < (limit := getattr(self, name)) < _LEAST_LIMIT:
                raise InputError(f'{name} must be 0 or at least {_LEAST_LIMIT}, not {limit:g}.')

    @property
    def seconds_to_speed(self) -> float:
        """From rest to `max_speed`, or back."""
        seconds = self.max_speed / self.max_acceleration
        return seconds + (self.max_acceleration / self.max_jerk if self.max_jerk else 0)

    def contradictions(self) -> list[str]:
        found = super().contradictions()
        if 0 < self.goal_tolerance <= self.clearance:
            found.append(
                f'goal_tolerance ({self.goal_tolerance:g} m) cannot move a goal out of an '
                f'obstacle, since open air begins at clearance ({self.clearance:g} m). '
                'Raise it, or set it to 0.'
            )
        if self.max_height < self.clearance:
            found.append(
                f'max_height ({self.max_height:g} m) is below clearance ({self.clearance:g} m), '
                'so no air over the ground is open. Raise it.'
            )
        return found
