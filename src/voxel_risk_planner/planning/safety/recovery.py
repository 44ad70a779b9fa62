"""Judging a line that starts wherever the vehicle happens to be.

A vehicle that starts inside the margin, outside a band or in a zone may recover. It must never lose
what it has gained, must leave a zone within `escape_distance`, and must then be in open air within
the reach of a connector. All else is a violation, which a note must announce.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from voxel_risk_planner.grid import Floats, Indices, Mask
from voxel_risk_planner.planning.safety.audit import faults
from voxel_risk_planner.planning.safety.collision import Checker
from voxel_risk_planner.planning.safety.exemptions import (
    SHAVED,
    Cause,
    Exemptions,
    exemptions_for,
    unannounced,
)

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


def violations(
    checker: Checker, lines: Floats, measure: Callable[[Floats], Floats]
) -> SegmentViolations:
    """Judge the polylines `lines[n]`, which share their start. `measure` gives their gaps."""
    start, grid = lines[0, 0], checker.grid
    outside = ~checker.in_map(lines)
    if outside.any():
        lines = np.clip(lines, grid.origin, grid.far_corner)
    gaps = measure(lines)
    is_inside = checker.enters(start[None], start[None])[0]
    escaping = np.logical_and.accumulate(gaps < checker.contact, axis=1) & is_inside
    overdue = _overdue(checker, lines, escaping)
    margin, touches = _nearing(checker, start, gaps, overdue)
    collides = outside[:, 1:]

    barrier, barrier_gaps = checker, gaps
    if is_inside:  # What it is leaving cannot be collided with, but what is worse can.
        barrier = checker.only_worse_than(checker.severity_at(start), lines)
        barrier_gaps = barrier.gaps(lines, barrier.required)
        nearer, hits = _nearing(barrier, start, barrier_gaps, np.zeros_like(overdue))
        margin, touches = np.maximum(margin, nearer), touches | hits
    touching = barrier_gaps < checker.contact
    collides[touching] |= barrier.enters(lines[:, :-1][touching], lines[:, 1:][touching])

    beyond = checker.beyond_bands(lines[:, :-1], lines[:, :-1])
    allowed = np.where(overdue, 0, np.minimum.accumulate(beyond, axis=1))
    band = checker.beyond_bands(lines[:, :-1], lines[:, 1:]) - allowed
    band[band <= checker.rounding] = 0
    return SegmentViolations(gaps, margin, band, touches, collides, escaping)


def _overdue(checker: Checker, lines: Floats, escaping: Mask) -> Mask:
    """Return which segments end beyond the reach of a connector, or come after one that does.

    After an escape, the reach is counted from where that ends.
    """
    reach = connector_reach(checker, lines[0, 0]) * checker.grid.voxel_size
    exits = lines[np.arange(len(lines)), escaping.sum(axis=1), None]
    far = np.abs(lines[:, 1:] - exits) > reach
    is_far = (far[..., 0] | far[..., 1] | far[..., 2]) & ~escaping
    overdue: Mask = np.logical_or.accumulate(is_far, axis=1)
    return overdue


def _nearing(checker: Checker, start: Floats, gaps: Floats, overdue: Mask) -> tuple[Floats, Mask]:
    """Return how far each gap falls below the best so far, and which segments touch anew."""
    before = np.column_stack([np.full(len(gaps), checker.gap_at(start)), gaps[:, :-1]])
    best = np.maximum.accumulate(before, axis=1)
    asked = np.where(overdue | (best >= checker.required), checker.required, best * SHAVED)
    return (asked - gaps).clip(0), (gaps < checker.contact) & (best >= checker.contact)


def grant(checker: Checker, line: Floats, exemptions: Exemptions) -> Grant | None:
    """Return what a line of short segments needs beyond its route's `exemptions`.

    Return None if it collides.
    """
    failing = faults(checker, line, unannounced(exemptions))
    if not failing.any():
        return Grant()
    found = violations(checker, line[None], lambda lines: checker.gaps(lines, checker.required))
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
