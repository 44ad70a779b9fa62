"""What RViz shows: the map, overlays, scans, route and trajectory. Its size is bounded."""

import math
import struct
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from geometry_msgs.msg import Point, Vector3
from numpy.typing import ArrayLike
from rclpy.serialization import serialize_message
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray

from voxel_risk_planner.forecast.timeline import Timeline
from voxel_risk_planner.grid import Floats, Mask, Volume, interpolated
from voxel_risk_planner.motion.timing.trajectory import Trajectory
from voxel_risk_planner.navigation.inputs.overlays import Laid
from voxel_risk_planner.navigation.inputs.scans import Seen
from voxel_risk_planner.pictures.content.scenery import bands, merged
from voxel_risk_planner.plan import Goal
from voxel_risk_planner.planning.routes.route import PlannedRoute
from voxel_risk_planner.risk_map import RiskMap
from voxel_risk_planner.sensing.scan_map import CROSSED, FLOWN, HIT, MAPPED
from voxel_risk_planner.sparse_map import Listed

MOST_CUBES, MOST_LINE_POINTS, MOST_GOALS = 16_000, 2000, 1000
_SHADES, _MOST_BEADS = 6, 20
_SCANNED, _ZONE, _RISKY_ZONE = (0.1, 0.7, 0.7, 1), (0.65, 0.2, 0.9, 0.25), (0.65, 0.2, 0.9, 0.06)
_TRAJECTORY, _SEEN_AIR = (0.2, 0.9, 1, 1), (1, 0.95, 0.6, 0.18)
_CLOSED_NOW = 0.95, 0.15, 0.15, 0.3
_TILE = 0.1  # The thickness of a tile of seen air, in voxels.
_STAND_IN = 1.25e-301  # No marker holds this number by itself.

Cubes = tuple[str, Mask, Sequence[float]]  # A namespace, merged voxels and their colour.


class Drawing(NamedTuple):
    """A marker with its points in an array, since message objects for them are slow to make."""

    marker: Marker
    points: Floats


class Scenery(NamedTuple):
    """The map, and what lies over it."""

    risk_map: RiskMap
    max_risk: float
    laid: Laid | None = None
    seen: Seen | None = None
    now: tuple[Timeline, float] | None = None  # What changes, and the moment to show.


def packed(drawings: list[Drawing], header: Header) -> bytes:
    """Return a serialised MarkerArray, which replaces all that was drawn before."""
    markers = [Marker(action=Marker.DELETEALL), *(each.marker for each in drawings)]
    for marker in markers:
        marker.header = header
    # Markers differ between distributions, so rclpy packs them, each with one stand-in point. That
    # always follows its count at once, and more points leave the alignment as it is.
    stand_in = struct.pack('<I3d', 1, *[_STAND_IN] * 3)
    first, *rests = serialize_message(MarkerArray(markers=markers)).split(stand_in)
    parts = [first]
    for (_, points), rest in zip(drawings, rests, strict=True):
        parts += struct.pack('<I', len(points)), points.astype('<f8').tobytes(), rest
    return b''.join(parts)


def map_markers(
    risk_map: RiskMap,
    max_risk: float,
    laid: Laid | None = None,
    seen: Seen | None = None,
    now: tuple[Timeline, float] | None = None,
) -> list[Drawing]:
    """Return cubes for the map's outer voxels. A large map is merged, keeping the worst risk."""
    merge = max(1, math.floor((risk_map.risk.size / 500_000) ** (1 / 3)))
    own, risk, closed_now = _own_risk(laid, seen), risk_map.risk, None
    if now:
        risk = now[0].lay_over(risk, now[1], now[1])
        closed_now = (risk >= np.float32(max_risk)) & (risk_map.risk < np.float32(max_risk))
        np.copyto(risk, risk_map.risk, where=closed_now)
    while True:
        groups = list(_cubes(risk, np.float32(max_risk), own, laid, merge))
        if closed_now is not None:
            groups.append(
                ('closed_now', _skin(merged(closed_now, merge), has_walls=True), _CLOSED_NOW)
            )
        groups += _seen_cubes(seen, merge) if seen else ()
        excess = sum(np.count_nonzero(voxels) for _, voxels, _ in groups) / MOST_CUBES
        if excess <= 1:
            break
        merge = max(merge + 1, math.floor(merge * excess ** (1 / 3)))
    sides = np.minimum(merge, risk_map.grid.shape)
    size, numbers, markers = sides * risk_map.voxel_size, Counter[str](), []
    for name, voxels, colour in groups:
        if voxels.any():  # RViz reports an empty one as an error.
            centres = risk_map.grid.to_metres((np.argwhere(voxels) + 0.5) * sides)
            scale = size * (1, 1, _TILE) if name == 'seen_air' else size
            markers.append(drawing(name, numbers[name], Marker.CUBE_LIST, centres, scale, colour))
            numbers[name] += 1
    return markers


