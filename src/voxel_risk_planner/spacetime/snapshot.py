"""A changing map as one flight meets it: a still map, on which its route is smoothed and timed.

Each column shows the moment at which the flight is nearest to it. That is only a guide. What is
made on it is then checked against the timeline itself.
"""

import dataclasses

import numpy as np
from scipy import ndimage

from voxel_risk_planner.forecast.winds import Winds
from voxel_risk_planner.grid import Floats, Grid, Indices, Volume
from voxel_risk_planner.planning.cancellation import CancelToken
from voxel_risk_planner.planning.safety.collision import Checker
from voxel_risk_planner.planning.safety.site_range import SiteRange
from voxel_risk_planner.planning.search.airspace import Airspace
from voxel_risk_planner.risk_map import OtherWinds, with_risk
from voxel_risk_planner.spacetime.hazards import Hazards


def snapshot(
    hazards: Hazards,
    still: Airspace,
    line: Floats,
    times: Floats,
    pad: float,
    room: tuple[float, float],
    token: CancelToken,
) -> Airspace:
    """Return the map that a flight along `line` meets, if it may be `pad` seconds early or late.

    It keeps so much `room` beyond its separation from the traffic.
    """
    risk, spread = risk_as_met(hazards, line, times, pad, room), hazards.margin + pad
    wind, others = still.risk_map.wind, None
    if hazards.winds:
        nearest, lead = _nearest_points(still.grid, line), (times[-1] - times[0]) / 20
        wind = _wind_as_met(hazards.winds, still.grid, times[nearest])
        # A smooth flight may be ahead of its path, but it leaves no hold any sooner.
        is_held = np.append(True, ~np.diff(line, axis=0).any(axis=1) & (np.diff(times) > 0))
        earliest = np.maximum(
            times - lead, np.maximum.accumulate(np.where(is_held, times, -np.inf))
        )
        moments = np.stack([earliest - spread, times, times + lead + spread])
        others = _winds_at(hazards.winds, moments, nearest)
    met = Airspace(with_risk(still.risk_map, risk, wind, others), still.config, token, is_ours=True)
    met.solids = still.solids.lasting(still.risk_map.risk)
    if site_range := _range_as_met(hazards, line, times) or still.site_range:
        met = met.within(site_range)
    return met.with_time_price(still.cost.time - met.cost.time)


def risk_as_met(
    hazards: Hazards, line: Floats, times: Floats, pad: float, room: tuple[float, float] = (0, 0)
) -> Volume:
    moments, spread = times[_nearest_points(hazards.still.grid, line)], hazards.margin + pad
    risk = hazards.still.risk_map.risk.copy()
    timeline = hazards.timeline
    for owner, (start, end) in zip(
        timeline.owners.tolist(), timeline.periods.tolist(), strict=True
    ):
        if start - spread <= times[-1] and times[0] < end + spread:
            change = timeline.changes[owner]
            own = moments[change.box[:2]]
            if (is_met := (start - spread <= own) & (own < end + spread)).any():
                part = risk[change.box]
                part[is_met] = np.maximum(part[is_met], change.risk[is_met])
    if hazards.traffic.tracks:
        voxels = _beside_the_traffic(hazards, line, times, pad)
        periods = np.add.outer(moments[tuple(voxels.T[:2])], (-pad, pad))
        is_taken = hazards.traffic.are_taken(hazards.still.grid.centre_of(voxels), periods, room)
        risk[tuple(voxels[is_taken].T)] = 1
    _open_the_way(hazards, risk, line, times)
    return risk


def _range_as_met(hazards: Hazards, line: Floats, times: Floats) -> SiteRange | None:
    if not hazards.ranges:
        return None
    moments, first = times[_nearest_points(hazards.still.grid, line)], hazards.ranges[0].site_range
    field = first.field.copy()
    for each in hazards.ranges[1:]:
        is_begun = moments >= each.periods[0, 0]
        field[is_begun] = each.site_range.field[is_begun]
    # A column that the line passes twice shows only one of the two moments.
    own = tuple(hazards.still.grid.nearest_index(line).T)
    field[own] = np.minimum(field[own], first.limit)
    return dataclasses.replace(first, field=field)


def _beside_the_traffic(hazards: Hazards, line: Floats, times: Floats, pad: float) -> Indices:
    """Return the voxels around those parts of the line near which an aircraft passes."""
    still, widest = hazards.still, hazards.traffic.widest
    metres = np.array([widest.across, widest.across, widest.vertical]) + still.grid.voxel_size
    is_near = hazards.traffic.are_taken(line, np.add.outer(times, (-pad, pad)), metres[1:])
    is_beside, reach = np.zeros(still.grid.shape, bool), still.reach(2 * metres)
    for voxel in still.grid.nearest_index(line[is_near]):
        is_beside[still.box(voxel - reach, voxel + reach)[0]] = True
    return np.column_stack(np.unravel_index(np.flatnonzero(is_beside), is_beside.shape))


def _nearest_points(grid: Grid, line: Floats) -> Indices:
    """Return for each column the number of the line's nearest point, or the last of several."""
    numbers = np.full(grid.shape[:2], -1)
    np.maximum.at(numbers, tuple(grid.nearest_index(line)[:, :2].T), np.arange(len(line)))
    nearest = ndimage.distance_transform_edt(
        numbers < 0, grid.voxel_size[:2], return_distances=False, return_indices=True
    )
    return np.asarray(numbers[tuple(nearest)])


def _open_the_way(hazards: Hazards, risk: Volume, line: Floats, times: Floats) -> None:
    """Open what is in the line's way only because its column shows the time of another pass."""
    still = hazards.still
    met = Checker(with_risk(still.risk_map, risk, None), still.config)
    gaps = met.gaps(line, met.required)
    voxels, spare = still.grid.nearest_index(line), still.reach(still.required)
    for row in np.flatnonzero(gaps < still.gaps(line, still.required)):
        ends = voxels[row : row + 2]
        box, first = still.box(ends.min(axis=0) - spare, ends.max(axis=0) + spare)
        closed = np.argwhere(still.closes(risk[box])) + first
        moment = times[row : row + 2].mean() + np.array([0, 1e-3])
        then = hazards.kernel.risks(still.risk_map.risk, closed, moment, hazards.margin)
        risk[tuple(closed.T)] = then[:, 0]


def _wind_as_met(winds: Winds, grid: Grid, moments: Floats) -> Volume:
    steps = winds.step_at(moments)
    first, *later = np.unique(steps)
    wind = winds.fields[first].on(grid.shape)
    for step in later:
        wind = np.where((steps == step)[..., None, None], winds.fields[step].on(grid.shape), wind)
    return np.asarray(wind)


def _winds_at(winds: Winds, moments: Floats, nearest: Indices) -> OtherWinds:
    """Each row of `moments` has a time for each point of the line."""

    def at(voxels: Indices) -> Volume:
        points = nearest[voxels[:, 0], voxels[:, 1]]
        return np.stack([winds.at(voxels, row[points]) for row in moments])

    return at
