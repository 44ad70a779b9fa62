"""How high a cable may hang over the area, when its supports stand outside it.

A cable bends only at a support, and sags between two. Nothing says which of the vertices along a
straight run are supports, so it is taken as a string drawn taut over all of them.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyproj
import shapely

from voxel_risk_planner.grid import Floats, Grid, Indices, Mask
from voxel_risk_planner.risk.columns import Ground
from voxel_risk_planner.sources.recipe import TerrainSource
from voxel_risk_planner.sources.site import Site, project
from voxel_risk_planner.sources.terrain import ground_at

UNKNOWN_SUPPORTS = (
    'cables have a support beyond the terrain, where the ground is taken to rise by 1 in 2. Add '
    'terrain that reaches their pylons'
)

_REACH = 2000.0  # Metres from the area. Of the vertices beyond, only the next one counts.
_BEND = np.radians(3)
_UNKNOWN_SLOPE = 0.5
_VOID_DEPTH = 150.0  # Metres below the area's ground at which a pixel at sea level is a void.


@dataclass(frozen=True)
class Run:
    """A straight piece of a cable, with the z of the ground at its supports, `along` the line."""

    line: shapely.Geometry
    along: Floats
    z: Floats
    is_guessed: bool

    def datum(self, grid: Grid, columns: Indices) -> Floats:
        """Return the z from which the cable's height counts in each column, or -inf off the run."""
        i, j = np.divmod(columns, grid.shape[1])
        centres = shapely.points(grid.centres(0)[i], grid.centres(1)[j])
        side = float(np.hypot(*grid.voxel_size[:2]))
        along = shapely.line_locate_point(self.line, centres)
        z = [np.interp(along + step, self.along, self.z) for step in (-side / 2, 0, side / 2)]
        return np.where(shapely.distance(self.line, centres) <= side, np.max(z, axis=0), -np.inf)


def runs_of(
    cables: list[tuple[int, shapely.Geometry]],
    crs: pyproj.CRS,
    site: Site,
    terrain: TerrainSource,
    ground: Ground,
) -> dict[int, list[Run]]:
    """Return the runs that cross the area's edge, under the number that comes with each cable."""
    pieces = [(number, xy) for number, line in cables for xy in _leaving(line, crs, site)]
    if not (pieces and terrain.files):
        return {}
    heights = ground_at(terrain, site, np.concatenate([xy for _, xy in pieces]))
    lowest = np.fmin.reduce(ground.low, axis=None)
    heights[(heights <= -site.altitude) & (heights < lowest - _VOID_DEPTH)] = np.nan
    ends = np.cumsum([len(xy) for _, xy in pieces])[:-1]
    runs: dict[int, list[Run]] = {}
    for (number, xy), z in zip(pieces, np.split(heights, ends), strict=True):
        runs.setdefault(number, []).append(_run(xy, z, site, ground))
    return runs


def _leaving(line: shapely.Geometry, crs: pyproj.CRS, site: Site) -> Iterator[Floats]:
    """The vertices of each straight run that touches the area and does not stay in it."""
    xy = project(crs, site.crs, *shapely.get_coordinates(line).T).T
    xy = xy[np.isfinite(xy).all(axis=1)]
    xy = xy[np.r_[True, (np.diff(xy, axis=0) != 0).any(axis=1)][: len(xy)]]
    steps = np.diff(xy @ (1, 1j))
    bends = np.flatnonzero(np.abs(np.angle(steps[1:] / steps[:-1])) > _BEND) + 1
    for first, last in zip([0, *bends], [*bends, len(xy) - 1], strict=True):
        run = xy[first : last + 1]
        if len(run) > 1 and site.holds(shapely.linestrings(run)):
            near = np.flatnonzero(site.holds(_spans(run), _REACH))
            if not site.holds(shapely.points(run)).all():
                yield run[near[0] : near[-1] + 2]


def _spans(xy: Floats) -> shapely.Geometry:
    return shapely.linestrings(np.stack([xy[:-1], xy[1:]], axis=1))


def _run(xy: Floats, z: Floats, site: Site, ground: Ground) -> Run:
    """`z` is the ground at each vertex, and NaN where the terrain lacks it."""
    line, area = shapely.linestrings(xy), site.area()
    along = np.r_[0, np.hypot(*np.diff(xy, axis=0).T).cumsum()]
    # Where the run enters and leaves the area, its ground is known if the terrain covers the area.
    edges = shapely.get_coordinates(shapely.intersection(line, area))
    i, j, _ = site.grid.nearest_index(np.column_stack([edges, np.zeros(len(edges))])).T
    edge_along, edge_z = shapely.line_locate_point(line, shapely.points(edges)), ground.high[i, j]
    unknown = np.isnan(z) & _next_to_area(xy, site)
    for index in np.flatnonzero(unknown):
        nearest = np.abs(edge_along - along[index]).argmin()
        z[index] = edge_z[nearest] + _UNKNOWN_SLOPE * abs(edge_along[nearest] - along[index])
    supports = np.column_stack([np.r_[along, edge_along], np.r_[z, edge_z]])
    return Run(line, *_taut(supports[np.isfinite(supports[:, 1])], along[-1]), bool(unknown.any()))


def _next_to_area(xy: Floats, site: Site) -> Mask:
    """The vertices outside the area that end a span which touches it."""
    touches = site.holds(_spans(xy))
    return np.asarray(
        (np.r_[touches, False] | np.r_[False, touches]) & ~site.holds(shapely.points(xy))
    )


def _taut(supports: Floats, length: float) -> tuple[Floats, Floats]:
    """The upper side of the convex hull of points (along, z)."""
    bottom = -1e5
    hull = shapely.convex_hull(shapely.multipoints([*supports, (-1, bottom), (length + 1, bottom)]))
    corners = shapely.get_coordinates(hull)
    corners = corners[corners[:, 0].argsort()]
    return corners[:, 0], corners[:, 1]
