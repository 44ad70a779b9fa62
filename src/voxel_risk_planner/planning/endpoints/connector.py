"""The short way from a point inside the margin, or outside a band, to open air.

The way climbs the distance from obstacles and never descends it, so it cannot slip through a gap
that is too narrow. It does not depend on where the route goes next, so it is never a short cut.
"""

import itertools

import numpy as np

from voxel_risk_planner.grid import Floats, Grid, Indices, Mask
from voxel_risk_planner.planning.cancellation import CancelToken
from voxel_risk_planner.planning.endpoints.ridges import along_ridges
from voxel_risk_planner.planning.geometry.polyline import norms
from voxel_risk_planner.planning.safety.audit import is_clear
from voxel_risk_planner.planning.safety.exemptions import SHAVED, exemptions_along
from voxel_risk_planner.planning.safety.recovery import way_reach
from voxel_risk_planner.planning.search.airspace import Airspace
from voxel_risk_planner.planning.search.extraction import extract
from voxel_risk_planner.planning.search.graph import BY_LENGTH, Graph
from voxel_risk_planner.planning.search.wavefront import Wavefront
from voxel_risk_planner.planning.smoothing.curve import ControlPolygon

_AROUND = np.array(list(itertools.product(range(-2, 3), repeat=3)))


def way_out(
    airspace: Airspace, point: Floats, token: CancelToken
) -> tuple[ControlPolygon, Indices] | None:
    """The way from a point in a free voxel, and the open voxel whose node its end sees.

    For a point in open air, the way is mostly just the point.
    """
    voxel = np.array(airspace.frame.voxel_at(point))
    if _is_deep_in_open_voxel(airspace, point, voxel) or _sees(airspace, point, voxel):
        return ControlPolygon.of(point), voxel
    line = _lift_off(airspace, point) if airspace.gap_at(point) < airspace.contact else [point]
    gate = _open_voxel_in_sight(airspace, line[-1])
    if gate is None:
        found = _onto_the_grid(airspace, line[-1], token)
        if found is None:
            return None
        steps, climb = found
        gate, nodes = climb[-1], airspace.nodes(climb)
        line += steps
        if len(nodes) > 1 and _comes_no_nearer(airspace, line[-1], nodes[1:2]):
            nodes = nodes[1:]
        line += [node for node in nodes if np.abs(node - line[-1]).max() > 1e-9]
    points = np.array(line)
    exemptions = exemptions_along(airspace, points)
    if exemptions and is_clear(airspace, points[[0, 0]]):
        return None  # A point in open air has no claim to exemption.
    return ControlPolygon.of(points, exemptions), gate


def well_inside(grid: Grid, voxel: Indices, point: Floats) -> Floats:
    """The point nearest to `point` that is a quarter of a side inside the voxel."""
    low, high = grid.to_metres([voxel + 0.25, voxel + 0.75])
    inside: Floats = np.clip(point, low, high)
    return inside


def _lift_off(airspace: Airspace, point: Floats) -> list[Floats]:
    """From a surface into the air: straight up, if that will do."""
    lifted = well_inside(airspace.grid, airspace.grid.index_of(point), point)
    upright = np.array([*point[:2], lifted[2]])
    end = lifted if airspace.gap_at(upright) < airspace.contact else upright
    return [point, (point + end) / 2, end]  # Only the first half may touch.


def _voxels_around(airspace: Airspace, point: Floats) -> Indices:
    """The nearest first."""
    voxels = airspace.grid.index_of(point) + _AROUND
    voxels = voxels[((voxels >= 0) & (voxels < airspace.grid.shape)).all(axis=1)]
    return np.asarray(voxels[np.argsort(norms(airspace.nodes(voxels) - point), kind='stable')])


def _open_voxel_in_sight(airspace: Airspace, point: Floats) -> Indices | None:
    if not is_clear(airspace, np.array([point, point])):
        return None
    return next((v for v in _voxels_around(airspace, point) if _sees(airspace, point, v)), None)


