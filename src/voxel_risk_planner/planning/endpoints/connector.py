"""The connector: the short line to open air from a free point in the margin or outside a band.

It never comes nearer to obstacles than it has been, so it cannot slip through a gap that is too
narrow. Nor does it go round through voxels above a ceiling that its point is beneath. It does not
depend on where the route goes next, so it is never a short cut. From a pad it leads straight up, if
there is open air above.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from voxel_risk_planner.grid import Floats, Grid, Indices, Mask
from voxel_risk_planner.notation import show_place
from voxel_risk_planner.planning.cancellation import CancelToken
from voxel_risk_planner.planning.costs.ground import ground_range
from voxel_risk_planner.planning.endpoints.local_search import ShortestPaths, along_ridges, in_sight
from voxel_risk_planner.planning.geometry.polyline import norms
from voxel_risk_planner.planning.safety.audit import is_clear
from voxel_risk_planner.planning.safety.collision import Checker
from voxel_risk_planner.planning.safety.exemptions import SHAVED, exemptions_along
from voxel_risk_planner.planning.safety.recovery import connector_reach
from voxel_risk_planner.planning.search.airspace import OBSTACLE, Airspace
from voxel_risk_planner.planning.smoothing.curve import ControlPolygon

_AROUND = np.array(list(itertools.product(range(-2, 3), repeat=3)))


@dataclass(frozen=True, eq=False)
class Endpoint:
    """A start or goal, joined to the search graph.

    The `connector` begins at the point, and from its last point a clear straight line leads to
    the node of the open `voxel`. For most points in open air, it is that one point.
    """

    connector: ControlPolygon
    voxel: Indices
    index: int = 0  # Which of the goals it is.
    moved: float = 0.0  # Metres from the point that was asked for.
    notes: tuple[str, ...] = ()

    @property
    def point(self) -> Floats:
        return np.asarray(self.connector.points[0])


class _Ceilings:
    """Those of `max_altitude` and `max_height` that a point is beneath."""

    def __init__(self, checker: Checker, point: Floats) -> None:
        self._checker, limits = checker, checker.ceilings + checker.rounding
        own = checker.levels(point[None], point[None])[1][0]
        self._limits = np.where(own <= limits, limits, np.inf)

    def exceeded_at(self, points: Floats) -> Mask:
        return np.asarray((self._excess(points, points) > 0).any(axis=1))

    def exceeded_in(self, airspace: Airspace, first: Indices, shape: Sequence[int]) -> Mask:
        """Return the same for the nodes of a box of voxels."""
        if np.isinf(self._limits).all():
            return np.zeros(shape, bool)
        voxels = np.indices(shape).reshape(3, -1).T + first
        return self.exceeded_at(airspace.nodes(voxels)).reshape(shape)

    def notes(self, line: Floats) -> tuple[str, ...]:
        """Within the point's own voxel and the next, a line may have no way but up."""
        excess = self._excess(line[:-1], line[1:]).max(axis=0, initial=0)
        return tuple(
            f'The line from {show_place(line[0])} to open air rises {metres:.2f} m above {name}.'
            for name, metres in zip(('max_altitude', 'max_height'), excess, strict=True)
            if metres > 0
        )

    def _excess(self, starts: Floats, ends: Floats) -> Floats:
        return np.asarray(self._checker.levels(starts, ends)[1] - self._limits)


def seeds(endpoints: Sequence[Endpoint]) -> Indices:
    """Return the distinct voxels of these endpoints, in sorted order."""
    return np.array(sorted({tuple(each.voxel.tolist()) for each in endpoints}), np.int64)


