"""What sort of thing an obstacle is, by OpenStreetMap's tags or by the type in an official list."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from voxel_risk_planner.sources.features.geojson import first_of


@dataclass(frozen=True)
class ObstacleType:
    """`height` is one that few of its type exceed, in metres, or 0 if a building's will do.

    `tags` are OpenStreetMap's, and `words` is a pattern for what lists call it.
    """

    name: str
    height: float
    tags: str = ''
    words: str = '(?!)'


TURBINE = ObstacleType(
    'wind turbine',
    250,
    words=r'\bturb(?!ine h)|turbine$|wind ?(mill|farm|power|kraft|energ|park|gener)'
    r'|\bwtg\b|[eé]olien|\bvind|tuulivoim',
)
CRANE = ObstacleType('crane', 100, 'man_made=crane', r'crane|kran\b|\bgrue')
MAST = ObstacleType(
    'mast', 100, 'man_made=mast,antenna', r'mast|\bm[aâ]t\b|antenn|tower|\btwr\b|turm|\btour\b'
)
CABLE = ObstacleType(
    'cable',
    80,
    'power=line aerialway=cable_car,gondola,chair_lift,mixed_lift,goods,zip_line,yes',
    r'c[aâ]ble|catenary|\bline\b(?! (tower|pylon))|powerline|\bspan\b'
    r'|\bwires?\b|tramway|seil|leitung',
)
WOOD = ObstacleType('wood', 35, 'natural=wood,tree_row landuse=forest', r'forest|\bwoods?\b')
# Of several that fit, the first counts.
TYPES = (
    TURBINE,
    ObstacleType(
        'communications tower', 300, 'man_made=communications_tower', r'(comm\w*|tv) tower'
    ),
    ObstacleType('cooling tower', 200, 'man_made=cooling_tower', r'cool\w* (tower|twr)'),
    ObstacleType(
        'chimney',
        150,
        'man_made=chimney building=chimney',
        'chimney|stack|kamin|schornstein|chemin[eé]e',
    ),
    CRANE,
    CABLE,
    ObstacleType('pylon', 80, 'power=tower aerialway=pylon', r'pyl[oô]n|\bt l (twr|tower)'),
    MAST,
    ObstacleType('tower', 100, 'man_made=tower attraction=big_wheel,roller_coaster'),
    ObstacleType(
        'low tower',
        60,
        'man_made=water_tower,lighthouse,silo,gasometer,obelisk,windmill,flagpole '
        'building=tower,water_tower,silo',
        'silo|lighthouse|spire|steeple',
    ),
    WOOD,
    ObstacleType('tree', 35, 'natural=tree', r'\btrees?\b'),
    ObstacleType(
        'low structure',
        0,
        'man_made=storage_tank,bridge power=pole,portal,minor_line '
        'aerialway=drag_lift,t-bar,j-bar,platter,rope_tow',
        r'building|\bbldg\b|house|\bpole\b|\btank\b|\bsign\b|fence|\bwall\b',
    ),
)
TAGS = {
    (key, value): each
    for each in TYPES
    for key, _, values in (tag.partition('=') for tag in each.tags.split())
    for value in values.split(',')
}

_KEYS = {key.replace('_', ''): key for key, _ in TAGS}
_TYPE_FIELDS = 'obstacletype', 'obsttype', 'typecode', 'txtdescrtype', 'type', 'typ'
_OPENAIP_TYPES: dict[Any, str] = {1: 'chimney', 2: 'building', 3: 'wind turbine', 4: 'tower'}


def tagged_type(tags: Mapping[str, Any]) -> ObstacleType | None:
    if 'wind' in str(tags.get('generatorsource')).lower() or 'rotordiameter' in tags:
        return TURBINE
    found = [TAGS.get((_KEYS[key], str(tags[key]))) for key in _KEYS.keys() & tags.keys()]
    return min(filter(None, found), key=TYPES.index, default=None)


def type_of(tags: Mapping[str, Any], *, is_point: bool) -> ObstacleType | None:
    """A point in a list of obstacles is taken as a mast, unless its type says what else it is."""
    if (found := tagged_type(tags)) or (listed := first_of(tags, *_TYPE_FIELDS)) is None:
        return found
    if isinstance(listed, int) and isinstance(first_of(tags, 'elevation', 'height'), dict):
        listed = _OPENAIP_TYPES.get(listed, listed)
    if not is_point and 'windmill' in str(listed).lower():  # To the FAA, that is a turbine.
        return TAGS['man_made', 'windmill']
    is_obstacle = is_point and not any(name.startswith(('building', 'addr')) for name in tags)
    return _called(str(listed)[:100]) or (MAST if is_obstacle else None)


@lru_cache(maxsize=1000)
def _called(text: str) -> ObstacleType | None:
    words = re.sub(r'[\W_]+', ' ', text.lower())
    return next((each for each in TYPES if re.search(each.words, words)), None)
