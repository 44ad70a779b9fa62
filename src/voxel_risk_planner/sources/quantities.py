"""Numbers, lengths and times, as people write them in recipes and in map data."""

import math
import re
import reprlib
import unicodedata
import warnings
from dataclasses import dataclass
from datetime import date, datetime, timedelta, timezone

from voxel_risk_planner.errors import InputError
from voxel_risk_planner.formats.cf import metres_per

FOOT = 0.3048
HIGHEST_AIRSPACE = 20_200.0  # FL 660, in metres

_TALLEST = 900.0  # metres
_MILES = {
    **dict.fromkeys(('nm', 'nmi', 'nauticalmile'), 1852.0),
    **dict.fromkeys(('mi', 'sm', 'mile'), 1609.344),
}
_PUNCTUATION = str.maketrans('', '', '_:- ()[]')
_BRIEF = reprlib.Repr()
_BRIEF.maxlevel = 2  # YAML's aliases can nest a million values in a line.
_LONGEST = timedelta(days=366)
_METRES_A_SECOND = {
    **dict.fromkeys(('m/s', 'ms-1', 'm/sec', 'mps', 'meter/second', 'meters/second'), 1.0),
    **dict.fromkeys(('metre/second', 'metres/second'), 1.0),
    **dict.fromkeys(('knot', 'knots', 'kt', 'kts', 'kn'), 1852 / 3600),
    **dict.fromkeys(('km/h', 'kmh-1', 'km/hr', 'kmh', 'kph'), 1 / 3.6),
    **dict.fromkeys(('mph', 'mi/h', 'mileh-1'), 0.44704),
    **dict.fromkeys(('cm/s', 'cms-1'), 0.01),
}
_NUMBER = r'[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?'
_LENGTH = re.compile(rf'~? ?({_NUMBER}) ?([a-z_ ]*)\.?')
_FEET_AND_INCHES = re.compile(rf"({_NUMBER}) ?['\u2032\u2019] ?(?:({_NUMBER}) ?(?:\"|''|\u2033))?")
_DECIMAL_COMMA = re.compile(r'(?<=\d),(?=\d{1,2}(?!\d))')
_GROUPED = re.compile(
    r"(?<![\d.,])([1-9]\d{0,2})([.,' \u2019])(\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d+))?(?![\d.,e])"
)


def show(value: object) -> str:
    """A value for a message, cut short."""
    return shortened(_BRIEF.repr(value), 80)


def shortened(text: str, most: int) -> str:
    """Without its middle, if it is too long. A message begins with a cause and ends with a cure."""
    return text if len(text) <= most else f'{text[: most // 2]} ... {text[5 - most // 2 :]}'


def plain_name(name: str) -> str:
    """In lower case, without _ : -, brackets or spaces."""
    return unicodedata.normalize('NFKC', name).lower().translate(_PUNCTUATION)


def as_number(value: object) -> float:
    """A finite number, from a number or from text such as 1e3 or 1/3."""
    try:
        if isinstance(value, str):
            above, slash, below = value.replace('\u2212', '-').partition('/')
            number = float(above) / (float(below) if slash else 1)
        else:
            number = math.nan if isinstance(value, bool) else float(value)  # type: ignore[arg-type]
    except (TypeError, ValueError, ArithmeticError):
        number = math.nan
    if not math.isfinite(number):
        raise InputError(f'{show(value)} is not a number such as 12.5')
    return number


def length_unit(name: str) -> float | None:
    """In metres, or None if it is no unit of length."""
    return metres_per(name) or _MILES.get(plain_name(name).removesuffix('s'))


def lengths(value: object, unit: float = 1.0, most: float = HIGHEST_AIRSPACE) -> list[float]:
    """Metres, from a number of `unit`s or from text such as 12,5 m, 3 NM or 12'6".

    The mark in 2.500 may set off decimals or thousands. Then both readings are returned, the
    smaller first, unless the larger exceeds `most`.
    """
    if not isinstance(value, str):
        return [as_number(value) * unit]
    text = ' '.join(value[:100].lower().replace('\u2212', '-').split())
    if not (found := _GROUPED.search(text)):
        return [_length(text.replace(',', '.'), unit, value)]
    first, mark, rest, decimals = found.groups()
    thousands, fraction, one = (
        text.replace(found[0], number)
        for number in (f'{first}{rest.replace(mark, "")}.{decimals or 0}', f'{first}.{rest}', '1')
    )
    large, scale = _length(thousands, unit, value), _length(one, unit, value)
    if mark not in '.,' or decimals or mark in rest or (mark == ',' and scale < 1):
        return [large]  # Feet come with English commas.
    small = _length(fraction, unit, value)
    return [small] if scale > 1 or large > most else [small, large]


