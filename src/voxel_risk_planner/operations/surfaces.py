"""Where a vehicle can stand: on the ground, or on a roof."""

from dataclasses import dataclass

import numpy as np

from voxel_risk_planner.causes import causes_at
from voxel_risk_planner.grid import Floats
from voxel_risk_planner.planning.costs.ground import ground_under
from voxel_risk_planner.risk_map import RiskMap, elevation_of, terrain_tops

LOW = 2.0  # Metres. A point so near above a surface counts as on it.
AROUND = 0.02 * np.array([(1, 1, 0), (1, -1, 0), (-1, 1, 0), (-1, -1, 0)])  # Within rounding.
_SOLID = 'ground', 'building', 'obstacle'


@dataclass(frozen=True, eq=False)
class Surface:
    """A vehicle stands at `floor`. Planning begins above it, on the `top` of the voxel around it.

    A roof's floor is known only as that top.
    """

    floor: Floats
    top: Floats
    is_roof: bool

    def bears(self, point: Floats) -> bool:
        return bool(point[2] <= self.top[2] + LOW)


def surface_under(risk_map: RiskMap, point: Floats) -> Surface:
    """Return the ground in a point's column, or the roof of what stands on it.

    What hangs in the air, such as a cable or a bridge, counts only if the point is on it.
    """
    grid, tops = risk_map.grid, terrain_tops(risk_map)
    i, j, own = grid.nearest_index(np.append(point[:2], np.clip(point[2], -1e9, 1e9)))
    faces, centres = grid.edges(2), grid.centres(2)

    def is_solid(layer: int) -> bool:
        causes = causes_at(risk_map, grid.centre_of([i, j, layer]))
        return any(cause.kind in _SOLID for cause in causes)

    # On the line between columns it is the highest that counts, or the way up would scrape that.
    touched = grid.nearest_index(np.append(point[:2], faces[0]) + AROUND)
    layer = ground = 0 if tops is None else int(tops[touched[:, 0], touched[:, 1]].max())
    while layer < len(centres) and is_solid(layer):
        layer += 1
    beneath = (k for k in range(own, layer, -1) if point[2] - faces[k] <= LOW and is_solid(k - 1))
    layer = next(beneath, layer)
    top = np.array([*point[:2], faces[layer]])
    is_exact = layer == ground and elevation_of(risk_map)
    z = min(ground_under(risk_map, top[None])[0], top[2]) if is_exact else top[2]
    return Surface(np.array([*point[:2], z]), top, layer > ground)


def has_a_bare_floor(risk_map: RiskMap) -> bool:
    """Return whether the map's floor stands in for ground, though it is no obstacle."""
    tops = terrain_tops(risk_map)
    return tops is None or not tops.all()


def is_at_an_edge(risk_map: RiskMap, pad: Surface) -> bool:
    """Return whether a pad on a roof may really lie beside it, and lower.

    A building closes each column that it touches, so only one amid others is surely all roof.
    """
    side = np.array(risk_map.voxel_size)
    around = (pad.top + side * (i, j, 0) for i in (-1, 0, 1) for j in (-1, 0, 1))
    tops = (surface_under(risk_map, point).top[2] for point in around)
    return bool(pad.is_roof and min(tops) < pad.top[2])
