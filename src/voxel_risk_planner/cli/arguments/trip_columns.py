"""Which column of a file of trips holds what, by the names that people give them."""

import re
from collections.abc import Sequence

from voxel_risk_planner.formats.csv_table import words_of

ENDS = 'start', 'goal'

_END = {
    'start': 'start|from|origin|source|src|pickup|takeoff|launch',
    'goal': 'goal|to|destination|dest|dst|end|target|dropoff|landing',
}
_PART = {
    '': '|point|position|pos|location|pad|coordinates|coords|xyz?|latlon|latlong',
    'x': 'x|east|easting',
    'y': 'y|north|northing',
    'lat': 'lat|latitude',
    'lon': 'lon|lng|long|longitude',
    'z': '(?:z|alt|altitude|elevation|ele)(?:a?msl|asl)?|(?:height)?(?:a?msl|asl)',
    'agl': '(?:z|alt|altitude|height)?(?:agl|aboveground)',
    'height': 'height',
}
_LEAVES = '(?:departure|departs?|dep|leaves?|etd)'
_WHEN = '(?:time|datetime|at)?'
_ROLES = {
    'name': '(?:trip|flight)?(?:name|id|no|number)|trip|flight|callsign|label',
    'vehicle': '(?:vehicle|drone|aircraft|uav)(?:name|id)?',
    'date': f'{_LEAVES}?date|day',
    'departure': f'(?:earliest|asked|requested|planned|scheduled)?{_LEAVES}{_WHEN}'
    f'|{_LEAVES}(?:earliest|from)|earliest|notbefore|(?:start|takeoff|launch)?time|datetime|when',
    'latest': f'(?:latest|last)(?:{_LEAVES}|start|takeoff)?{_WHEN}'
    f'|{_LEAVES}(?:latest|until|by|to)|until|notafter',
    'priority': 'priority|prio',
    **{
        f'{end} {part}'.strip(): f'(?:{ends})(?:{parts})|(?:{parts})(?:{ends})'
        for end, ends in _END.items()
        for part, parts in _PART.items()
    },
}
_FEET = {'ft', 'feet'}
_UNITS = {'m', 'metres', 'meters', 'deg', 'degrees', 'utc', 'gmt', 'iso', 'wgs', 'optional'}


def role_of(name: str) -> str | None:
    """Return what a column holds, such as `departure` or `goal lat`, if it is known."""
    words = [word for word in words_of(name) if word not in _UNITS]
    role = _role(words)
    if role is None and is_in_feet(name):
        role = _role([word for word in words if word not in _FEET])
        return role if role and role.endswith((' z', ' agl', ' height')) else None
    return role


def is_in_feet(name: str) -> bool:
    return bool(_FEET & set(words_of(name)))


def lacking(header: Sequence[str]) -> list[str]:
    """Return which of start, goal and departure a header has no columns for."""
    roles = set(map(role_of, header))
    ends = [
        end
        for end in ENDS
        if not any(
            roles >= each
            for each in ({end}, {f'{end} x', f'{end} y'}, {f'{end} lat', f'{end} lon'})
        )
    ]
    return ends + ['departure'] * (not roles & {'departure', 'date'})


def _role(words: list[str]) -> str | None:
    return next((role for role, form in _ROLES.items() if re.fullmatch(form, ''.join(words))), None)
