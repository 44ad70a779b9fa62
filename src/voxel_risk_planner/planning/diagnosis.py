"""Why there is no route: which end is shut in, and by what."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from voxel_risk_planner.errors import ErrorCode, PlanningError
from voxel_risk_planner.grid import show_point
from voxel_risk_planner.planning import _kernel
from voxel_risk_planner.planning.airspace import BAND, MARGIN, OBSTACLE, Airspace
from voxel_risk_planner.planning.ends import End, seeds, shut_by
from voxel_risk_planner.planning.wavefront import Wavefront


def no_route(
    airspace: Airspace, origin: End, goals: Sequence[End], stop: _kernel.Stop
) -> PlanningError:
    """The end with less air around it is the one that is shut in."""
    sides = [np.array([origin.voxel]), seeds(goals)]
    air = []
    for side in sides:
        flood = Wavefront(airspace.graph, side)
        flood.spread_everywhere(stop)
        air.append(np.count_nonzero(flood.direction))
    del flood
    if air[0] < air[1]:
        who = f'The start {show_point(origin.way.points[0])} is'
    elif len(goals) == 1:
        who = f'The goal {show_point(goals[0].way.points[0])} is'
    else:
        who = 'Every goal is'

    def opens_without(reasons: int) -> bool:
        graph = dataclasses.replace(airspace.graph, closing=OBSTACLE | (MARGIN | BAND) & ~reasons)
        return Wavefront(graph, sides[1]).reaches(origin.voxel, stop)

    in_force = int(np.bitwise_or.reduce(airspace.state, axis=None))
    suspects = [bits for bits in (MARGIN, BAND, MARGIN | BAND) if in_force & bits == bits]
    cause = shut_by(airspace, next(filter(opens_without, suspects), OBSTACLE))
    return PlanningError(ErrorCode.NO_VALID_PATH, f'{who} shut in by {cause}')
