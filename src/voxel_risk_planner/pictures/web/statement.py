"""The verdict at the head of a mission's page, for a reader who does not know our options."""

from voxel_risk_planner.clock import show_period
from voxel_risk_planner.pictures.content.chart import Chart
from voxel_risk_planner.pictures.content.itinerary import Itinerary
from voxel_risk_planner.pictures.web.markup import element, escaped

_WORDS = {
    'clearance': '{:g} m from the ground, buildings and zones',
    'min_height': 'at least {:g} m above the ground',
    'max_height': 'at most {:g} m above the ground',
    'min_altitude': 'an altitude of at least {:g} m',
    'max_altitude': 'an altitude of at most {:g} m',
    'max_speed': 'at most {:g} m/s over the ground',
    'max_airspeed': 'at most {:g} m/s through the air',
    'max_flight_time': 'at most {:g} s of flight',
    'max_risk': 'a risk below {:g}',
}
_MOST_ZONES = 3  # The nearest. The table of zones has them all.
_EXCUSED = 'clearance', 'min_height', 'min_altitude'


def statement(chart: Chart, itinerary: Itinerary) -> str:
    if (verdict := itinerary.verdict) is None:
        return ''
    by_outcome: dict[str, list[str]] = {}
    for name in verdict.limits:
        value = getattr(itinerary.config, name) + chart.sea_level * name.endswith('altitude')
        by_outcome.setdefault(verdict.outcome(name), []).append(_WORDS[name].format(value))
    head, words = 'Clear.', ['It keeps out of the obstacles and closed zones on this map.']
    if verdict.doubts:
        head, words = 'Cannot be judged.', ['Its path or its time is not all known.']
    if verdict.breaches:
        enters = any(not each.limit for each in verdict.breaches)
        head, words = 'NOT CLEAR.', ['It enters an obstacle or closed air.'] * enters
    for outcome in 'BROKEN', 'not judged in full', 'kept':
        if outcome in by_outcome:
            words.append(f'{outcome.capitalize()}: {"; ".join(by_outcome[outcome])}.')
    if not verdict.limits:
        words.append('No limit on distance, height, speed or time was judged.')
    if any(name in verdict.limits for name in _EXCUSED):
        words.append('Take-offs and landings are exempt from the least distance and height.')
    if itinerary.period:
        words.append(f'This holds for the worst air {show_period(*itinerary.period)} only.')
    words += [f'The zone "{area.name}" is {area.hours}.' for area in chart.areas if area.hours][
        :_MOST_ZONES
    ]
    words += ['The notes below say what is assumed or excused.'] * bool(verdict.notes)
    kind = 'verdict' if verdict.is_clear else 'verdict failed'
    return f'<p class="{kind}">{element("b", head)} {escaped(" ".join(words))}</p>'
