"""Replanning in a world that changes: when the vehicle may leave, and which flight is better."""

import math

import numpy as np

from voxel_risk_planner.control.reference import CRAWL
from voxel_risk_planner.navigation.tracking.progress import Progress
from voxel_risk_planner.navigation.values import Pose
from voxel_risk_planner.plan import Plan
from voxel_risk_planner.planning.endpoints.lift import SETTLING, has_ground, lifted
from voxel_risk_planner.spacetime.departure import Departure
from voxel_risk_planner.spacetime.exposure import cost_in_time
from voxel_risk_planner.spacetime.hazards import Hazards
from voxel_risk_planner.spacetime.motions import Samples
from voxel_risk_planner.spacetime.search import TIE

_NOISE = 0.1  # m/s that a hovering vehicle seems to move.
_SOONER = 2.0  # Seconds that a flight must save, to replace one of the same cost.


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


def is_better(hazards: Hazards, new: Plan, old: Progress, now: float, gain: float) -> bool:
    """Whether a new flight saves the share `gain` of the cost, or is as cheap and sooner."""
    fresh, kept = new.trajectory, old.plan.trajectory
    if not (fresh and kept) or fresh.departure is None or new.early_stop or old.plan.early_stop:
        return False
    flown = old.seconds_flown
    departure = now + old.seconds_to_wait - flown
    costs = (
        cost_in_time(hazards, fresh, fresh.departure),
        cost_in_time(hazards, kept, departure, flown),
    )
    saved = departure + kept.flight_time - fresh.departure - fresh.flight_time
    is_sooner = saved > max(_SOONER, gain * (kept.flight_time - flown))
    return costs[0] < (1 - gain) * costs[1] or (is_sooner and costs[0] <= (1 + 5 * TIE) * costs[1])
