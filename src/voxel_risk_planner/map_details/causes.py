"""What closes a point of a map."""

import numpy as np
from numpy.typing import ArrayLike

from voxel_risk_planner.map_details.provenance import Cause, CauseKind
from voxel_risk_planner.risk_map import RiskMap, provenance_of, terrain_tops

KIND_OF_LAYER: dict[str, CauseKind] = {
    'buildings': 'building',
    'zones': 'zone',
    'zone_risk': 'zone',
    'weather_closed': 'weather',
    'population_closed': 'population',
}


def causes_at(risk_map: RiskMap, point: ArrayLike, max_risk: float = 1.0) -> list[Cause]:
    """Return all that closes the voxel at a point: the ground, then buildings, zones and weather.

    It is empty if the voxel's risk is below `max_risk`, or if the point is outside the map. A
    closed voxel of which nothing is known is an `obstacle`. A map that has no regions falls back on
    its layers, if it was loaded with them. They give each cause's kind, but no name.
    """
    if not risk_map.grid.contains(point):
        return []
    i, j, k = voxel = tuple(risk_map.grid.index_of(point).tolist())
    limit = np.float32(max_risk)
    if risk_map.risk[voxel] < limit:
        return []
    regions = provenance_of(risk_map).regions
    causes = [
        each.cause for each in regions if np.float32(each.risk) >= limit and each.holds(voxel)
    ]
    if not regions:
        layers = {name: risk_map.layers[name] for name in KIND_OF_LAYER if name in risk_map.layers}
        causes = [Cause(KIND_OF_LAYER[name]) for name in layers if layers[name][voxel] >= limit]
    tops = terrain_tops(risk_map)
    if tops is not None and k < tops[i, j] and all(cause.kind != 'ground' for cause in causes):
        causes.insert(0, Cause('ground'))
    return list(dict.fromkeys(causes)) or [Cause('obstacle')]
