"""The short way from a point inside the margin, or outside the altitude band, to open air.

The way climbs the distance from obstacles and never descends it, so it cannot slip through a gap
that is too narrow. It does not depend on where the route goes next, so it is never a short cut.
"""

import itertools

import numpy as np

from voxel_risk_planner.grid import Floats, Indices
from voxel_risk_planner.planning import _kernel
from voxel_risk_planner.planning.airspace import Airspace, within
from voxel_risk_planner.planning.collision import CRUISE, ESCAPING, TOUCHING
from voxel_risk_planner.planning.curve import Guide
from voxel_risk_planner.planning.extraction import extract
from voxel_risk_planner.planning.wavefront import Graph, Wavefront

_AROUND = np.array(list(itertools.product(range(-2, 3), repeat=3)))
_BY_LENGTH = _kernel.Weights(0, 1, 0, 0)


def way_out(airspace: Airspace, point: Floats, stop: _kernel.Stop) -> tuple[Guide, Indices] | None:
    """The way from a point in a free voxel, and the open voxel whose centre its end sees.

    For a point in open air, the way is just the point.
    """
    grid = airspace.grid
    voxel = grid.index_of(point)
    if _sees(airspace, point, voxel):
        return Guide.of(point), voxel
    line, touching = [point], airspace.allowance(point, point) == TOUCHING
    if touching:
        lifted = _inside(airspace, voxel, point)
        upright = np.array([*point[:2], lifted[2]])
        line.append(lifted if airspace.allowance(upright, upright) == TOUCHING else upright)
        line.insert(1, (line[0] + line[1]) / 2)
    gate = _open_voxel_in_sight(airspace, line[-1])
    if gate is None:
        foot = _foot_of_climb(airspace, line[-1])
        climb = None if foot is None else _climb(airspace, foot, stop)
        if climb is None:
            return None
        gate, centres = climb[-1], grid.centre_of(climb)
        if len(centres) > 1:
            trial = airspace.allowances(np.array([line[-1], centres[0], centres[1], line[-1]]))
            centres = centres[1:] if trial[2] >= trial[:2].min() > 0 else centres
        line += [c for c in centres if np.abs(c - line[-1]).max() > 1e-9]
    points = np.array(line)
    own = airspace.allowances(points) if len(points) > 1 else np.empty(0)
    # The spline rounds each corner, so a segment answers for its neighbours' gaps as well.
    padded = np.pad(own[int(touching) :], 1, constant_values=CRUISE)
    own[int(touching) :] = np.minimum(np.minimum(padded[:-2], padded[2:]), padded[1:-1])
    own[1:2] /= 1 + touching
    return Guide.of(points, own), gate


def escape(airspace: Airspace, point: Floats) -> Guide | None:
    """The straight way from inside an obstacle into the nearest free voxel, if that is near."""
    grid, limit = airspace.grid, airspace.config.escape_distance
    found = airspace.nearest(point, limit, lambda box: airspace.obstacles(box) == 0, half=0.5)
    if limit == 0 or found is None:
        return None
    end = _inside(airspace, found[0], point)
    # The last stretch, which the spline may bend, lies wholly inside the free voxel.
    last = (end - point) * 0.1 / np.abs((end - point) / grid.voxel_size).max()
    points = np.array([point, end - last, end])
    return Guide.of(points, [ESCAPING, airspace.allowances(points[1:])[0] / 2])


def _inside(airspace: Airspace, voxel: Indices, point: Floats) -> Floats:
    """The point nearest to `point` that is well inside the voxel."""
    low, high = airspace.grid.to_metres([voxel + 0.25, voxel + 0.75])
    inside: Floats = np.clip(point, low, high)
    return inside


def _voxels_around(airspace: Airspace, point: Floats) -> Indices:
    """The nearest first."""
    grid = airspace.grid
    centres = grid.centre_of(grid.index_of(point) + _AROUND)
    centres = centres[np.argsort(np.linalg.norm(centres - point, axis=1), kind='stable')]
    return grid.index_of(centres[grid.contains(centres)])


def _open_voxel_in_sight(airspace: Airspace, point: Floats) -> Indices | None:
    if not airspace.is_clear(np.array([point, point])):
        return None
    return next((v for v in _voxels_around(airspace, point) if _sees(airspace, point, v)), None)


def _foot_of_climb(airspace: Airspace, point: Floats) -> Indices | None:
    """A voxel whose centre can be reached without coming nearer to obstacles.

    Failing that, a point that is inside the margin anyway goes by its own voxel's centre.
    """
    gap = airspace.allowances(np.array([point, point]))[0]
    for voxel in _voxels_around(airspace, point)[:27]:
        if (
            airspace.allowances(np.array([point, airspace.grid.centre_of(voxel)]))[0]
            >= gap * 0.999999
        ):
            return np.asarray(voxel)
    return airspace.grid.index_of(point) if gap < airspace.required else None


def _sees(airspace: Airspace, point: Floats, voxel: Indices) -> bool:
    if airspace.state[tuple(voxel)]:
        return False
    line = np.array([point, airspace.grid.centre_of(voxel)])
    return airspace.is_clear(line)


def _climb(airspace: Airspace, start: Indices, stop: _kernel.Stop) -> Indices | None:
    """Voxels from `start` to an open one, each at least as far from obstacles as the last."""
    config, height = airspace.config, airspace.grid.centre_of(start)[2]
    to_band = max(config.min_altitude - height, height - config.max_altitude, 0)
    reach = airspace.reach(2 * config.clearance + to_band) + 3
    low, high = start - reach, start + reach
    way = start[None]
    while airspace.state[tuple(way[-1])]:
        # Look next door, then straight up and down, and only then through the whole box.
        for around in (np.ones(3, int), np.array([1, 1, 2 * reach[2]]), 2 * reach):
            near = np.maximum(way[-1] - around, low), np.minimum(way[-1] + around, high)
            if (onward := _to_better_air(airspace, way[-1], *near, stop)) is not None:
                way = np.concatenate([way, onward[1:]])
                break
        else:
            return None
    return way


def _to_better_air(
    airspace: Airspace, start: Indices, low: Indices, high: Indices, stop: _kernel.Stop
) -> Indices | None:
    """The shortest way, within a box, to a voxel that is open or further from obstacles."""
    size, clearance = airspace.grid.voxel_size, airspace.config.clearance
    level = float(airspace.gaps(airspace.grid.centre_of([start, start]), clearance)[0])
    box, first = airspace.box(low, high)
    wide, corner = airspace.box(low - airspace.reach(clearance), high + airspace.reach(clearance))
    better = airspace.state[box] == 0
    obstacles = airspace.obstacles(wide)
    inner = tuple(map(slice, first - corner, first - corner + better.shape))
    if level * (1 + 1e-6) < clearance:
        better |= ~within(obstacles, size, level * (1 + 1e-6))[inner]
    if not better.any():
        return None
    closed = within(obstacles, size, level * (1 - 1e-7))[inner].astype(np.uint8)
    graph = Graph(np.zeros(closed.shape, np.float32), closed, size, _BY_LENGTH)
    wavefront = Wavefront(graph, (start - first)[None])
    wavefront.spread_everywhere(stop)
    lengths = np.where(better, wavefront.distance, np.inf)
    if lengths.min() == np.inf:
        return None
    way: Indices = extract(wavefront, np.array(np.unravel_index(lengths.argmin(), lengths.shape)))
    return way[::-1] + first
