"""Judging a line that starts wherever the vehicle happens to be.

A vehicle that starts inside the margin, outside a band or in a zone may recover. It must never lose
what it has gained, must leave a zone within `escape_distance`, and must then be in open air within
the reach of a connector. All else is a violation, which a note must announce.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from voxel_risk_planner.grid import Floats, Indices, Mask, Volume
from voxel_risk_planner.planning import _kernel
from voxel_risk_planner.planning.cancellation import CancelToken, raise_if_due
from voxel_risk_planner.planning.safety.audit import faults
from voxel_risk_planner.planning.safety.collision import Checker
from voxel_risk_planner.planning.safety.exemptions import (
    SHAVED,
    Cause,
    Exemptions,
    exemptions_for,
    unannounced,
)
from voxel_risk_planner.risk_map import ground_levels

_SPARE_VOXELS = 3


@dataclass(frozen=True, eq=False)
class SegmentViolations:
    """What each segment of each of several lines violates, and by how much."""

    gaps: Floats  # Metres from obstacles, up to the clearance.
    margin: Floats  # Metres nearer to obstacles than it may be.
    band: Floats  # Metres further from the band than it may be.
    touches: Mask  # It meets an obstacle, having been clear of all. Only a pad excuses that.
    collides: Mask  # It enters an obstacle, or leaves the map.
    escaping: Mask  # It has yet to leave the obstacle that it starts in.


@dataclass(frozen=True)
class Grant:
    """The exemptions that a line needs, and its worst violations in metres."""

    exemptions: Exemptions = ()
    margin: float = 0.0
    band: float = 0.0
    overrun: float = 0.0  # Flown inside obstacles beyond escape_distance.


def connector_reach(checker: Checker, point: Floats) -> Indices:
    """Return the most voxels that a connector from `point` may span on each axis."""
    to_band = checker.beyond_bands(point[None], point[None])[0]
    return checker.reach(2 * checker.config.clearance + to_band) + _SPARE_VOXELS


def escape_metres(checker: Checker, lines: Floats) -> Floats:
    """Return the metres inside obstacles of each segment of a polyline, or of many from one start.

    All are 0 unless the start is inside an obstacle: only then is there an escape.
    """
    start = lines.reshape(-1, 3)[:1]
    if not checker.enters(start, start)[0]:
        return np.zeros(lines[..., 1:, 0].shape)
    return checker.metres_inside(np.clip(lines, checker.grid.origin, checker.grid.far_corner))


def overruns(checker: Checker, metres: Floats) -> Floats:
    """Return by how much escapes of so many metres exceed `escape_distance`."""
    beyond = metres - checker.config.escape_distance
    return np.where(beyond > checker.contact, beyond, 0)


class Recovery:
    """Judges lines that begin at `start`.

    With a `state`, it does not measure segments among voxel centres without the `closing` bits.
    """

    def __init__(
        self,
        checker: Checker,
        start: Floats,
        state: NDArray[np.uint8] | None = None,
        closing: int = 0,
    ) -> None:
        self._checker, self._start, self._state = checker, start, (state, closing)
        self._reach = (connector_reach(checker, start) * checker.grid.voxel_size).tolist()
        self.is_inside = bool(checker.enters(start[None], start[None])[0])

    def violations(
        self, lines: Floats, token: CancelToken, *, is_coarse: bool = False
    ) -> SegmentViolations:
        """Judge the polylines `lines[n]`.

        If they are coarse, as for an estimate, one that collides is not measured any further.
        """
        checker, worse = self._checker, None
        if self.is_inside:  # What it is leaving cannot be collided with, but what is worse can.
            inside = np.clip(lines, checker.grid.origin, checker.grid.far_corner)
            worse = _obstacles(checker.only_worse_than(checker.severity_at(self._start), inside))
        numbers, flags = _kernel.violations(
            _obstacles(checker),
            worse,
            ground_levels(checker.risk_map),
            checker.floors.tolist(),
            checker.ceilings.tolist(),
            (checker.required, checker.contact, checker.rounding, SHAVED),
            self._reach,
            *self._state,
            is_coarse,
            lines,
            token,
        )
        raise_if_due(token)
        return SegmentViolations(*numbers, *flags)


def _obstacles(checker: Checker) -> tuple[Volume, _kernel.Frame, float]:
    return checker.risk_map.risk, checker.frame, checker.config.max_risk


def grant(checker: Checker, line: Floats, exemptions: Exemptions) -> Grant | None:
    """Return what a line of short segments needs beyond its route's `exemptions`.

    Return None if it collides.
    """
    failing = faults(checker, line, unannounced(exemptions))
    if not failing.any():
        return Grant()
    found = Recovery(checker, line[0]).violations(line[None], CancelToken())
    if (found.touches | found.collides)[0, failing].any():
        return None
    margin, band, escaping = found.margin[0], found.band[0], found.escaping[0]
    overrun = overruns(checker, escape_metres(checker, line).cumsum()) * escaping
    forced, severity = (margin > 0) | (band > 0) | (overrun > 0), checker.severity_at(line[0])
    granted: Exemptions = ()
    for rows, cause, leaving in (
        (~forced & escaping, Cause.ESCAPE, severity),
        (~forced & ~escaping, Cause.CONNECTOR, 0.0),
        (forced & escaping, Cause.MOMENTUM, severity),
        (forced & ~escaping, Cause.MOMENTUM, 0.0),
    ):
        if (chosen := rows & failing).any():
            granted += exemptions_for(checker, line[:-1][chosen], line[1:][chosen], cause, leaving)
    return Grant(granted, *(float(metres[failing].max()) for metres in (margin, band, overrun)))
