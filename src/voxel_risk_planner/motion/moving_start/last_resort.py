"""The search for the least harmful stop, when no candidate keeps the clearance and the bands."""

from collections.abc import Iterator

import numpy as np

from voxel_risk_planner.grid import Floats
from voxel_risk_planner.motion.moving_start.appraisal import COLLIDING, Appraiser
from voxel_risk_planner.motion.moving_start.effort import USUAL
from voxel_risk_planner.motion.moving_start.manoeuvres import Manoeuvres
from voxel_risk_planner.motion.moving_start.primitives import fan, in_all_directions, nudged
from voxel_risk_planner.planning.geometry.polyline import norms

_DIRECTIONS, _SIZES = 60, (0.1, 0.22, 0.4, 0.7, 1.2)  # The sizes are shares of the speed.
_COASTS = 0.2, 0.6  # Shares of the time that a straight stop takes.
_NUDGES = 0.12, 0.06, 0.03, 0.015  # Shares of the speed.


def least_harmful(now: Manoeuvres, appraiser: Appraiser) -> Iterator[Manoeuvres]:
    """Yield the one or two primitives after which a straight stop harms least.

    They come from ever wider searches. A search that does no better than the last yields nothing.
    """
    least = COLLIDING
    for primitives, harms in _searches(now, appraiser):
        if harms[0] < least or harms[0] == 0:
            least = harms[0]
            yield primitives[:2][harms[:2] < COLLIDING]


def _searches(now: Manoeuvres, appraiser: Appraiser) -> Iterator[tuple[Manoeuvres, Floats]]:
    """Yield the best primitives and their harms: of none, of a wide fan, and of a refinement."""

    def best_of(primitives: Manoeuvres, count: int) -> tuple[Manoeuvres, Floats]:
        harms = appraiser.harms(appraiser.appraise(primitives.stopping()), coarse=False)
        rows = np.lexsort((primitives.times, harms))[:count]
        return primitives[rows], harms[rows]

    yield best_of(now, 1)

    bearings, sizes = np.array(USUAL.bearings), np.array(USUAL.sizes)
    swerves = fan(now, bearings, sizes).primitives
    primitives = swerves + in_all_directions(now, _DIRECTIONS, np.array(_SIZES))
    for share in _COASTS:
        primitives += swerves.coasting(share * now.stopping().times.repeat(len(swerves)))
    best, harms = best_of(primitives, 5)
    if harms[0] == 0:
        yield best, harms

    best, harms = best_of(best + fan(best[:3], bearings, sizes).primitives, 3)
    for share in _NUDGES:
        if harms[0] > 0 and (variants := nudged(best, share * norms(now.last_velocities)[0])):
            best, harms = best_of(best + variants, 3)
    yield best, harms