def _is_deep_in_open_voxel(airspace: Airspace, point: Floats, voxel: Indices) -> bool:
    """So far from its faces that nothing beyond them is too near on the way to its centre."""
    if airspace.has_any_band or airspace.state.item(*voxel):
        return False
    places = zip(
        airspace.frame.units(point[None])[0].tolist(), airspace.grid.voxel_size, strict=True
    )
    return all((0.5 - abs(at % 1 - 0.5)) * side > airspace.required for at, side in places)


def _sees(airspace: Airspace, point: Floats, voxel: Indices) -> bool:
    if airspace.state[tuple(voxel)]:
        return False
    return is_clear(airspace, np.array([point, airspace.nodes(voxel)]))


def _least_gap(airspace: Airspace, point: Floats) -> float:
    """What a way from this point must keep."""
    gap = airspace.gap_at(point)
    return gap if gap >= airspace.required else max(gap * SHAVED, airspace.contact)


def _comes_no_nearer(airspace: Airspace, point: Floats, ends: Floats) -> Mask:
    starts = np.broadcast_to(point, ends.shape)
    return airspace.gaps_between(starts, ends, airspace.required) >= _least_gap(airspace, point)


def _onto_the_grid(
    airspace: Airspace, point: Floats, token: CancelToken
) -> tuple[list[Floats], Indices] | None:
    """The points by which a node is reached, and the voxels from that one to open air."""
    voxels = _voxels_around(airspace, point)[:27]
    feet = voxels[_comes_no_nearer(airspace, point, airspace.nodes(voxels))]
    if len(feet) and (climb := _climb(airspace, feet[0], token)) is not None:
        return [], climb
    # In the middle of a street two voxels wide, every centre is nearer to a wall.
    least, reach = _least_gap(airspace, point), way_reach(airspace, point)
    walk = None if len(feet) else along_ridges(airspace, point, least, reach, token)
    if walk is None:
        return None
    climb = _climb(airspace, airspace.grid.index_of(walk[-1]), token)
    return None if climb is None else (walk[:-1], climb)


def _climb(airspace: Airspace, start: Indices, token: CancelToken) -> Indices | None:
    """Voxels from `start` to an open one, each at least as far from obstacles as the last."""
    reach = way_reach(airspace, airspace.nodes(start))
    low, high = start - reach, start + reach
    way = start[None]
    while airspace.state[tuple(way[-1])]:
        # Look next door, then straight up and down, and only then through the whole box.
        for around in (np.ones(3, int), np.array([1, 1, 2 * reach[2]]), 2 * reach):
            near = np.maximum(way[-1] - around, low), np.minimum(way[-1] + around, high)
            if (onward := _to_better_air(airspace, way[-1], *near, token)) is not None:
                way = np.concatenate([way, onward[1:]])
                break
        else:
            return None
    return way


def _to_better_air(
    airspace: Airspace, start: Indices, low: Indices, high: Indices, token: CancelToken
) -> Indices | None:
    """The shortest way, within a box, to a voxel that is open or further from obstacles."""
    size, clearance = airspace.grid.voxel_size, airspace.config.clearance
    level = float(
        airspace.gaps(airspace.nodes([start, start]), max(clearance, airspace.contact))[0]
    )
    box, first = airspace.box(low, high)
    better = airspace.state[box] == 0
    if level * (1 + 1e-6) < clearance:
        better |= ~airspace.near_obstacles(low, high, level * (1 + 1e-6))
    if not better.any():
        return None
    closed = airspace.near_obstacles(low, high, level * (1 - 1e-9)).astype(np.uint8)
    graph = Graph(np.zeros(closed.shape, np.float32), closed, size, BY_LENGTH)
    wavefront = Wavefront(graph, (start - first)[None])
    wavefront.spread_everywhere(token)
    lengths = np.where(better, wavefront.distance, np.inf)
    if lengths.min() == np.inf:
        return None
    way: Indices = extract(wavefront, np.array(np.unravel_index(lengths.argmin(), lengths.shape)))
    return way[::-1] + first
