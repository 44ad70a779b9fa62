"""A map whose risk and wind change in steps."""

import dataclasses
import functools
import itertools
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from voxel_risk_planner.clock import as_seconds, show_period, show_time
from voxel_risk_planner.errors import InputError, require_kind
from voxel_risk_planner.forecast.changes import Cutter
from voxel_risk_planner.forecast.timeline import Timeline
from voxel_risk_planner.forecast.winds import WindField, Winds
from voxel_risk_planner.grid import Floats, Grid
from voxel_risk_planner.map_details.provenance import Provenance, Region, boxes_of_mask
from voxel_risk_planner.risk_map import (
    SOLID_LAYERS,
    RiskMap,
    provenance_of,
    with_provenance,
    with_risk,
)


class Forecast(RiskMap):
    """n maps on one grid, and n + 1 rising `times` in POSIX seconds.

    Map k holds from `times[k]` until `times[k + 1]`. As a `RiskMap`, a forecast is the worst of its
    steps: each voxel has its highest `risk` and its strongest `wind`. It keeps the layers that are
    the same in all maps. What does not change is stored once.
    """

    times: Floats

    def __init__(self, maps: Sequence[RiskMap], times: ArrayLike) -> None:
        require_kind(maps, Iterable, 'maps', 'a list of RiskMaps')
        maps = _on_one_grid(list(maps))
        moments = _as_times(times, len(maps))
        least, cutter = maps[0].risk.copy(), Cutter()
        for each in maps[1:]:
            np.minimum(least, each.risk, out=least)
        for each, period in zip(maps, itertools.pairwise(moments), strict=True):
            cutter.add(each.risk, period, least)
        winds = None
        if any(each.wind is not None for each in maps):
            winds = Winds.of(moments, [WindField.of(each.wind) for each in maps])
        still = with_risk(maps[0], least, None)
        vars(still).update(
            layers=_lasting_layers(maps),
            sources=tuple(dict.fromkeys(text for each in maps for text in each.sources)),
        )
        timeline = Timeline(cutter.changes(), winds, moments[0], moments[-1])
        vars(self).update(vars(forecast_of(still, timeline, moments)))

    def at(self, time: float) -> RiskMap:
        """Return the map that holds at this time. The last step holds at its very end, too."""
        timeline, moment = timeline_of(self), as_seconds(time, 'time')
        assert timeline
        if not timeline.start <= moment <= timeline.end:
            raise InputError(
                f'The forecast runs {show_period(timeline.start, timeline.end)}, and has nothing '
                f'for {show_time(moment)}. Give a time within it, in POSIX seconds.'
            )
        moment = min(moment, float(np.nextafter(timeline.end, -np.inf)))
        return map_during(still_part(self), timeline, moment, moment)

    def __repr__(self) -> str:
        period = show_period(self.times[0], self.times[-1])
        return f'Forecast({self.grid}, {len(self.times) - 1} steps {period})'


def forecast_of(still: RiskMap, timeline: Timeline, times: Floats) -> Forecast:
    """Return the forecast in which `timeline` lies over the map `still`."""
    wind, winds = still.wind, timeline.winds
    if winds and len(winds.fields) == 1:
        wind, winds = winds.fields[0].on(still.grid.shape), None
    forecast, times = Forecast.__new__(Forecast), np.array(times)
    times.flags.writeable = False
    wind = winds.strongest(still.grid.shape) if winds else wind
    worst = with_risk(still, timeline.lay_over(still.risk), wind, winds.each_at if winds else None)
    timeline = dataclasses.replace(timeline, winds=winds)
    vars(forecast).update(vars(worst), times=times, in_time=(still.risk, timeline))
    return forecast


def timeline_of(risk_map: RiskMap) -> Timeline | None:
    """Return what changes in a forecast, or None for a map that stands still."""
    return vars(risk_map)['in_time'][1] if isinstance(risk_map, Forecast) else None


