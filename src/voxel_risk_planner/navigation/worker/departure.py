"""When a vehicle may leave, in a world that changes."""

import math

import numpy as np

from voxel_risk_planner.control.reference import CRAWL
from voxel_risk_planner.navigation.values import Pose
from voxel_risk_planner.planning.endpoints.lift import SETTLING, has_ground, lifted
from voxel_risk_planner.spacetime.departure import Departure
from voxel_risk_planner.spacetime.hazards import Hazards
from voxel_risk_planner.spacetime.motions import Samples

_NOISE = 0.1  # m/s that a hovering vehicle seems to move.


def departure_of(hazards: Hazards, pose: Pose, now: float, lead: float, until: float) -> Departure:
    """Return when a vehicle may leave, if it may wait `until` then.

    One that is at rest leaves no sooner than `lead` seconds from now, so that it has its plan by
    then. It can wait only until traffic comes near or, in the air, until its own place closes.
    """
    speed, point = math.hypot(*pose.velocity), lifted(hazards.still, pose.position)
    is_landed = has_ground(hazards.still, point, SETTLING)
    if speed > CRAWL or (speed > _NOISE and until <= now and not is_landed):
        return Departure(now, now, pose.velocity, pose.yaw)
    earliest, latest = now + lead, max(now + lead, until)
    resting = Samples.at_rest(point)
    closed = (hazards.traffic if is_landed else hazards).forbidden_starts(resting)
    closes = float(closed[closed[:, 1] > now, 0].min(initial=math.inf))
    earliest = earliest if closes > earliest + lead else now
    return Departure(earliest, max(min(latest, closes - 1e-3), earliest), np.zeros(3), pose.yaw)
