"""The search for the least harmful stop, when no candidate is free of violations."""

from collections.abc import Iterator

import numpy as np

from voxel_risk_planner.grid import Floats
from voxel_risk_planner.motion.moving_start.appraisal import COLLIDING, Appraiser
from voxel_risk_planner.motion.moving_start.effort import USUAL
from voxel_risk_planner.motion.moving_start.manoeuvres import Manoeuvres
from voxel_risk_planner.motion.moving_start.primitives import fan, in_all_directions, nudged
from voxel_risk_planner.planning.geometry.polyline import norms

_DIRECTIONS, _SIZES = 60, (0.1, 0.22, 0.4, 0.7, 1.2)  # The sizes are shares of the speed.
_NUDGES = 0.12, 0.06, 0.03, 0.015  # Shares of the speed.
_KEPT = 8  # Of each round, for a closer look at the end.


def least_harmful(now: Manoeuvres, appraiser: Appraiser) -> Iterator[Manoeuvres]:
    """Yield motion primitives to stop after: first none, and then the two that harm least.

    A primitive after which the stop collides is left out.
    """

    def best_of(
        primitives: Manoeuvres, count: int, *, finely: bool = False
    ) -> tuple[Manoeuvres, Floats]:
        harms = appraiser.harms_with_a_stop(primitives, finely=finely)
        rows = np.lexsort((primitives.times, harms))[:count]
        return primitives[rows], harms[rows]

    _, (straight_harm,) = best_of(now, 1, finely=True)
    if straight_harm < COLLIDING:
        yield now

    bearings, sizes = np.array(USUAL.bearings), np.array(USUAL.sizes)
    swerves = fan(now, bearings, sizes).primitives
    finalists, _ = best_of(swerves + in_all_directions(now, _DIRECTIONS, np.array(_SIZES)), _KEPT)
    best, harms = best_of(finalists[:5] + fan(finalists[:3], bearings, sizes).primitives, _KEPT)
    finalists += best
    for share in _NUDGES:
        if harms[0] > 0 and (variants := nudged(best[:3], share * norms(now.last_velocities)[0])):
            best, harms = best_of(best[:3] + variants, _KEPT)
            finalists += best
    # The very best often keep the clearance only between the points at which they were judged.
    _, distinct = np.unique(finalists.velocities, axis=0, return_index=True)
    best, harms = best_of(finalists[distinct], 2, finely=True)
    if harms[0] == 0 or harms[0] < min(straight_harm, COLLIDING):
        yield best[harms < COLLIDING]
