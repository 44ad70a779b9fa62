"""A closed-loop flight as the oracles see it, with none of the product's geometry."""

import numpy as np

from oracles import path_gap, touches
from voxel_risk_planner import RiskMap


def least_clearance(log, cap=4.0):
    """Each step of the track against the last map sent before the step ended.

    The vehicle starts on the ground, so the ground counts from when it is first `cap` above it.
    """
    maps = [log.town.risk_map, *(hazard.risk_map for hazard in log.hazards)]
    sent = sum((log.times[1:] > hazard.time for hazard in log.hazards), 0 * log.times[1:])
    airborne = np.maximum.accumulate(log.positions[:-1, 2]) >= cap
    gaps = []
    for number, up in set(zip(sent.astype(int), airborne, strict=True)):
        steps = np.flatnonzero((sent == number) & (airborne == up))
        risk_map, cut = maps[number], 0 if up else 1
        origin = np.add(risk_map.origin, (0, 0, cut * risk_map.voxel_size[2]))
        risk_map = RiskMap(risk_map.risk[:, :, cut:], risk_map.voxel_size, origin)
        for first in steps[::200]:
            track = log.positions[first : min(first + 200, steps[-1] + 1) + 1]
            gaps.append(path_gap(risk_map, track, cap))
    return min(gaps)


def zone_blocked_the_route(log):
    """Whether the trajectory being flown was clear before the zone, and runs through it."""
    zone = log.hazards[0]
    flown = log.trajectory_at(zone.time - 1e-6)
    return touches(zone.risk_map, flown) and not touches(log.town.risk_map, flown, shrink=1e-6)