def as_length(value: object, unit: float = 1.0) -> float:
    """The height or width of a structure. Of two readings, the larger if any is built so tall."""
    small, *large = lengths(value, unit, _TALLEST / FOOT)
    if large and ',' in str(value):  # It may well be feet.
        raise InputError(
            f'{show(value)} may have thousands or decimals, so write it without a comma'
        )
    return large[0] if large and large[0] <= _TALLEST else small


def _length(text: str, unit: float, given: object) -> float:
    if len(text) < 50:
        if found := _FEET_AND_INCHES.fullmatch(text):
            return as_number(found[1]) * FOOT + as_number(found[2] or 0) * 0.0254
        found = _LENGTH.fullmatch(text)
        if found and (scale := length_unit(found[2]) if found[2] else unit):
            return as_number(found[1]) * scale
    raise InputError(f'{show(given)} is not a length such as 12.5, 12.5 m or 40 ft')


def speed_unit(name: str) -> float | None:
    """In metres a second, or None if it is no unit of speed."""
    return _METRES_A_SECOND.get(re.sub(r'[\s*^.]', '', name.lower()))


def as_speed(value: object) -> float:
    """Metres a second, from a number of them or from text such as 15 kt or 7,5 m/s."""
    if not isinstance(value, str):
        return as_number(value)
    found = re.fullmatch(rf'({_NUMBER})(.*)', _DECIMAL_COMMA.sub('.', value.lower().strip()[:50]))
    if not found or not (unit := speed_unit(found[2] or 'm/s')):
        raise InputError(f'{show(value)} is not a speed such as 8 m/s, 15 kt or 30 km/h')
    return as_number(found[1]) * unit


def as_time(value: object) -> datetime:
    """An instant in UTC, which is also the zone of a time that names none."""
    text = value.isoformat() if isinstance(value, date) else value
    try:
        if not isinstance(text, str) or len(text) > 60:
            raise ValueError
        time = _parse_time(text.strip())
        if not 1800 < time.year < 9999:  # zone files say "for ever" with the year 9999
            return datetime(min(max(time.year, 1800), 9999), 1, 1, tzinfo=timezone.utc)
        return time.replace(tzinfo=time.tzinfo or timezone.utc).astimezone(timezone.utc)
    except (ValueError, ArithmeticError, Warning) as error:
        raise InputError(
            f'{show(value)} is not an unambiguous time. Write it like 2020-01-18T14:30Z'
        ) from error


@dataclass(frozen=True)
class Span:
    """From one instant to another, which may be the same."""

    start: datetime
    end: datetime

    def __str__(self) -> str:
        if self.start == self.end:
            return f'at {show_time(self.start)}'
        return f'from {show_time(self.start)} to {show_time(self.end)}'


def as_span(value: object) -> Span:
    """A time, or a list of the first and the last."""
    times = [as_time(each) for each in (value if isinstance(value, list | tuple) else [value])]
    if len(times) not in (1, 2) or not timedelta() <= times[-1] - times[0] <= _LONGEST:
        raise InputError(f'{show(value)} is not a time, or [from, until] within a year')
    return Span(times[0], times[-1])


def show_time(time: datetime) -> str:
    return f'{time:%Y-%m-%dT%H:%M}Z'


def _parse_time(text: str) -> datetime:
    from dateutil import parser

    if re.match(r'\d{4}-?\d\d-?\d\d', text):
        try:
            iso: datetime = parser.isoparse(text)
            return iso
        except ValueError:
            pass
    # dateutil reads UTC+1 as POSIX does, an hour behind UTC.
    text = re.sub(r'(?i)(UTC|GMT) ?(?=[-+]\d)', '', text)

    def zone(name: str | None, offset: int | None) -> int | None:
        if name and offset is None:
            raise ValueError(name)
        return offset

    year_first = bool(re.match(r'\d{4}', text))
    one: datetime
    with warnings.catch_warnings():
        warnings.simplefilter('error')
        # Two readings agree only if the text leaves nothing to the defaults or to the order.
        one, other = (
            parser.parse(text, default=default, dayfirst=day_first, tzinfos=zone)
            for default, day_first in (
                (datetime(2000, 1, 1), False),  # noqa: DTZ001
                (datetime(2004, 3, 2), not year_first),  # noqa: DTZ001
            )
        )
    if one != other:
        raise ValueError(text)
    return one
