"""A wind as a pilot has it: a speed, and the direction that it comes from."""

import re
from dataclasses import dataclass

from voxel_risk_planner.errors import InputError
from voxel_risk_planner.sources.quantities import as_number, as_speed, show

_POINTS = 'N NNE NE ENE E ESE SE SSE S SSW SW WSW W WNW NW NNW'
_BEARINGS = {name: 22.5 * number for number, name in enumerate(_POINTS.split())}
_STRONGEST = 120  # m/s
# 27015G25KT, as in a METAR, and 270/15 kt, 270° at 15 kt or W 8 m/s.
_REPORT = re.compile(
    r'(?:FROM )?(?:(?P<packed>\d{3}|VRB)(?=\d{2,3}(?:G\d+)? ?[A-Z])'
    r'|(?P<apart>[\d.]+ ?(?:°T?|DEG(?:REES)?)?|[A-Z-]+?)(?: ?[/@,] ?| AT | ))'
    r'(?P<speed>\d+(?:[.,]\d+)?)(?: ?G ?(?P<gust>\d+))? ?(?P<unit>[A-Z/]+)'
)


@dataclass(frozen=True)
class ReportedWind:
    """Metres a second, from `direction` degrees clockwise of true north."""

    speed: float
    direction: float

    def __str__(self) -> str:
        return f'{self.speed:.3g} m/s from {self.direction:g}°'


def as_wind_speed(value: object) -> float:
    if not 0 <= (speed := as_speed(value)) <= _STRONGEST:
        raise InputError(f'{speed:.4g} m/s is not between 0 and {_STRONGEST}')
    return speed


def as_direction(value: object) -> float:
    """Degrees, from a number or from a point of the compass such as SW or south-west."""
    if isinstance(value, str):
        text = re.sub(r'[\s-]|(°|DEG(REES)?)\s*(T|TRUE)?$', '', value.upper())
        text = re.sub(r'(N)ORTH|(S)OUTH|(E)AST|(W)EST', lambda word: word[0][0], text)
        if text in _BEARINGS:
            return _BEARINGS[text]
        is_plain = re.fullmatch(r'\d+([.,]\d+)?', text) and '-' not in value
        degrees = float(text.replace(',', '.')) if is_plain else -1.0
    else:
        degrees = as_number(value)
    if not 0 <= degrees <= 360:
        raise InputError(f'{show(value)} is not a direction from 0 to 360 degrees, or such as SW')
    return degrees


def as_report(value: object) -> ReportedWind:
    """From one line of text. Where it has gusts, their speed counts."""
    text = ' '.join(value.upper().split()) if isinstance(value, str) else ''
    if text == 'CALM':
        return ReportedWind(0, 0)
    if len(text) > 60 or not (found := _REPORT.fullmatch(text)):
        raise InputError(
            f'{show(value)} is not a wind such as 27015KT, 270/15 kt or '
            '{speed: 8 m/s, direction: W}'
        )
    speeds = [as_wind_speed(f'{n} {found["unit"]}') for n in found.group('speed', 'gust') if n]
    return ReportedWind(max(speeds), as_direction(found['packed'] or found['apart']))
