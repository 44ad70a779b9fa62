"""A forecast as a still map for the printed pictures: each place as the flight meets it."""

import dataclasses

import numpy as np
from scipy import ndimage

from voxel_risk_planner.forecast.forecast import map_during, still_part, timeline_of
from voxel_risk_planner.grid import Floats, Grid
from voxel_risk_planner.map_details.provenance import Cause, Region, boxes_of_mask
from voxel_risk_planner.operations.hours import TimedZone, timed_zones
from voxel_risk_planner.pictures.content.chart import TimedRegion
from voxel_risk_planner.pictures.content.itinerary import Itinerary
from voxel_risk_planner.planning.safety.collision import Checker
from voxel_risk_planner.risk_map import RiskMap, provenance_of, with_provenance, with_risk
from voxel_risk_planner.spacetime.hazards import Hazards
from voxel_risk_planner.spacetime.snapshot import risk_as_met

_CLOSED = Cause('weather', 'the forecast', 'forbids flight as the vehicle passes')


def as_met(risk_map: RiskMap, itinerary: Itinerary | None) -> RiskMap:
    """Return a map that stands still as it is. Of a forecast, each timed zone gets its hours.

    A flight with neither a timetable nor a period meets the worst of all steps.
    """
    timeline, still, zones = timeline_of(risk_map), still_part(risk_map), timed_zones(risk_map)
    if timeline is None:
        return risk_map
    if itinerary is None or itinerary.trajectory.departure is None:
        first, last = (itinerary and itinerary.period) or (timeline.start, timeline.end)
        worst = map_during(still, timeline, first, last)
        timed = {zone.region.cause for zone in zones}
        regions = [each for each in provenance_of(worst).regions if each.cause not in timed]
        regions += [_drawn(zone, first, is_in_force=zone.holds(first, last)) for zone in zones]
        return _with_regions(worst, regions)

    line = itinerary.trajectory.positions
    times = itinerary.trajectory.departure + itinerary.trajectory.times
    hazards = Hazards(timeline, Checker(still, itinerary.config))
    risk = risk_as_met(hazards, line, times, 0)
    regions, is_closed = list(provenance_of(still).regions), (risk == 1) & (still.risk < 1)
    for zone in zones:
        is_near_in_time = zone.holds(times[0] - hazards.margin, times[-1] + hazards.margin)
        if is_near_in_time:
            is_closed &= ~zone.region.columns(still.grid)[..., None]
        is_in_force = is_near_in_time and _holds_as_passed(zone, still.grid, line, times)
        regions.append(_drawn(zone, times[0], is_in_force=is_in_force))
    if is_closed.any() and regions:
        regions.append(Region(_CLOSED, boxes_of_mask(still.grid, np.asarray(is_closed))))
    met = _with_regions(with_risk(still, risk, None), regions)
    if is_closed.any() and not regions:  # Such a map is drawn from its layers.
        vars(met).update(layers={**still.layers, 'closed as the vehicle passes': is_closed})
    return met


def _holds_as_passed(zone: TimedZone, grid: Grid, line: Floats, times: Floats) -> bool:
    """Return whether a zone is in force whenever the vehicle is nearest to it, seen from above."""
    away = ndimage.distance_transform_edt(~zone.region.columns(grid), grid.voxel_size[:2])
    metres = away[tuple(grid.nearest_index(line)[:, :2].T)]
    return all(zone.holds(time, time) for time in times[metres == metres.min()].tolist())


def _drawn(zone: TimedZone, around: float, *, is_in_force: bool) -> Region:
    own = zone.region
    return TimedRegion(own.cause, own.boxes, own.risk * is_in_force, zone.hours(around))


def _with_regions(risk_map: RiskMap, regions: list[Region]) -> RiskMap:
    provenance = dataclasses.replace(provenance_of(risk_map), regions=tuple(regions))
    return with_provenance(risk_map, provenance)
