"""A cloud becomes an overlay: risk that lies over any grid, for good or for a while."""

from collections.abc import Callable

import numpy as np

from voxel_risk_planner.forecast.changes import Change, Cutter
from voxel_risk_planner.grid import Floats, Grid, Volume
from voxel_risk_planner.map_details.provenance import Cause
from voxel_risk_planner.risk.boxes import (
    covered,
    place,
)
from voxel_risk_planner.risk.lattices import (
    SLACK,
    are_centres,
    cell_sides,
    with_pruned_leaves,
)
from voxel_risk_planner.risk.point_cloud import Cloud, CloudConfig, require_precision
from voxel_risk_planner.scanned_ground import listed_with_ground
from voxel_risk_planner.sparse_map import Listed

_MOST_PERIODS = 300  # Of one overlay. More are rounded outward, until so few are left.


def overlay_from_cloud(
    cloud: Cloud,
    to_map: Floats,
    config: CloudConfig,
    map_has_ground: Callable[[], bool] = lambda: True,
) -> Callable[[Grid], Listed]:
    """What the cloud covers of any grid. Its points fill their cells, so a zone has no holes.

    Over a map that has no ground of its own, a scan also covers all beneath the ground it shows.
    Points that have hours are left to `changes_from_cloud`.
    """
    centres, half, risk = _cells(cloud, to_map, config)
    counts = risk > 0 if cloud.periods is None else (risk > 0) & np.isinf(cloud.periods).all(axis=1)
    if not counts.all():
        centres, half, risk = (
            centres[counts],
            np.broadcast_to(half, centres.shape)[counts],
            risk[counts],
        )

    def on(grid: Grid) -> Listed:
        listed = covered(grid, centres, half, risk)
        brings_ground = config.find_ground and cloud.is_scan and not map_has_ground()
        return listed_with_ground(grid, listed) if brings_ground else listed

    return on


def changes_from_cloud(
    cloud: Cloud, to_map: Floats, config: CloudConfig, stamp: float, cause: Cause
) -> Callable[[Grid], tuple[Change, ...]] | None:
    """The same for the points of an overlay that have hours, if there are any."""
    if cloud.periods is None:
        return None
    centres, half, risk = _cells(cloud, to_map, config)
    rows = np.flatnonzero((risk > 0) & np.isfinite(cloud.periods).any(axis=1))
    periods, groups = np.unique(cloud.periods[rows], axis=0, return_inverse=True)
    quantum = 0.5
    while len(periods) > _MOST_PERIODS:
        quantum *= 2
        wider = np.column_stack(
            [np.floor(periods[:, 0] / quantum), np.ceil(periods[:, 1] / quantum)]
        )
        periods, joined = np.unique(wider * quantum, axis=0, return_inverse=True)
        groups = joined.ravel()[groups]

    def on(grid: Grid) -> tuple[Change, ...]:
        cutter = Cutter()
        for number, period in enumerate(periods):
            own = rows[groups.ravel() == number]
            flat, values = covered(
                grid, centres[own], np.broadcast_to(half, centres.shape)[own], risk[own]
            )
            voxels = grid.unravel(flat)
            cutter.add_voxels(voxels, values, stamp + period, cause)
        return cutter.changes()

    return on


def _cells(cloud: Cloud, to_map: Floats, config: CloudConfig) -> tuple[Floats, Floats, Volume]:
    """The centres, the half sides and the risks of the cells that an overlay's points fill."""
    points, risk = cloud.points, cloud.values(config.unknown_risk)
    given = np.broadcast_to(config.voxel_size, 3)
    if given.all() and cloud.is_scan:  # A scan, of that resolution.
        points = with_pruned_leaves(points, given, config.max_voxels)
        risk, sides = np.ones(len(points), np.float32), np.zeros(3)
    else:
        sides = cell_sides(points, cloud.precision)
        if given.all():
            sides[np.isclose(sides, given, rtol=SLACK).any(axis=1)] = given
    if given.all() and are_centres(points, given, cloud.precision):
        sides = np.maximum(sides, given)
    require_precision(cloud.precision, np.where(sides > 0, sides, np.inf))
    return *place(points, sides, to_map), risk
