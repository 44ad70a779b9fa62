"""Naming what closes the air at or near a place, for messages."""

import math
from collections import Counter

import numpy as np

from voxel_risk_planner.grid import Floats, Indices
from voxel_risk_planner.map_details.causes import causes_at
from voxel_risk_planner.notation import shown_altitude
from voxel_risk_planner.planning.costs.ground import ground_range
from voxel_risk_planner.planning.geometry.polyline import norms
from voxel_risk_planner.planning.safety.collision import Checker
from voxel_risk_planner.risk_map import provenance_of

_UNNAMED = 'an obstacle or no-fly zone'
_MOST_NAMED, _MOST_ASKED = 3, 200
_LEGAL_CEILINGS = 120, 122  # Metres above the ground, in Europe and as 400 feet.


def causes_of(checker: Checker, voxel: Indices) -> list[str]:
    """Return all that closes an obstacle voxel. Each completes "It lies in ..."."""
    risk_map, limit = checker.risk_map, checker.config.max_risk
    causes = causes_at(risk_map, checker.grid.centre_of(voxel), limit)
    named = [str(cause) for cause in causes if cause.kind != 'obstacle']
    named = named or checker.solids.what_came_later(tuple(voxel))
    if not named and (risk := risk_map.risk[tuple(voxel)]) < 1:
        return [f'air of risk {risk:.3g}, which max_risk ({limit:g}) closes']
    return named or [_UNNAMED]


def blame(checker: Checker, voxel: Indices) -> str:
    return ' and '.join(causes_of(checker, voxel)[:_MOST_NAMED])


def blame_most(checker: Checker, voxels: Indices) -> str:
    """Return the commonest causes of many obstacle voxels, or '' if none has a name.

    Nobody is surprised by the ground, so that counts only if there is nothing else.
    """
    asked = voxels[:: len(voxels) // _MOST_ASKED + 1]
    tally = Counter(cause for voxel in asked for cause in causes_of(checker, voxel))
    del tally[_UNNAMED]
    if len(tally) > 1:
        del tally['the ground']
    return ' and '.join(cause for cause, _ in tally.most_common(_MOST_NAMED))


def nearest_obstacle(checker: Checker, start: Floats, end: Floats, within: float) -> Indices | None:
    """Return the obstacle voxel nearest to a short segment, if one is within so many metres."""
    grid, points = checker.grid, np.linspace(start, end, 9)
    own, spare = grid.nearest_index(points), checker.reach(within) + 1
    box, first = checker.box(own.min(axis=0) - spare, own.max(axis=0) + spare)
    voxels = np.argwhere(checker.closes(checker.risk_map.risk[box])) + first
    if len(voxels) == 0:
        return None
    beyond = np.abs(grid.centre_of(voxels)[:, None] - points) - np.divide(grid.voxel_size, 2)
    apart = norms(beyond.clip(0)) + beyond.max(axis=2).clip(max=0)  # Below 0 is inside.
    return np.asarray(voxels[apart.min(axis=1).argmin()])


def nearest_free_altitude(checker: Checker, point: Floats) -> str:
    """Return a sentence on how far up or down a point in an obstacle would have to move."""
    i, j, k = checker.grid.index_of(point)
    free, faces = (
        np.flatnonzero(~checker.closes(checker.risk_map.risk[i, j])),
        checker.grid.edges(2),
    )
    # A face belongs to the voxel above it, so the altitude beneath an obstacle is a little lower.
    levels = np.where(free > k, faces[free], faces[free + 1] - checker.contact)
    if len(levels) == 0:
        return 'No altitude in the map is free there.'
    z = levels[np.abs(levels - point[2]).argmin()]
    tenths = round(10 * shown_altitude(np.array([*point[:2], z])), 6)
    altitude = (math.ceil(tenths) if z > point[2] else math.floor(tenths)) / 10
    return f'The nearest free altitude there is {altitude:.10g} m.'


def hop_notes(checker: Checker, line: Floats, max_height: float) -> tuple[str, ...]:
    """Return a note if the line passes over a zone that ends at the legal ceiling for drones."""
    lowest, highest = _LEGAL_CEILINGS
    if not lowest < max_height or checker.config.max_height < math.inf:
        return ()
    grid = checker.grid
    for region in provenance_of(checker.risk_map).regions:
        if region.cause.kind != 'zone' or not checker.closes(region.risk):
            continue
        boxes = region.boxes.astype(np.int64)
        tops = grid.edges(2)[boxes[:, 1, 2]] - ground_range(checker.risk_map, boxes[:, 0])[1]
        boxes = boxes[(tops > lowest - 1) & (tops < highest + grid.voxel_size[2])]
        for voxel in np.unique(grid.nearest_index(line), axis=0) if len(boxes) else ():
            is_under = ((boxes[:, 0, :2] <= voxel[:2]) & (boxes[:, 1, :2] > voxel[:2])).all(axis=1)
            if (boxes[is_under, 1, 2] <= voxel[2]).any():
                note = (
                    f'The route passes over {region.cause}, and is up to {max_height:.0f} m above '
                    'the ground. Many zones end there because no drone may fly higher. If yours '
                    'may not, set max_height.'
                )
                return (note,)
    return ()
