"""When a zone applies: the time periods of ED-269 and ED-318, or a plain from and until."""

import re
from collections.abc import Callable, Iterator, Mapping
from datetime import date, datetime, timedelta, timezone
from typing import Any

from astral import Observer, sun

from voxel_risk_planner.errors import InputError
from voxel_risk_planner.sources.features.geojson import first_of, plain_keys
from voxel_risk_planner.sources.quantities import Span, as_time, show
from voxel_risk_planner.sources.recipe_table import as_list

_DAYS = ('MON', 'TUE', 'WED', 'THU', 'FRI', 'SAT', 'SUN')
_EVENTS: dict[str, Callable[..., datetime]] = {
    'BMCT': sun.dawn,
    'SR': sun.sunrise,
    'SS': sun.sunset,
    'EECT': sun.dusk,
}
_CLOCK = re.compile(
    r'(?:\d{4}-\d\d-\d\dT)?(\d\d?):(\d\d)(?::(\d\d(?:\.\d+)?))? ?(?:Z|([-+])(\d\d):?(\d\d)?)?'
)
_DATE = re.compile(r'\d{4}-\d\d-\d\d')
_ENDS = {'from': 'startdatetime', 'until': 'enddatetime'}
_ONE_DAY = timedelta(days=1)

UNDATED = (
    'zones have a from or an until that is no date, so they apply at all times. Write each like '
    '2020-01-18T14:30Z'
)


def periods_of(properties: Mapping[str, Any]) -> Any:
    """A zone's periods as ED-318 has them, or None if it always applies."""
    if periods := first_of(properties, 'limitedapplicability', 'applicability'):
        return periods
    ends = _plain_ends(properties)
    return [ends] if ends and not is_undated(properties) else None


def is_undated(properties: Mapping[str, Any]) -> bool:
    """Whether its from or until means something else, such as a place or a time of day."""
    return not all(map(_DATE.match, _plain_ends(properties).values()))


def _plain_ends(properties: Mapping[str, Any]) -> dict[str, str]:
    texts = {own: str(properties.get(name, '')).strip() for name, own in _ENDS.items()}
    return {name: text for name, text in texts.items() if text}


def active_spans(periods: Any, time: Span, lat: float, lon: float) -> list[Span]:
    """The parts of `time` that some period holds. A zone without periods always applies."""
    if not periods:
        return [time]
    place = Observer(lat, lon)
    return [span for each in as_list(periods) for span in _of_period(plain_keys(each), time, place)]


def _of_period(period: Mapping[str, Any], time: Span, place: Observer) -> list[Span]:
    if str(period.get('permanent')).upper() in ('YES', 'TRUE'):
        return [time]
    start, end = period.get('startdatetime'), period.get('enddatetime')
    if start and end and as_time(end) < as_time(start):
        raise InputError(f'it ends at {end}, before it starts')
    first = max(time.start, as_time(start)) if start else time.start
    # An end without a time of day includes that day.
    last = (
        min(time.end, as_time(end) + (timedelta() if ':' in end else _ONE_DAY)) if end else time.end
    )
    if first > last:
        return []
    time = Span(first, last)
    daily = first_of(period, 'schedule', 'dailyperiod')
    if not daily:
        return [time]
    return [span for entry in as_list(daily) for span in _of_daily(plain_keys(entry), time, place)]


def _of_daily(entry: Mapping[str, Any], time: Span, place: Observer) -> Iterator[Span]:
    days = {day.strip().upper()[:3] for day in as_list(entry.get('day') or 'ANY')}
    if not days <= {*_DAYS, 'ANY'}:
        raise InputError(f'its days {show(entry["day"])} are not MON to SUN or ANY')
    # A period belongs to the day on which it starts, in its own time zone.
    for offset in range(-2, (time.end.date() - time.start.date()).days + 2):
        day = time.start.date() + offset * _ONE_DAY
        if days & {'ANY', _DAYS[day.weekday()]}:
            start, end = _instant(entry, 'start', day, place), _instant(entry, 'end', day, place)
            if end <= start:
                end = _instant(entry, 'end', day + _ONE_DAY, place)
            if start <= time.end and time.start <= end:
                yield Span(max(start, time.start), min(end, time.end))


def _instant(entry: Mapping[str, Any], side: str, day: date, place: Observer) -> datetime:
    """The start or end on a day. Given both a time and an event, the one that lasts longer."""
    instants = []
    if clock := entry.get(f'{side}time'):
        instants.append(_on_clock(clock, day, is_end=side == 'end'))
    if event := entry.get(f'{side}event'):
        if event.upper() not in _EVENTS:
            raise InputError(f'its event {show(event)} is not one of {", ".join(_EVENTS)}')
        solar = timezone(timedelta(minutes=round(place.longitude * 4)))
        try:
            instants.append(_EVENTS[event.upper()](place, day, tzinfo=solar))
        except ValueError:  # polar day or night: the whole day counts
            midnight = datetime(day.year, day.month, day.day, tzinfo=solar)
            instants.append(midnight + _ONE_DAY * (side == 'end'))
    if not instants:
        return _on_clock('24:00' if side == 'end' else '00:00', day, is_end=False)
    return max(instants) if side == 'end' else min(instants)


def _on_clock(text: str, day: date, *, is_end: bool) -> datetime:
    found = _CLOCK.fullmatch(text.strip().upper())
    if not found or int(found[1]) > 24 or int(found[2]) > 59:
        raise InputError(f'its time of day {show(text)} is not like 17:30:00Z')
    hours, minutes, seconds, sign, zone_hours, zone_minutes = found.groups('0')
    offset = timedelta(hours=int(zone_hours), minutes=int(zone_minutes))
    midnight = datetime(day.year, day.month, day.day, tzinfo=timezone.utc)
    midnight += offset if sign == '-' else -offset
    if is_end and (hours, minutes) == ('23', '59'):  # how "until midnight" is written
        return midnight + _ONE_DAY
    return midnight + timedelta(hours=int(hours), minutes=int(minutes), seconds=float(seconds))
