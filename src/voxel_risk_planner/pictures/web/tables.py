"""The page's tables: breaches, waypoints, limits, zones, and what the map was made from."""

import math

import numpy as np

from voxel_risk_planner.pictures.content.chart import Chart, Feature
from voxel_risk_planner.pictures.content.itinerary import Itinerary, clock
from voxel_risk_planner.pictures.web.markup import bullets, element, section, table
from voxel_risk_planner.planning.costs.ground import ground_under
from voxel_risk_planner.risk_map import RiskMap, elevation_of, provenance_of, terrain_tops

_LIMITS = {
    'max_height': 'Greatest height above the ground, {:g} m',
    'min_height': 'Least height of the cruise above the ground, {:g} m',
    'max_altitude': 'Greatest altitude, {:g} m',
    'min_altitude': 'Least altitude of the cruise, {:g} m',
    'clearance': 'Distance from the ground, buildings and closed air, {:g} m',
    'max_risk': 'Risk at which air is closed, {:g}',
    'max_flight_time': 'Longest flight, {:g} s',
    'max_diversion_time': 'Longest time to a landing site, {:g} s',
    'time_margin': 'Time by which the vehicle may be early or late, {:g} s',
    'max_speed': 'Speed over the ground, {:g} m/s',
    'max_airspeed': 'Speed through the air, {:g} m/s',
    'max_climb_rate': 'Rate of climb, {:g} m/s',
    'max_descent_rate': 'Rate of descent, {:g} m/s',
    'max_acceleration': 'Acceleration, {:g} m/s²',
    'max_jerk': 'Jerk, {:g} m/s³',
    'max_yaw_rate': 'Rate of turn, {:g} rad/s',
}
# The planner alone keeps these. A mission leaves them to the autopilot.
_OF_THE_AUTOPILOT = (
    'max_climb_rate',
    'max_descent_rate',
    'max_acceleration',
    'max_jerk',
    'max_yaw_rate',
)


def breaches(itinerary: Itinerary) -> str:
    rows = [(f'!{number}', mark.sentence) for number, mark in enumerate(itinerary.marks, 1)]
    return section('Limits that are broken', table('breaches', (), rows)) if rows else ''


def waypoints(chart: Chart, itinerary: Itinerary) -> str:
    every, shown = itinerary.waypoints, itinerary.listed
    points = np.array([each.point for each in shown])
    heights = points[:, 2] - ground_under(chart.risk_map, points)
    heights[~chart.is_over_the_map(points)] = np.nan
    places, digits = (chart.earth.to_earth(points), 6) if chart.earth else (points, 1)
    rows = [
        (
            each.label,
            *(_number(value, digits) for value in place[:2]),
            _number(place[2], 1),
            _number(height, 1) or 'unknown',
            _number(each.metres, 0),
            _number(each.speed, 1),
            clock(each.seconds),
            each.action,
        )
        for each, place, height in zip(shown, places, heights, strict=True)
    ]
    heads = (
        ('Latitude', 'Longitude', 'Altitude (m)') if chart.earth else ('x (m)', 'y (m)', 'z (m)')
    )
    more = 'Above ground (m)', 'Distance (m)', 'Speed (m/s)', 'Time (min:s)', ''
    words = ['Positions are WGS 84, and altitudes are above sea level.'] * bool(chart.earth)
    if itinerary.is_mission:
        words.append(
            'The numbers are those of the mission file. Those that are skipped are commands '
            'without a place, such as changes of speed. Each speed is that ordered for the leg '
            'to the waypoint. Each time is an estimate of the arrival there.'
        )
    else:
        words.append('The route is a smooth curve, and these points are spread evenly along it.')
    if len(shown) < len(every):
        words.append(f'Only {len(shown)} of its {len(every):,} points are listed.')
    if itinerary.delay:
        words.append(f'The times leave out {itinerary.delay:g} s for which commands wait.')
    if itinerary.jumps.any():
        words.append('They leave out the unknown parts, whose distance is taken as straight.')
    title = 'Waypoints' if itinerary.is_mission else 'Points along the route'
    return section(
        title, element('p', ' '.join(words)), table('points', ('No.', *heads, *more), rows)
    )


def _number(value: float, digits: int) -> str:
    return '' if math.isnan(value) else f'{round(value, digits) + 0:.{digits}f}'


def limits(chart: Chart, itinerary: Itinerary) -> str:
    config, rows = itinerary.config, []
    for name, words in _LIMITS.items():
        value, default = getattr(config, name), config.options()[name].default
        is_off = value == default and (value == 0 or math.isinf(value))
        if (name in itinerary.given or value != default) and not is_off:
            what, _, amount = words.rpartition(', ')
            if name.endswith('altitude') and chart.earth:
                value, amount = value + chart.sea_level, amount + ' above sea level'
            if itinerary.is_mission and name in _OF_THE_AUTOPILOT:
                what += ' (not in the mission: set it in the autopilot)'
            outcome = [itinerary.verdict.outcome(name)] if itinerary.verdict else []
            if outcome and name == 'max_diversion_time':  # The planner has kept it, not the check.
                outcome = ['kept']
            rows.append((what, amount.format(value), name, *outcome))
    listed = table('limits', ('Limit', 'Value', 'Option', *['Result'] * itinerary.is_mission), rows)
    return section('Limits that were set', listed if rows else element('p', 'None was set.'))


def areas(chart: Chart) -> str:
    rows = [
        (
            area.letter,
            area.name,
            area.cause.detail if area.cause.kind == 'zone' else '',
            _air(area),
        )
        for area in chart.areas
    ]
    listed = table('areas', ('', 'Name', 'Floor and ceiling', 'Air'), rows)
    words = 'The map has none in this view.'
    if any(solid.cause.kind == 'obstacle' for solid in chart.solids):
        words = 'The map names none. It does not say what its obstacles are, so some may be zones.'
    nothing = element('p', words)
    return section('Zones and closed air in the plan view', listed if rows else nothing)


def _air(area: Feature) -> str:
    risk = f', at risk {area.region.risk:g}' * area.is_in_force
    return ('closed' if area.is_closed else f'open{risk}') + f'; {area.hours}' * bool(area.hours)


def sources(risk_map: RiskMap) -> str:
    rows = [
        source.partition(': ')[::2] if ': ' in source else ('', source)
        for source in risk_map.sources
    ]
    nothing = element('p', 'The map does not name its sources.')
    return section('Sources of the map', table('sources', (), rows) if rows else nothing)


def guesses(risk_map: RiskMap) -> str:
    provenance = provenance_of(risk_map)
    heights = sum(guess.count for guess in provenance.guesses if guess.kind == 'height')
    if heights:
        words = (
            f'{heights:,} {"height was" if heights == 1 else "heights were"} guessed on the whole '
            'map. A building or an obstacle that is taller than its guess is not seen.'
        )
    elif provenance.regions or provenance.guesses or elevation_of(risk_map):
        words = 'No heights were guessed.'
    else:
        words = 'The map keeps no record of what was guessed, beyond what its sources say.'
    if terrain_tops(risk_map) is None:
        words += (
            ' It has no terrain, so heights count from its floor, or from the top of what stands '
            'on that.'
        )
    elif not elevation_of(risk_map):
        words += ' Its ground is known only as the tops of its voxels.'
    return section('What was guessed', element('p', words), bullets(map(str, provenance.guesses)))
