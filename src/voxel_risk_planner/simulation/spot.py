"""Where to stand a simulated vehicle on a map."""

import numpy as np
from scipy import ndimage

from voxel_risk_planner.errors import InputError
from voxel_risk_planner.grid import Floats
from voxel_risk_planner.risk_map import RiskMap

_ROOM = 2.5  # Metres of level ground to each side, and of air above it.
_DETOUR = 5.0  # Metres that it would rather stand aside, than one metre higher.


def free_spot(risk_map: RiskMap) -> Floats:
    """On a level surface under open sky: low, at little risk, and near the middle of the map."""
    grid, solid = risk_map.grid, risk_map.risk >= 1
    layers = grid.shape[2]
    tops = np.where(solid.any(axis=2), layers - solid[:, :, ::-1].argmax(axis=2), 0)
    sides = 2 * np.ceil(_ROOM / np.array(grid.voxel_size[:2]) - 0.5).astype(int) + 1
    highest = ndimage.maximum_filter(tops, sides, mode='constant', cval=layers)
    is_level = highest == ndimage.minimum_filter(tops, sides)
    i, j = np.nonzero(is_level & ((layers - tops) * grid.voxel_size[2] >= _ROOM))
    if len(i) == 0:
        raise InputError(
            f'The map has no level spot with {_ROOM:g} m of room under open sky. '
            'Convert it to a world, and place the drone in that yourself.'
        )
    spots = grid.to_metres(np.column_stack([i + 0.5, j + 0.5, tops[i, j]]))
    risks = risk_map.risk[i, j, tops[i, j]]
    aside = np.hypot(*(spots - (grid.origin + grid.far_corner) / 2).T[:2])
    best: Floats = spots[np.lexsort((aside + _DETOUR * spots[:, 2], risks > np.median(risks)))[0]]
    return best