def connect(airspace: Airspace, point: Floats, token: CancelToken) -> Endpoint | None:
    """Join a point in a free voxel to the graph. Return None if no open air is within reach."""
    voxel, site_range = np.array(airspace.frame.voxel_at(point)), airspace.site_range
    if site_range and site_range.points_beyond(point[None])[0]:
        return None
    if _is_deep_in(airspace, point, voxel) or _sees(airspace, point, voxel):
        return Endpoint(ControlPolygon.of(point), voxel)
    line = _off_the_surface(airspace, point)
    if (top := open_air_above(airspace, point)) is not None and top[2] > line[-1][2]:
        line = [*line, top] if np.array_equal(line[-1][:2], point[:2]) else [point, top]
    open_voxel, ceilings = _open_voxel_in_sight(airspace, line[-1]), _Ceilings(airspace, point)
    if open_voxel is None:
        found = _to_open_node(airspace, line[-1], ceilings, token)
        if found is None:
            return None
        corners, open_voxel = found
        line += corners
    points = np.array(line)
    if site_range and site_range.segments_beyond(points[[0, *range(len(points))]]).any():
        return None
    exemptions = exemptions_along(airspace, points)
    if exemptions and is_clear(airspace, points[[0, 0]]):
        return None  # A point in open air has no claim to an exemption.
    return Endpoint(ControlPolygon.of(points, exemptions), open_voxel, notes=ceilings.notes(points))


def open_air_above(airspace: Airspace, point: Floats) -> Floats | None:
    """Return the lowest open point above one that is too low, if a straight climb leads there.

    A point is too low if it is beneath a band, or within the clearance of a surface beneath it.
    """
    config, grid = airspace.config, airspace.grid
    i, j, k = voxel = grid.index_of(point)
    beneath = np.flatnonzero(airspace.state[i, j, :k] & OBSTACLE)
    surface = grid.edges(2)[beneath[-1] + 1] if len(beneath) else -math.inf
    ground = ground_range(airspace.risk_map, voxel[None])[1, 0]
    lowest = max(surface + config.clearance, ground + config.min_height, config.min_altitude)
    if lowest <= point[2]:
        return None
    nodes = airspace.heights[k : k + connector_reach(airspace, point)[2] + 1]
    for z in (lowest, *nodes[nodes > lowest]):
        top = np.array([*point[:2], z])
        if not (grid.contains(top) and rises_clear(airspace, point, top)):
            return None
        if _open_voxel_in_sight(airspace, top) is not None:
            return top
    return None


def rises_clear(checker: Checker, bottom: Floats, top: Floats) -> bool:
    """Return whether a vertical line never comes nearer to obstacles than it has been."""
    line = np.linspace(bottom, top, 2 + int(4 * (top[2] - bottom[2]) / checker.grid.voxel_size[2]))
    gaps = checker.gaps(np.vstack([line, top]), checker.required)  # The last is that of the top.
    is_nearing = gaps < np.maximum.accumulate(gaps) * SHAVED
    return not (
        is_nearing.any() or gaps[-1] < checker.contact or checker.enters(line[:1], line[-1:])[0]
    )


def well_inside(grid: Grid, voxel: Indices, point: Floats) -> Floats:
    """Return the point nearest to `point` that is a quarter of a side inside the voxel."""
    low, high = grid.to_metres([voxel + 0.25, voxel + 0.75])
    inside: Floats = np.clip(point, low, high)
    return inside


def _off_the_surface(airspace: Airspace, point: Floats) -> list[Floats]:
    """Return a line from `point` that ends clear of any surface: straight up, if that will do."""
    if airspace.gap_at(point) >= airspace.contact:
        return [point]
    inside = well_inside(airspace.grid, airspace.grid.index_of(point), point)
    above = np.array([*point[:2], inside[2]])
    last = inside if airspace.gap_at(above) < airspace.contact else above
    return [point, (point + last) / 2, last]  # Only the first half may touch.


def _voxels_around(airspace: Airspace, point: Floats) -> Indices:
    """Return the voxels up to two steps from the point's, the nearest first."""
    voxels = airspace.grid.index_of(point) + _AROUND
    voxels = voxels[((voxels >= 0) & (voxels < airspace.grid.shape)).all(axis=1)]
    return np.asarray(voxels[np.argsort(norms(airspace.nodes(voxels) - point), kind='stable')])