def still_part(risk_map: RiskMap) -> RiskMap:
    """Return the map that a forecast's timeline lies over. It has the least risk of all steps.

    It has no `wind` if that changes. A map that stands still is returned as it is.
    """
    if not isinstance(risk_map, Forecast):
        return risk_map
    least, timeline = vars(risk_map)['in_time']
    winds = timeline.winds
    still = with_risk(
        risk_map, least, None if winds else risk_map.wind, winds.each_at if winds else None
    )
    passing = {change.cause for change in timeline.changes}
    provenance = provenance_of(risk_map)
    lasting = tuple(region for region in provenance.regions if region.cause not in passing)
    return with_provenance(still, dataclasses.replace(provenance, regions=lasting))


def with_still_part(forecast: Forecast, still: RiskMap) -> Forecast:
    """Return the forecast with its timeline over another map."""
    timeline = timeline_of(forecast)
    assert timeline
    return forecast_of(with_provenance(still, provenance_of(forecast)), timeline, forecast.times)


def map_during(still: RiskMap, timeline: Timeline, first: float, last: float) -> RiskMap:
    """Return the worst of the steps from `first` to `last`."""
    wind, others = still.wind, None
    if winds := timeline.winds:
        one, other = winds.step_at(np.array([first, last]))
        winds = Winds(winds.times[one : other + 2], winds.fields[one : other + 1])
        wind, others = winds.strongest(still.grid.shape), winds.each_at if one < other else None
    worst = with_risk(still, timeline.lay_over(still.risk, first, last), wind, others)
    return with_provenance(worst, _provenance_during(still, timeline, first, last))


def _provenance_during(still: RiskMap, timeline: Timeline, first: float, last: float) -> Provenance:
    """Return the still map's provenance, with a region for each named change that is in force."""
    provenance, regions = provenance_of(still), []
    for change in timeline.during(first, last):
        if change.cause:
            box = Grid(change.risk.shape, still.voxel_size, still.origin)
            boxes = boxes_of_mask(box, change.risk > 0).astype(np.uint32) + np.array(
                change.low, np.uint32
            )
            regions.append(Region(change.cause, boxes, change.highest_risk))
    return dataclasses.replace(provenance, regions=(*provenance.regions, *regions))


def _on_one_grid(maps: list[RiskMap]) -> list[RiskMap]:
    if not maps:
        raise InputError('A forecast needs at least one map.')
    for number, each in enumerate(maps):
        require_kind(each, RiskMap, f'maps[{number}]', 'RiskMap(array, voxel_size)')
        if isinstance(each, Forecast):
            raise InputError(f'maps[{number}] is a Forecast. Pass its steps, such as .at(time).')
        if each.grid != maps[0].grid:
            raise InputError(
                f'maps[{number}] has {each.grid}, and maps[0] has {maps[0].grid}. '
                'All steps of a forecast need one grid.'
            )
        if each.georeference not in (None, maps[0].georeference):
            raise InputError(f'maps[{number}] has another georeference than maps[0]. Use one.')
    return maps


def _as_times(times: Any, steps: int) -> Floats:
    require_kind(times, Iterable, 'times', 'a list of POSIX seconds')
    moments = np.array([as_seconds(each, 'times') for each in times])
    if len(moments) != steps + 1:
        raise InputError(
            f'{steps} maps need {steps + 1} times, not {len(moments)}: when each begins, and when '
            'the last ends.'
        )
    if (np.diff(moments) <= 0).any():
        raise InputError("A forecast's times must rise. Sort its steps, and drop repeated ones.")
    return moments


def _lasting_layers(maps: list[RiskMap]) -> dict[str, NDArray[Any]]:
    """Return the layers that all maps share. What is solid in any of them counts as solid."""
    layers = {}
    for name in dict.fromkeys(name for each in maps for name in each.layers):
        first, *others = found = [each.layers[name] for each in maps if name in each.layers]
        is_shared = all(each is first or np.array_equal(each, first) for each in others)
        if is_shared and len(found) == len(maps):
            layers[name] = first
        elif name in SOLID_LAYERS:
            layers[name] = functools.reduce(np.maximum, found)
    return layers
