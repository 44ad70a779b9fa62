"""A forecast as a still map for the printed pictures: each place as the flight meets it."""

import dataclasses

import numpy as np

from voxel_risk_planner.clock import show_period
from voxel_risk_planner.forecast.changes import merged
from voxel_risk_planner.forecast.forecast import still_part, timeline_of
from voxel_risk_planner.motion.timing.trajectory import Trajectory
from voxel_risk_planner.planning.costs.config import PlannerConfig
from voxel_risk_planner.planning.safety.collision import Checker
from voxel_risk_planner.provenance import Cause, Region, boxes_of_mask
from voxel_risk_planner.risk_map import RiskMap, provenance_of, with_provenance, with_risk
from voxel_risk_planner.spacetime.hazards import Hazards
from voxel_risk_planner.spacetime.snapshot import risk_as_met

_MOST_PERIODS = 3
_CLOSED = Cause('weather', 'the forecast', 'forbids flight as the vehicle passes')


def as_met(risk_map: RiskMap, trajectory: Trajectory, config: PlannerConfig) -> RiskMap:
    """Return the map itself, unless it is a forecast and the trajectory has a departure.

    A zone that comes and goes is listed with its hours.
    """
    timeline, still = timeline_of(risk_map), still_part(risk_map)
    if timeline is None or trajectory.departure is None:
        return risk_map
    hazards = Hazards(timeline, Checker(still, config))
    risk = risk_as_met(hazards, trajectory.positions, trajectory.departure + trajectory.times, 0)
    provenance, regions = provenance_of(still), []
    for region in provenance_of(risk_map).regions:
        periods = merged(each.periods for each in timeline.changes if each.cause == region.cause)
        if region.cause.kind == 'zone' and len(periods):
            hours = [show_period(*each) for each in periods[:_MOST_PERIODS]]
            hours += ['and later'] * (len(periods) > _MOST_PERIODS)
            detail = f'{region.cause.detail}: {", ".join(hours)}'
            regions.append(
                dataclasses.replace(region, cause=dataclasses.replace(region.cause, detail=detail))
            )
    is_closed = (risk == 1) & (still.risk < 1)
    for region in regions:
        is_closed &= ~region.columns(still.grid)[..., None]
    if is_closed.any() and (regions or provenance.regions):
        regions.append(Region(_CLOSED, boxes_of_mask(still.grid, np.asarray(is_closed))))
    provenance = dataclasses.replace(provenance, regions=(*provenance.regions, *regions))
    met = with_provenance(with_risk(still, risk, None), provenance)
    if is_closed.any() and not provenance.regions:  # Such a map is drawn from its layers.
        vars(met).update(layers={**still.layers, 'closed as the vehicle passes': is_closed})
    return met
