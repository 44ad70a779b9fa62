"""Exemptions: the boxes in which a line need not keep the full clearance and the bands.

A take-off from a pad needs one, for example. A segment is exempt only by lying in such a box, and
never by being first or last. So no join, shortcut or resampling can carry an exemption elsewhere.
"""

import enum
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from voxel_risk_planner.grid import Floats, Indices, Mask
from voxel_risk_planner.planning import _kernel
from voxel_risk_planner.planning.geometry.polyline import divide, norms, points_at, segment_lengths
from voxel_risk_planner.planning.safety.collision import Checker

SHAVED = 1 - 1e-6  # A gap that is asked again must survive the rounding of a second measurement.


class Cause(enum.Enum):
    """Why an exemption was granted."""

    CONNECTOR = 'the short line out of a start, or into a goal'
    ESCAPE = 'the line out of an obstacle that holds the start'
    MOMENTUM = 'the vehicle is too fast to keep out; a note must say so'


@dataclass(frozen=True, eq=False)
class Terms:
    """What a line must keep to, with a row for each of several places."""

    gaps: Floats  # Metres from obstacles. At 0 a line may lie on one, as on a pad, but not in it.
    floors: Floats  # A column for each band.
    ceilings: Floats
    leaving: Floats  # Obstacles up to this severity do not count. It is 0 but for an escape.

    def admit(self, lowest: Floats, highest: Floats, rounding: float) -> Mask:
        """Return which rows of levels, as `Checker.levels` gives them, lie within both bands."""
        within = (lowest >= self.floors - rounding) & (highest <= self.ceilings + rounding)
        return np.asarray(within[:, 0] & within[:, 1])


@dataclass(frozen=True, eq=False)
class Exemption:
    """Boxes from `lows` to `highs`, each with its `terms`."""

    cause: Cause
    lows: Floats
    highs: Floats
    terms: Terms

    def meets(self, lows: Floats, highs: Floats) -> tuple[Indices, Indices]:
        """Return the overlapping pairs, as rows of the given boxes and rows of its own."""
        return _kernel.overlaps(lows, highs, self.lows, self.highs)


Exemptions: TypeAlias = tuple[Exemption, ...]


def exemptions_along(
    checker: Checker, line: Floats, cause: Cause = Cause.CONNECTOR, leaving: float = 0.0
) -> Exemptions:
    """Return the exemptions that a polyline needs, in boxes of about a voxel.

    A line in open air needs none. For an escape, `leaving` is the severity of what it starts in.
    """
    if len(line) < 2:
        return ()
    counts = np.ceil(segment_lengths(line) / min(checker.grid.voxel_size) - 1e-9).clip(1, 64)
    points = points_at(line, divide(counts.astype(np.int64)))
    return exemptions_for(checker, points[:-1], points[1:], cause, leaving)


def exemptions_for(
    checker: Checker, starts: Floats, ends: Floats, cause: Cause, leaving: float = 0.0
) -> Exemptions:
    """Return a box around each short segment that needs one, on terms that it just meets."""
    lows, highs = np.minimum(starts, ends), np.maximum(starts, ends)
    gaps = checker.gaps_between(starts, ends, checker.required)
    failing = (checker.beyond_bands(starts, ends) > 0) | (gaps < checker.required)
    if not failing.any():
        return ()
    if leaving:
        worse = checker.only_worse_than(leaving, np.stack([starts, ends]))
        gaps = worse.gaps_between(starts, ends, checker.required)
    gaps = np.where(gaps < checker.required, gaps * SHAVED, gaps)
    gaps[gaps < checker.contact] = 0
    levels = checker.levels(starts[failing], ends[failing])
    terms = Terms(gaps[failing], *levels, np.full(failing.sum(), leaving))
    # Room for a spline to round the corners. A short segment, such as a lift-off, gets little.
    room = np.clip(norms(ends - starts), checker.contact, min(checker.grid.voxel_size) / 2)[:, None]
    return (Exemption(cause, (lows - room)[failing], (highs + room)[failing], terms),)


def terms_at(checker: Checker, exemptions: Exemptions, points: Floats) -> Terms:
    """Return the terms at each point: the clearance and bands, eased by each box that holds it."""
    gaps, leaving = np.full(len(points), checker.required), np.zeros(len(points))
    floors, ceilings = (
        np.full((len(points), 2), bound) for bound in (checker.floors, checker.ceilings)
    )
    for exemption in exemptions:
        rows, boxes = exemption.meets(points, points)
        np.minimum.at(gaps, rows, exemption.terms.gaps[boxes])
        for band in checker.has_band.nonzero()[0]:  # A column at a time is far quicker.
            np.minimum.at(floors[:, band], rows, exemption.terms.floors[boxes, band])
            np.maximum.at(ceilings[:, band], rows, exemption.terms.ceilings[boxes, band])
        np.maximum.at(leaving, rows, exemption.terms.leaving[boxes])
    return Terms(gaps, floors, ceilings, leaving)


def unannounced(exemptions: Exemptions) -> Exemptions:
    """Return the exemptions that may be used without a note."""
    return tuple(exemption for exemption in exemptions if exemption.cause is not Cause.MOMENTUM)
