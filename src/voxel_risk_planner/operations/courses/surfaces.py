"""Where a vehicle can stand: on the ground, or on a roof."""

from dataclasses import dataclass

import numpy as np

from voxel_risk_planner.grid import Floats, Mask
from voxel_risk_planner.map_details.causes import causes_at
from voxel_risk_planner.mission import ROUNDED
from voxel_risk_planner.planning.costs.ground import ground_under
from voxel_risk_planner.risk_map import RiskMap, elevation_of, provenance_of, terrain_tops

LOW = 2.0  # Metres. A point so near above a surface counts as on it.
TRACKING = 2.0  # Metres by which an autopilot may miss its line, as measured on PX4's simulator.
AROUND = 0.02 * np.array([(1, 1, 0), (1, -1, 0), (-1, 1, 0), (-1, -1, 0)])  # Within rounding.
_SOLID = 'ground', 'building', 'obstacle'
_BEARINGS = np.exp(2j * np.pi * np.arange(64) / 64)
_RINGS = 40


@dataclass(frozen=True, eq=False)
class Surface:
    """A vehicle stands at `floor`. Planning begins above it, on the `top` of the voxel around it.

    A taller neighbour may close the voxels above that top. In a map without the buildings' own
    outlines, the floor of a roof is known only as the top of all that stands in its column.
    """

    floor: Floats
    top: Floats
    is_roof: bool
    is_guessed: bool = False  # The height of its building, or of the ground there.

    def __str__(self) -> str:
        if self.is_guessed:
            return f'{"a roof" if self.is_roof else "ground"} of guessed height'
        return 'a roof' if self.is_roof else 'the ground'

    @property
    def is_unsure(self) -> bool:
        """Whether the map's level will not do as the base of altitudes above home."""
        return self.is_roof or self.is_guessed

    def bears(self, point: Floats) -> bool:
        return bool(point[2] <= self.top[2] + LOW)

    def true_levels(self, side: float) -> tuple[float, float]:
        """Return the least and greatest z that a pad may be said to have, in voxels so high."""
        if not self.is_unsure:
            return self.floor[2] - LOW, self.floor[2] + LOW
        return min(self.floor[2] - LOW, self.top[2] - side) - ROUNDED, self.top[2] + ROUNDED


@dataclass(frozen=True)
class Step:
    """So many `metres` from a pad, a wall rises or its roof ends."""

    metres: float
    is_a_wall: bool

    def __str__(self) -> str:
        what = 'the wall of a building' if self.is_a_wall else 'the edge of its roof'
        return f'{self.metres:.1f} m from {what}'


def surface_under(risk_map: RiskMap, point: Floats) -> Surface:
    """Return the ground at a point's place, or the roof of what stands there.

    What hangs in the air, such as a bridge, counts only if the point is on it.
    """
    grid, tops, roofs = risk_map.grid, terrain_tops(risk_map), provenance_of(risk_map).roofs
    faces = grid.edges(2)
    # On the line between columns it is the highest that counts, or the way up would scrape that.
    touched = grid.nearest_index(np.append(point[:2], faces[0]) + AROUND)
    ground = 0 if tops is None else int(tops[touched[:, 0], touched[:, 1]].max())
    solid = _first_free_layer(risk_map, point, ground)

    def at(z: float) -> Floats:
        return np.array([*point[:2], z])

    soil, is_guessed = faces[ground], bool(over_guessed_ground(risk_map, at(faces[0])[None])[0])
    if elevation_of(risk_map):
        soil = min(ground_under(risk_map, at(soil)[None])[0], soil)
    if roofs is None and solid > ground:
        return Surface(at(faces[solid]), at(faces[solid]), is_roof=True)
    if roofs is not None:
        ceiling = faces[solid] + ROUNDED if solid < grid.shape[2] else np.inf
        (roof,), (z,) = roofs.highest(point[None, :2], ceiling)
        if z > soil:
            own = np.searchsorted(faces, z + roofs.margins[roof] - grid.rounding)
            top = faces[np.clip(own, ground, solid)]
            top = max(top, z) if solid == grid.shape[2] else top
            is_guessed |= bool(roofs.is_guessed[roof])
            return Surface(at(min(z, top)), at(top), is_roof=True, is_guessed=is_guessed)
    return Surface(at(soil), at(faces[ground]), is_roof=False, is_guessed=is_guessed)


