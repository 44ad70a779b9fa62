"""Where an autopilot's return mode may send the vehicle, and from which parts of a mission."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from voxel_risk_planner.grid import Floats
from voxel_risk_planner.operations.courses.course import Course, Leg
from voxel_risk_planner.operations.courses.surfaces import TRACKING, Surface
from voxel_risk_planner.planning.geometry.polyline import norms

# Metres by which a rally point may be further than the nearest, and still be chosen. PX4 passes
# over one that is within 10 m of home, and the vehicle may be off its leg.
_TIE = 10 + 2 * TRACKING


@dataclass(frozen=True, eq=False)
class Returns:
    """The straight returns to one `pad`, from every point of some `segments` of a mission."""

    name: str  # Completes "The return to ...".
    pad: Surface
    segments: Sequence[Floats]
    home_altitude: float  # In the map's frame.
    rally_altitude: float = 0.0  # Above home.


def returns_of(course: Course, sites: Sequence[Surface]) -> Iterator[Returns]:
    """Yield the returns to home from anywhere, and to each site from where it is the nearest.

    Rally points do not rule out home: ArduCopter ignores those that are far away. A vehicle that
    takes off again may have taken that pad for its home.
    """
    assert course.home is not None
    for first, leg in enumerate(course.legs):
        if leg.kind != 'climb' or (home := leg.surface) is None:
            continue
        segments = [segment for later in course.legs[first:] for segment in _segments(later)]
        yield Returns('the last take-off' if first else 'home', home, segments, home.floor[2])
        places = np.array([pad.floor[:2] for pad in (home, *sites)])
        for n, site in enumerate(sites, 1):
            parts = [part for each in segments for part in _where_nearest(each, places, n)]
            above = site.floor[2] - course.home[2]
            yield Returns(f'landing site {n}', site, parts, home.floor[2], above)


def seen_from_above(*points: Floats) -> Any:
    """Return the convex hull of points as a shapely geometry, which may be a line or a point."""
    import shapely

    return shapely.multipoints(np.array(points)[:, :2]).convex_hull


def _segments(leg: Leg) -> Iterator[Floats]:
    """The part of a take-off or a landing that is inside its pad's voxel is the pad itself."""
    points = leg.points.copy()
    if leg.surface:
        points[:, 2] = points[:, 2].clip(leg.surface.top[2])
    return map(np.array, itertools.pairwise(points))


def _where_nearest(segment: Floats, places: Floats, own: int) -> Iterator[Floats]:
    """Yield the part of a segment from which one of the places may be chosen, if there is one."""
    start, end = segment
    points = np.linspace(start, end, 2 + int(math.dist(start[:2], end[:2])))  # Under 1 m apart.
    apart = norms(points[:, None, :2] - places)
    if len(found := np.flatnonzero(apart[:, own] <= apart.min(axis=1) + _TIE + 2)):
        yield points[found[[0, -1]]]
