"""The follower's options."""

import math
from dataclasses import dataclass

from voxel_risk_planner.options import Options, option


@dataclass(frozen=True, kw_only=True)
class FollowerConfig(Options):
    """The follower's options, which are also its node's parameters."""

    rate: float = option(50.0, 'Commands per second.', 5, 500, live=False)
    start_enabled: bool = option(True, 'Whether follower/enable is on at start-up.', live=False)
    position_gain: float = option(2.5, 'Commanded m/s per metre of position error.', 0.01, 20)
    velocity_gain: float = option(0.5, 'Commanded m/s per m/s of velocity error.', 0, 5)
    target_gain: float = option(
        0.0,
        "What follower/target adds to the autopilot's own position gain, in m/s per metre.",
        0,
        20,
    )
    response_time: float = option(
        0.3, 'Seconds by which the vehicle trails a velocity command.', 0.01, 5
    )
    max_correction: float = option(3.0, 'Most m/s that feedback adds to a command.', 0.1, 100)
    brake_acceleration: float = option(3.0, 'Braking and resuming, in m/s².', 0.1, 50)
    max_lag: float = option(
        1.0, 'Metres of error at which the setpoint waits. It slows from half of this.', 0.05, 1000
    )
    max_deviation: float = option(
        3.0, 'Metres from the route beyond which the vehicle holds and does not return.', 0.1, 1000
    )
    odom_timeout: float = option(0.5, 'Age in seconds at which odometry is stale.', 0.02, 60)
    planner_timeout: float = option(2.0, 'Seconds without status before braking.', 0.1, 3600)
    tf_timeout: float = option(
        3.0, 'Age in seconds at which a transform on TF is stale. 0 is never.', 0, math.inf
    )

    def contradictions(self) -> list[str]:
        found = super().contradictions()
        if self.max_lag > self.max_deviation:
            found.append(
                f'max_lag ({self.max_lag:g} m) is above max_deviation ({self.max_deviation:g} m), '
                'so a vehicle that lags is stopped, not waited for. Lower it.'
            )
        return found

    def contradictions_with_planner(self, stray_distance: float) -> list[str]:
        """Return a warning if the planner's `stray_distance` does not suit `max_deviation`."""
        if stray_distance < self.max_deviation:
            return []
        warning = (
            f"max_deviation ({self.max_deviation:g} m) is not above the planner's stray_distance "
            f'({stray_distance:g} m). Pushed to between the two, the vehicle would hold for ever. '
            'Raise max_deviation, or lower stray_distance.'
        )
        return [warning]
