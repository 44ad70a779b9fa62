"""A start or a goal as people type or paste it."""

import contextlib
import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import unquote

import numpy as np

from voxel_risk_planner.errors import InputError
from voxel_risk_planner.forecast.forecast import still_part
from voxel_risk_planner.georeference import Georeference
from voxel_risk_planner.grid import Floats, as_points
from voxel_risk_planner.notation import Notation
from voxel_risk_planner.operations.courses.surfaces import surface_under
from voxel_risk_planner.risk_map import RiskMap
from voxel_risk_planner.sources.features.degrees import as_position

_NUMBER = r'[-+]?\d+(?:\.\d+)?'
# A link's marker counts before the middle of its view.
_IN_LINKS = (
    rf'!3d({_NUMBER})!4d({_NUMBER})',
    rf'mlat=({_NUMBER})&mlon=({_NUMBER})',
    rf'(?:geo:|[?&](?:q|ll|query|coordinate)=)({_NUMBER}),[ +]?({_NUMBER})',
    rf'@({_NUMBER}),({_NUMBER})',
    rf'#map=[\d.]+/({_NUMBER})/({_NUMBER})',
)
_MOST_WORDS = 12
# The flags that take a point, and how far each may be shortened.
_FLAGS = {'--start': '--st', '--goal': '--goal', '--landing-site': '--landi'}


@dataclass(frozen=True)
class TypedPoint:
    """`level` is an altitude or, if `is_above_surface`, metres above the ground or a roof."""

    first: float
    second: float
    level: float
    is_above_surface: bool
    is_in_degrees: bool  # Its form leaves no doubt of that.

    @classmethod
    def parse(cls, text: str) -> 'TypedPoint':
        plain = re.sub(r'(?i)\s*m?\s*agl$', 'agl', text.strip().replace('\N{MINUS SIGN}', '-'))
        for read in (_from_link, _from_numbers, _from_angles):
            with contextlib.suppress(ValueError):
                first, second, level = read(plain)
                level = (level or 'ground').lower().replace('ground', '0agl')
                metres = float(re.sub(r'(agl|m)$', '', level))
                return cls(first, second, metres, level.endswith('agl'), read is not _from_numbers)
        raise InputError(
            f'Cannot read the point {text!r:.100}. Give two coordinates, and then an altitude, '
            'ground, or a height such as 30agl.'
        )


def with_points_joined(words: Sequence[str]) -> list[str]:
    """Return a command line in which each point is one word, such as `--goal=47.4, 8.5 ground`.

    A point has no fixed number of words, and argparse would take -33.9, for a flag.
    """
    joined, rest = [], list(words)
    while rest:
        word = rest.pop(0)
        if any(word.startswith(least) and flag.startswith(word) for flag, least in _FLAGS.items()):
            own = [*itertools.takewhile(lambda each: not re.match(r'-(-|h$)', each), rest)]
            counts = range(min(len(own), _MOST_WORDS), 0, -1)
            count = next((n for n in counts if _is_a_point(own[:n])), min(len(own), 3))
            if count == 2 < len(own) and not Path(own[2]).suffix:  # It is no map, so a mistake.
                count = 3
            word, rest = f'{word}={" ".join(own[:count])}', rest[count:]
        joined.append(word)
    return joined


def placed(
    points: Sequence[TypedPoint], risk_map: RiskMap, earth: Georeference | None
) -> tuple[Floats, Notation]:
    """Return the points in the map's frame, and the notation in which they were given.

    With `earth` they are latitudes and longitudes.
    """
    rows = as_points(
        [(each.first, each.second, each.level) for each in points], 'start, goal or landing site'
    )
    if earth:
        if not _is_on_the_map(rows, risk_map) and _is_on_the_map(rows[:, [1, 0, 2]], risk_map):
            raise InputError('The longitude comes before the latitude. Give the latitude first.')
        if (np.abs(rows[:, :2]) > (90, 360)).any():
            raise InputError('Some points are degrees and some are not. Give them all in one way.')
        rows = earth.to_map(rows)
    still = still_part(risk_map)  # The worst of a forecast would show a storm as a tower.
    for row, point in zip(rows, points, strict=True):
        if point.is_above_surface:
            surface = surface_under(still, np.append(row[:2], -np.inf))
            row[2] = surface.floor[2] + point.level
            row[2] = max(row[2], surface.top[2]) if point.level >= 0 else row[2]
    return rows, Notation(georeference=earth)


def are_in_degrees(points: Sequence[TypedPoint], risk_map: RiskMap) -> bool:
    """Return whether any point is plainly a latitude and a longitude, in either order.

    Numbers are so if they are within a degree of the map's own, and either finer than a centimetre
    or all within a metre of each other.
    """
    if any(point.is_in_degrees for point in points):
        return True
    rows = np.array([(point.first, point.second) for point in points])
    if risk_map.georeference is None or not np.isfinite(rows).all():
        return False
    is_odd = (rows != rows.round(2)).any(axis=1) | (np.ptp(rows, axis=0).max() < 1)
    if is_odd.any():
        with contextlib.suppress(InputError):  # Metres must work without the geo extra.
            middle = risk_map.georeference.to_earth(
                (risk_map.origin + risk_map.grid.far_corner) / 2
            )
            orders = middle[0, :2], middle[0, 1::-1]
            return any((np.abs(rows[is_odd] - each) < 1).all(axis=1).any() for each in orders)
    return False


def _is_on_the_map(rows: Floats, risk_map: RiskMap) -> bool:
    """Return whether rows of latitude, longitude and anything all lie over the map."""
    if risk_map.georeference is None or not (np.abs(rows[:, :2]) <= (90, 360)).all():
        return False
    with contextlib.suppress(InputError):
        points = risk_map.georeference.to_map(rows * (1, 1, 0))
        points[:, 2] = risk_map.origin[2]
        return bool(risk_map.grid.contains(points).all())
    return False


def _is_a_point(words: Sequence[str]) -> bool:
    try:
        TypedPoint.parse(' '.join(words))
    except InputError:
        return False
    return True


def _from_link(text: str) -> tuple[float, float, str]:
    link, _, level = text.partition(' ')
    found = next(filter(None, (re.search(each, unquote(link)) for each in _IN_LINKS)), None)
    if found is None:
        raise ValueError(text)
    return float(found[1]), float(found[2]), level.strip()


def _from_numbers(text: str) -> tuple[float, float, str]:
    words = [word for each in re.split(r'[\s;]+', text) if (word := each.strip('()[],'))]
    if len(words) > 1 and all(re.fullmatch(r'[-+]?\d+,\d+', word) for word in words[:2]):
        words = [word.replace(',', '.') for word in words]
    first, second, *level = ','.join(words).split(',')
    if len(level) > 1:
        raise ValueError(text)
    return float(first), float(second), ''.join(level)


def _from_angles(text: str) -> tuple[float, float, str]:
    """Such as 47°22'36.8"N 8°32'30.1"E, or 47.3769° N, 8.5417° E."""
    found = re.fullmatch(
        r'(?i)(.*?(?:[\d\s°"\u201d\u2033\'\u2032][EW]|°))(?:[\s,]+([^\s°]+))?', text
    )
    if found is None:
        raise ValueError(text)
    east, north = as_position(found[1])
    return north, east, found[2] or ''
