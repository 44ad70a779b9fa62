"""A geofence around a mission, and whether a mission keeps inside the fence that it has."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from voxel_risk_planner.errors import InputError, require_extra
from voxel_risk_planner.georeference import Georeference
from voxel_risk_planner.grid import Floats
from voxel_risk_planner.mission import ROUNDED, Fence, Mission
from voxel_risk_planner.notation import show_place
from voxel_risk_planner.operations.checking.verdict import named
from voxel_risk_planner.operations.courses.course import Course
from voxel_risk_planner.operations.courses.surfaces import Surface
from voxel_risk_planner.operations.returns.paths import returns_of, seen_from_above

MOST_VERTICES = 60  # PX4 holds 64, and ArduPilot about 69.
_SCALE = 1.002  # A projection's metre may be a little short.
_EDGE_DEGREES = 1e-3  # An edge so short is straight in degrees and on the map alike.


def fence_around(
    earth: Georeference, course: Course, sites: Sequence[Surface], metres: float
) -> Fence:
    """Return a simple polygon with so many `metres` of room around all that may be flown.

    That is the legs, the sites, and the straight returns: PX4 refuses a fence without home in it,
    and a breach would interrupt the return that is meant to save the vehicle.
    """
    require_extra('geo', '--fence', 'shapely')
    import shapely

    assert course.home is not None
    parts = [seen_from_above(course.home, site.floor) for site in sites]
    for returns in returns_of(course, sites):
        parts += [seen_from_above(*segment, returns.pad.floor) for segment in returns.segments]
    flown, needed = shapely.GeometryCollection(parts), _SCALE * metres + ROUNDED
    for tolerance in 0.02 * needed * 1.3 ** np.arange(60):
        # Simplifying moves the outline by up to its tolerance, so the room is that much more.
        roomy = shapely.union_all(shapely.buffer(parts, 1.01 * needed + tolerance, quad_segs=16))
        ring = shapely.get_coordinates(shapely.Polygon(roomy.exterior).simplify(tolerance))[:-1]
        vertices = earth.to_earth(np.c_[ring, np.zeros(len(ring))])[:, :2].round(7)
        if np.ptp(vertices[:, 1]) > 180:
            raise InputError(
                'The fence would cross the 180th meridian, and autopilots cannot hold such a one. '
                'Leave out --fence.'
            )
        fence = Fence(tuple(map(tuple, vertices.tolist())))
        if len(vertices) <= MOST_VERTICES and (area := _area(earth, fence)).is_valid:
            is_inside = shapely.contains(area, parts).all()
            if is_inside and area.exterior.distance(flown) >= needed:
                return fence
    raise InputError(f'No fence of {MOST_VERTICES} vertices was found. Change --fence.')


def fence_notes(earth: Georeference | None, mission: Mission, course: Course) -> Iterator[str]:
    """Yield a warning of the first leg, and of each rally point, that breaches a fence."""
    if not (mission.fences and earth):
        return
    try:
        require_extra('geo', 'That', 'shapely')
        areas = [_area(earth, fence) for fence in mission.fences]
        rally = earth.to_map(mission.rally_points)
    except InputError as error:
        yield f'The geofence is not judged. {error}'
        return
    import shapely

    for fence, area in zip(mission.fences, shapely.make_valid(areas), strict=True):
        beyond = shapely.difference if fence.is_inclusion else shapely.intersection
        where = 'outside the geofence' if fence.is_inclusion else 'in what the geofence excludes'
        for n, leg in enumerate(course.legs):
            if not (part := beyond(_line(leg.points), area)).is_empty:
                yield (
                    f'{named(course, range(n, n + 1))} is {where}, as at '
                    f'{show_place(shapely.get_coordinates(part)[0])}. The autopilot may refuse '
                    'the mission, or break it off there. Move the fence.'
                )
                break
        for number, point in enumerate(rally, 1):
            if not beyond(shapely.Point(point[:2]), area).is_empty:
                yield f'Rally point {number} is {where}. Move it, or the fence.'


def _line(points: Floats) -> Any:
    import shapely

    return seen_from_above(*points) if len(points) <= 3 else shapely.LineString(points[:, :2])


def _area(earth: Georeference, fence: Fence) -> Any:
    """Return a fence on the map. An autopilot draws its edges straight in degrees."""
    import shapely

    def on_the_map(degrees: Floats) -> Floats:
        return earth.to_map(np.c_[degrees, np.zeros(len(degrees))])[:, :2]

    if not math.isnan(fence.radius):
        return shapely.Point(on_the_map(np.array(fence.vertices))[0]).buffer(fence.radius, 64)
    outline = shapely.segmentize(shapely.Polygon(fence.vertices), _EDGE_DEGREES)
    return shapely.transform(outline, on_the_map)
