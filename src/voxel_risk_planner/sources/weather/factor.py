"""One weather factor on the grid: from its file, at the recipe's time, with no silent gap."""

import itertools
import logging
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from typing import TypeAlias

import numpy as np

from voxel_risk_planner.errors import InputError
from voxel_risk_planner.grid import Mask, Volume
from voxel_risk_planner.risk.columns import Ground
from voxel_risk_planner.risk.weather_levels import Field, resample
from voxel_risk_planner.sources.factors import Factor, scaled
from voxel_risk_planner.sources.quantities import Span, show_time
from voxel_risk_planner.sources.recipe import WeatherSource
from voxel_risk_planner.sources.site import Site
from voxel_risk_planner.sources.weather.opening import open_weather
from voxel_risk_planner.sources.weather.quantity import Quantity

_Known: TypeAlias = dict[datetime | None, tuple[Volume, Field, str]]

_MAX_GAP = timedelta(hours=12)  # between two steps that are blended
_MAX_AGE = timedelta(minutes=30)  # of a step that is used alone

_log = logging.getLogger(__name__)


def read_factor(source: WeatherSource, site: Site, ground: Ground, terrain: Mask) -> Factor:
    with open_weather(source, site) as quantities:
        speeds = _without_direction(quantities, source)
        found = _worst(speeds, source, site, ground, {})
    return _factor(speeds, source, site, terrain, *found)


def read_steps(
    source: WeatherSource, spans: Sequence[Span], site: Site, ground: Ground, terrain: Mask
) -> Iterator[Factor]:
    """Yield the factor for each span of a forecast, all on one scale. The last note covers all."""
    with open_weather(source, site) as quantities:
        speeds, low, high = _without_direction(quantities, source), math.inf, -math.inf

        def each_step() -> Iterator[tuple[Volume, Field, str]]:
            known: _Known = {}
            for span in spans:
                yield _worst(speeds, replace(source, time=span), site, ground, known)

        scale = source
        for values, _, _ in () if source.limits else each_step():
            filled = (
                np.nan_to_num(values, nan=source.missing)
                if isinstance(source.missing, float)
                else values
            )
            low, high = (
                np.fmin.reduce(filled, None, initial=low),
                np.fmax.reduce(filled, None, initial=high),
            )
        if high - low > 1e-5 * abs(high):
            scale = replace(source, limits=(float(low), float(high)))
        when = f', in {len(spans):,} steps {Span(spans[0].start, spans[-1].end)}'
        extremes: list[float] = []
        for values, field, _ in each_step():
            yield _factor(speeds, scale, site, terrain, values, field, when, extremes)


def _factor(
    speeds: list[Quantity],
    source: WeatherSource,
    site: Site,
    terrain: Mask,
    values: Volume,
    field: Field,
    when: str,
    extremes: list[float] | None = None,
) -> Factor:
    """Fill the gaps of some values, and scale them. `extremes` gathers those of several steps."""
    source, units = replace(source, variables=tuple(each.name for each in speeds)), speeds[0].units
    units = '' if units == '1' else units
    gaps = np.isnan(values)
    # Weather under the ground matters to nobody.
    in_air = gaps & ~(terrain if values.shape == terrain.shape else terrain[:, :, -1:])
    note = ''
    if in_air.any():
        if source.missing in (None, 'nearest'):
            other = 'closed' if source.missing else 'nearest, to closed'
            raise uncovered(source, site, field, in_air, f'{other} or to a value')
        outcome = 'closed' if source.missing == 'closed' else f'taken as {source.missing:g}'
        note = f'; no data for {in_air.mean():.1%} of the map, {outcome}'
        columns = np.count_nonzero(in_air.any(axis=2))
        what = f'columns with gaps in {source.name}, {outcome}'
        site.record.add_guess('weather', source.file.name, columns, what)
    if isinstance(source.missing, float):
        values[gaps] = np.clip(source.missing, -1e30, 1e30)

    extremes = [] if extremes is None else extremes
    extremes += [float(end.reduce(values, axis=None)) for end in (np.fmin, np.fmax)]
    low, high = np.fmin.reduce(extremes), np.fmax.reduce(extremes)
    names = f'{", ".join(source.variables)} of {source.file.name}{when}'
    note = f'{source.name}: {names}; {low:.4g} to {high:.4g} {units}'.rstrip() + note
    factor = scaled(values, source, terrain, units, note)
    if source.missing == 'closed':
        return replace(factor, closed={**factor.closed, 'is not known': in_air})
    return factor


def _without_direction(quantities: list[Quantity], source: WeatherSource) -> list[Quantity]:
    """Of a speed and its direction, the speed is the magnitude."""
    speeds = [each for each in quantities if not each.units.lower().startswith('deg')]
    if len(quantities) in (1, len(speeds)):
        return quantities
    if len(speeds) != 1:
        raise InputError(
            f'{source.key}.variables are components of a vector. Give the speed alone.'
        )
    return speeds