def _own_risk(laid: Laid | None, seen: Seen | None) -> Listed | None:
    """Return the map's own risk in the voxels that overlays and scans cover."""
    if seen is None:
        return (laid.voxels, laid.beneath) if laid else None
    solid = np.flatnonzero(seen.scans.solid)
    parts = [(solid, seen.beneath[solid]), *([(laid.voxels, laid.beneath)] if laid else [])]
    voxels, risk = map(np.concatenate, zip(*parts, strict=True))
    voxels, firsts = np.unique(voxels, return_index=True)
    return voxels, risk[firsts]


def _seen_cubes(seen: Seen, merge: int) -> Iterator[Cubes]:
    """Yield the hits, and the air that is known at the vehicle's altitude."""
    grid, flags = seen.scans.grid, seen.scans.flags
    hits = merged(flags & HIT, merge) > 0
    for share, voxels in _by_height(_skin(hits, has_walls=True)):
        yield 'hits', voxels, (0.05 + 0.5 * share, 0.45 + 0.55 * share, 0.5 + 0.45 * share, 1)
    if not (math.isnan(seen.altitude) or seen.scans.is_all_mapped):
        layer = int(grid.nearest_index([*grid.origin[:2], seen.altitude])[2])
        is_known = flags[:, :, layer : layer + 1] & (CROSSED | FLOWN | MAPPED) > 0
        air = np.zeros_like(hits)
        air[:, :, layer // merge] = ~merged(~is_known, merge)[:, :, 0]
        yield 'seen_air', air & ~hits, _SEEN_AIR


def _by_height(voxels: Mask) -> Iterator[tuple[float, Mask]]:
    """Yield the voxels in a few shades: 0 for the lowest, and nearly 1 for the highest."""
    if len(used := np.flatnonzero(voxels.any(axis=(0, 1)))):
        shades = (np.arange(voxels.shape[2]) - used[0]) * _SHADES // (used[-1] - used[0] + 1)
        for shade in range(_SHADES):
            yield shade / _SHADES, voxels & (shades == shade)


def _cubes(
    full: Volume, max_risk: np.float32, own: Listed | None, laid: Laid | None, merge: int
) -> Iterator[Cubes]:
    """Yield the cubes in groups of one colour, which are much quicker to send."""
    risk = merged(full, merge, own)
    solid = risk >= max_risk
    for share, voxels in _by_height(_skin(solid, has_walls=True)):
        grey = 0.35 + 0.5 * share
        yield 'obstacles', voxels, (grey, grey, grey + 0.1, 1)
    for band in bands(risk, ~solid):
        skin = _skin(band.voxels | solid, has_walls=band.has_walls)
        yield 'risky_air', skin & band.voxels, band.colour
    if laid:
        is_scanned = np.isin(laid.voxels, laid.scanned, assume_unique=True)
        is_closed, taken = laid.risk >= max_risk, solid
        kinds = (is_scanned, _SCANNED), (is_closed, _ZONE), (laid.risk > laid.beneath, _RISKY_ZONE)
        for chosen, colour in kinds:
            voxels = np.zeros_like(solid)
            voxels[tuple(n // merge for n in np.unravel_index(laid.voxels[chosen], full.shape))] = 1
            yield 'overlays', _skin(voxels, has_walls=True) & ~taken, colour
            taken = taken | voxels


def route_markers(
    risk_map: RiskMap,
    route: PlannedRoute | None,
    goal: Goal | None,
    trajectory: Trajectory | None = None,
    sites: Floats | None = None,
) -> list[Drawing]:
    grid, markers = risk_map.grid, []
    unit = max(min(grid.voxel_size), np.linalg.norm(grid.far_corner - grid.origin) / 250)
    if sites is not None:
        pad, green = np.multiply(unit, (4, 4, 0.5)), (0.1, 0.8, 0.4, 1)
        markers.append(
            drawing('landing_sites', 0, Marker.CUBE_LIST, sites[:MOST_GOALS], pad, green)
        )
    if goal:
        goals = goal.points[:MOST_GOALS]
        markers.append(drawing('goals', 0, Marker.SPHERE_LIST, goals, 2 * unit, (1, 1, 1, 0.8)))
    if route:
        path, voxels = _thinned(route.path), _thinned(route.voxel_path)
        line = drawing('route', 0, Marker.LINE_STRIP, path, 0.6 * unit, (1, 1, 1, 1))
        at = np.clip(grid.index_of(path), 0, np.subtract(grid.shape, 1))
        line.marker.colors = [
            ColorRGBA(r=min(1.0, 2 * risk), g=min(1.0, 2 - 2 * risk) * 0.9, b=0.1, a=1.0)
            for risk in risk_map.risk[tuple(at.T)].tolist()
        ]
        markers += [
            line,
            drawing('voxel_path', 0, Marker.CUBE_LIST, voxels, grid.voxel_size, (0.2, 0.6, 1, 0.3)),
            drawing('start', 0, Marker.SPHERE_LIST, path[:1], 2.5 * unit, (0.1, 0.5, 1, 1)),
            drawing('chosen_goal', 0, Marker.SPHERE_LIST, path[-1:], 3 * unit, (1, 0.2, 0.9, 1)),
        ]
    if trajectory is not None:  # Its beads are even in time, so their spacing shows the speed.
        flown, end = _thinned(trajectory.positions), trajectory.flight_time
        times = np.arange(0, end, math.ceil(end / _MOST_BEADS) or 1)
        beads = interpolated(times, trajectory.times, trajectory.positions)
        markers += [
            drawing('trajectory', 0, Marker.LINE_STRIP, flown, 0.3 * unit, _TRAJECTORY),
            drawing('trajectory', 1, Marker.SPHERE_LIST, beads, 0.9 * unit, _TRAJECTORY),
        ]
    return [each for each in markers if len(each.points)]


def drawing(
    name: str, number: int, kind: int, points: Floats, size: ArrayLike, colour: Sequence[float]
) -> Drawing:
    x, y, z = np.broadcast_to(size, 3).astype(float).tolist()
    r, g, b, a = map(float, colour)
    marker = Marker(ns=name, id=number, type=kind, color=ColorRGBA(r=r, g=g, b=b, a=a))
    marker.scale = Vector3(x=x) if kind == Marker.LINE_STRIP else Vector3(x=x, y=y, z=z)
    # RViz draws in float32, so large coordinates go in the pose, and small offsets in the points.
    anchor = (
        np.round(points[0], -5) if len(points) and np.abs(points[0]).max() < 1e12 else np.zeros(3)
    )
    marker.pose.position = Point(x=float(anchor[0]), y=float(anchor[1]), z=float(anchor[2]))
    marker.points = [Point(x=_STAND_IN, y=_STAND_IN, z=_STAND_IN)]
    return Drawing(marker, points - anchor)


def _skin(voxels: Mask, *, has_walls: bool) -> Mask:
    """Return the voxels that face another kind or, with `has_walls`, the map's sides or top."""
    around = np.pad(voxels, 1, constant_values=not has_walls)
    around[:, :, 0] = True
    is_covered = around[2:, 1:-1, 1:-1] & around[:-2, 1:-1, 1:-1]
    is_covered &= around[1:-1, 2:, 1:-1] & around[1:-1, :-2, 1:-1]
    is_covered &= around[1:-1, 1:-1, 2:] & around[1:-1, 1:-1, :-2]
    return np.asarray(voxels & ~is_covered)


def _thinned(line: Floats) -> Floats:
    kept = np.linspace(0, len(line) - 1, min(len(line), MOST_LINE_POINTS))
    return line.take(kept.round().astype(int), axis=0)