def _open_voxel_in_sight(airspace: Airspace, point: Floats) -> Indices | None:
    if not is_clear(airspace, np.array([point, point])):
        return None
    return next((v for v in _voxels_around(airspace, point) if _sees(airspace, point, v)), None)


def _is_deep_in(airspace: Airspace, point: Floats, voxel: Indices) -> bool:
    """A quick form of `_sees`, for a point that keeps the clearance from its own voxel's faces."""
    if airspace.has_any_band or airspace.site_range or airspace.state.item(*voxel):
        return False
    places = zip(
        airspace.frame.units(point[None])[0].tolist(), airspace.grid.voxel_size, strict=True
    )
    return all((0.5 - abs(at % 1 - 0.5)) * side > airspace.required for at, side in places)


def _sees(airspace: Airspace, point: Floats, voxel: Indices) -> bool:
    """Return whether the voxel is open, and the line to its node needs no exemption."""
    if airspace.state[tuple(voxel)]:
        return False
    return is_clear(airspace, np.array([point, airspace.nodes(voxel)]))


def _to_open_node(
    airspace: Airspace, point: Floats, ceilings: _Ceilings, token: CancelToken
) -> tuple[list[Floats], Indices] | None:
    """Return the corners after `point` of a line to an open node, and that node's voxel."""
    nearby = _voxels_around(airspace, point)[:27]
    visible = nearby[in_sight(airspace, point, airspace.nodes(nearby))]
    if len(visible):
        corners, first = [], visible[ceilings.exceeded_at(airspace.nodes(visible)).argmin()]
    elif (ridge := along_ridges(airspace, point, token)) is not None:
        corners, first = list(ridge[1:-1]), airspace.grid.index_of(ridge[-1])
    else:
        return None
    voxels = _away_from_obstacles(airspace, first, ceilings, token)
    if voxels is None:
        return None
    nodes, last = airspace.nodes(voxels), corners[-1] if corners else point
    if len(nodes) > 1 and in_sight(airspace, last, nodes[1:2]):
        nodes = nodes[1:]
    return corners + [node for node in nodes if np.abs(node - last).max() > 1e-9], voxels[-1]


def _away_from_obstacles(
    airspace: Airspace, start: Indices, ceilings: _Ceilings, token: CancelToken
) -> Indices | None:
    """Return voxels from `start` to an open one, none nearer to obstacles than the one before."""
    reach = connector_reach(airspace, airspace.nodes(start))
    path = start[None]
    while airspace.state[tuple(here := path[-1])]:
        # Look next door, then straight up and down, and only then through the whole box.
        for around in (np.ones(3, int), np.array([1, 1, 2 * reach[2]]), 2 * reach):
            low = np.maximum(here - around, start - reach)
            high = np.minimum(here + around, start + reach)
            if (steps := _to_better_air(airspace, here, low, high, ceilings, token)) is not None:
                path = np.concatenate([path, steps[1:]])
                break
        else:
            return None
    return path


def _to_better_air(
    airspace: Airspace,
    start: Indices,
    low: Indices,
    high: Indices,
    ceilings: _Ceilings,
    token: CancelToken,
) -> Indices | None:
    """Return the shortest path within a box to a voxel that is open or further from obstacles."""
    clearance, node = airspace.config.clearance, airspace.nodes([start, start])
    gap = float(airspace.gaps(node, max(clearance, airspace.contact))[0])
    box, first = airspace.box(low, high)
    better = airspace.state[box] == 0
    if gap * (1 + 1e-6) < clearance:
        better |= ~airspace.near_obstacles(low, high, gap * (1 + 1e-6), token)
    if not better.any():
        return None
    nearer = airspace.near_obstacles(low, high, gap * (1 - 1e-9), token)
    shut = nearer | ceilings.exceeded_in(airspace, first, nearer.shape)
    shut[tuple(start - first)] = False
    paths = ShortestPaths(shut, airspace.grid.voxel_size, start - first, token)
    path = paths.to_nearest_in(better)
    return None if path is None else path + first