def _worst(
    quantities: list[Quantity], source: WeatherSource, site: Site, ground: Ground, known: _Known
) -> tuple[Volume, Field, str]:
    """Over the whole of its time, with one of its fields and that time in words.

    Between two steps it changes evenly, so it is worst at a step or at an end. The last moment is
    left in `known`, since the next span begins with it.
    """
    span, moments = source.time, [source.time.start if source.time else None]
    if span and span.start < span.end:
        reader = quantities[0].steps
        times, periods = reader.times(), reader.periods()
        within = sorted({span.start, span.end, *(t for t in times if span.start < t < span.end)})
        for before, after in itertools.pairwise(within):
            # It refuses a gap in the file.
            _steps(times, periods, source, before + (after - before) / 2)
        moments = [*within] if times else moments
    worse = np.minimum if source.limits and source.limits[0] > source.limits[1] else np.maximum
    worst = None
    for moment in moments:
        if moment not in known:
            steps, when = read_components(quantities, source, moment)
            fields = [(share, _magnitude(components)) for share, components in steps]
            known.clear()
            known[moment] = blend(fields, source, site, ground), fields[0][1], when
        values, field, when = known[moment]
        worst = values if worst is None else worse(worst, values)
    assert worst is not None
    return worst, field, f', the worst {span}' if len(moments) > 1 else when


def read_components(
    quantities: list[Quantity], source: WeatherSource, time: datetime | None
) -> tuple[list[tuple[float, list[Field]]], str]:
    """The one or two steps around the time, each with its share, and that time in words."""
    components = [each.steps for each in quantities]
    times = components[0].times()
    if any(component.times() != times for component in components[1:]):
        raise InputError('its variables are for different times. Make each a factor of its own.')
    if not times and source.time:
        _log.warning('%s does not say what time it is for. It is used as it is.', source.file)
    steps = _steps(times, components[0].periods(), source, time)
    found = [(share, [c.field(step) for c in components]) for step, share in steps]
    for _, (first, *others) in found:
        for other in others:
            if other.values.shape != first.values.shape or (other.position != first.position).any():
                raise InputError(
                    'its variables are on different grids. Make each a factor of its own.'
                )
    time = time if len(steps) > 1 else times[steps[0][0]] if times else None
    return found, f' at {show_time(time)}' if time else ''


def _steps(
    times: list[datetime], periods: list[Span], source: WeatherSource, time: datetime | None
) -> list[tuple[int, float]]:
    if not times or (time is None and len(times) == 1):
        return [(0, 1.0)]
    held = show_time(times[0])
    if len(times) > 1:
        held = f'{len(times)} steps from {show_time(min(times))} to {show_time(max(times))}'
    if time is None:
        raise InputError(f"it holds {held}. Choose with the recipe's time.")
    # Of totals since one start, the shortest that holds the time is the most telling.
    holding = [
        (p.end - p.start, -step) for step, p in enumerate(periods) if p.start < time <= p.end
    ]
    if holding:
        return [(-min(holding)[1], 1.0)]
    # Of several forecasts for one time, the last is the newest.
    step_at = {stamp: step for step, stamp in enumerate(times)}
    before = max((stamp for stamp in times if stamp <= time), default=None)
    after = min((stamp for stamp in times if stamp >= time), default=None)
    if before and after and timedelta() < after - before <= _MAX_GAP:
        share = (time - before) / (after - before)
        return [(step_at[before], 1 - share), (step_at[after], share)]
    nearest = min(times, key=lambda stamp: abs(stamp - time))
    if abs(nearest - time) > _MAX_AGE:
        raise InputError(
            f'it holds {held}, and nothing for {show_time(time)}. Get a file for that time, change '
            f"the recipe's time, or set {source.key}.time to {show_time(nearest)}."
        )
    return [(step_at[nearest], 1.0)]


def _magnitude(components: list[Field]) -> Field:
    """Taken before interpolating, in which opposed winds would cancel to a calm."""
    first = components[0]
    if len(components) == 1:
        return first
    return replace(first, values=np.sqrt(sum(field.values**2 for field in components)))


def blend(
    fields: list[tuple[float, Field]], source: WeatherSource, site: Site, ground: Ground
) -> Volume:
    parts = []
    for share, field in site.track(fields, source.name):
        parts.append(resample(field, site.grid, ground, extend=source.missing == 'nearest'))
        parts[-1] *= np.float32(share)
    for part in parts[1:]:
        parts[0] += part
    return parts[0]


def uncovered(source: WeatherSource, site: Site, field: Field, gaps: Mask, cure: str) -> InputError:
    if field.outside.any():
        cause = f'its grid misses {field.outside.mean():.0%} of the area'
    elif field.heights is None or np.isnan(field.values).any():
        cause = 'it has missing values there'
    else:
        shift, datum = (0, 'the ground') if field.above_ground else (site.altitude, 'sea level')
        heights = field.heights[field.footing.count if field.footing else 0 :]
        low, high = (end.reduce(heights, axis=None) + shift for end in (np.fmin, np.fmax))
        cause = f'its levels span only {low:,.0f} to {high:,.0f} m above {datum}'
    return InputError(
        f'{source.file} has no {source.name} for {gaps.mean():.1%} of the map: {cause}. Get a file '
        f'that covers the area and its altitudes, or set {source.key}.missing to {cure}.'
    )