def over_guessed_ground(risk_map: RiskMap, points: Floats) -> Mask:
    """Return which points lie over columns for which the terrain file had no data."""
    if (elevation := elevation_of(risk_map)) is None or elevation.is_guessed is None:
        return np.zeros(len(points), bool)
    i, j, _ = risk_map.grid.nearest_index(points).T
    return np.asarray(elevation.is_guessed[i, j])


def _first_free_layer(risk_map: RiskMap, point: Floats, ground: int) -> int:
    """Return the layer above all that stands on the ground in a column, or that the point is on."""
    grid, faces = risk_map.grid, risk_map.grid.edges(2)
    i, j, own = grid.nearest_index(np.append(point[:2], np.clip(point[2], -1e9, 1e9)))

    def is_solid(layer: int) -> bool:
        causes = causes_at(risk_map, grid.centre_of([i, j, layer]))
        return any(cause.kind in _SOLID for cause in causes)

    layer = ground
    while layer < grid.shape[2] and is_solid(layer):
        layer += 1
    beneath = (k for k in range(own, layer, -1) if point[2] - faces[k] <= LOW and is_solid(k - 1))
    return next(beneath, layer)


def nearest_step(
    risk_map: RiskMap, pad: Surface, reach: float = TRACKING, *, drops: bool = True
) -> Step | None:
    """Return the nearest wall or drop within `reach` of a pad, if the map has exact roofs."""
    if (roofs := provenance_of(risk_map).roofs) is None:
        return None
    radii = np.linspace(0, reach, _RINGS + 1)
    around = np.outer(radii, _BEARINGS).ravel()
    rises = roofs.highest(pad.floor[:2] + np.c_[around.real, around.imag])[1] - pad.floor[2]
    steps = np.flatnonzero((rises > LOW) | (rises < -LOW) & (drops and pad.is_roof))
    if len(steps) == 0:
        return None
    return Step(radii[max(steps[0] // len(_BEARINGS) - 1, 0)], bool(rises[steps[0]] > 0))


def wall_in_column(risk_map: RiskMap, pad: Surface) -> Step | None:
    """Return the wall that may close the voxels above a pad, though it stands beside it."""
    step = nearest_step(risk_map, pad, float(np.hypot(*risk_map.voxel_size[:2])), drops=False)
    is_beneath_it = nearest_step(risk_map, pad, 0, drops=False) is not None
    return None if is_beneath_it else step


def has_a_bare_floor(risk_map: RiskMap) -> bool:
    """Return whether the map's floor stands in for ground, though it is no obstacle."""
    tops = terrain_tops(risk_map)
    return tops is None or not tops.all()


def doubt_of(risk_map: RiskMap, pad: Surface, clearance: float) -> str:
    """Return what completes "The pad ...", if a wall or an edge is too near it, and else ''."""
    if step := nearest_step(risk_map, pad):
        return (
            f'is {step}. An autopilot may miss its spot by {TRACKING:g} m, so move the pad further '
            'from that.'
        )
    if step := nearest_step(risk_map, pad, clearance, drops=False):
        return (
            f'is {step}. That is excused there, but clearance is {clearance:g} m. To keep it, move '
            'the pad further away.'
        )
    if _may_be_beside_its_roof(risk_map, pad):
        return (
            'is within a voxel of the edge of a roof. The map takes it to be on that roof, but it '
            'may be beside the wall. Move it, or build the map again, which keeps the outlines of '
            'buildings.'
        )
    return ''


def _may_be_beside_its_roof(risk_map: RiskMap, pad: Surface) -> bool:
    """Return whether a pad on a roof may really lie beside it, and lower.

    A building closes each column that it touches. So in a map without exact roofs, only a column
    amid others is surely all roof.
    """
    if not pad.is_roof or provenance_of(risk_map).roofs is not None:
        return False
    side = np.array(risk_map.voxel_size)
    around = (pad.top + side * (i, j, 0) for i in (-1, 0, 1) for j in (-1, 0, 1))
    tops = (surface_under(risk_map, point).top[2] for point in around)
    return bool(min(tops) < pad.top[2])
