"""Latitudes and longitudes as lists print them: 47.376, 47°22'34"N, 47 22 34.00N or 472234N."""

import re
import unicodedata
from typing import Literal

from voxel_risk_planner.errors import InputError
from voxel_risk_planner.sources.quantities import show

_SIDES = {'latitude': ('NS', 90), 'longitude': ('EW', 360)}
_PARTS = re.compile(r'([NSEW]?) ?([-+]?)(\d[\d.: -]*?) ?([NSEW]?)')
_MARKS = re.compile('[°º\'"\u2019\u201d\u2032\u2033\\s]+')
_PACKED = re.compile(r'(\d{2,3}?)(\d\d)(\d\d)?(\.\d+)?')
_PAIR = re.compile(r'(?i)(.*\d.*[NS])[\s,;/]*(.*[EW])|([NS].*?)[\s,;/]*([EW].*)|(\S+?)[\s,;]+(\S+)')


def as_degrees(text: str, axis: Literal['latitude', 'longitude']) -> float:
    letters, most = _SIDES[axis]
    try:
        degrees = float(text)
    except ValueError:
        degrees = _from_parts(text[:60], letters)
    if not abs(degrees) <= most:
        raise InputError(f'its {axis} {show(text)} is not like 47.376 or 47 22 34N')
    return degrees


def as_position(text: str) -> tuple[float, float]:
    """Longitude and latitude, from one text that has the latitude first."""
    if not (found := _PAIR.fullmatch(text.strip()[:100])):
        raise InputError(f'its position {show(text)} is not like 472234N 0083211E')
    latitude, longitude = filter(None, found.groups())
    return as_degrees(longitude, 'longitude'), as_degrees(latitude, 'latitude')


def _from_parts(text: str, letters: str) -> float:
    """NaN if the text is no such angle."""
    plain = unicodedata.normalize('NFKC', _MARKS.sub(' ', text)).strip()
    plain = plain.upper().replace(',', '.').replace('\u2212', '-')
    if not (found := _PARTS.fullmatch(plain)):
        return float('nan')
    letter, sign, parts = found[1] + found[4], found[2], re.split('[ :-]+', found[3])
    if letter and len(parts) == 1 and (packed := _PACKED.fullmatch(parts[0])):
        parts = [part for part in packed.group(1, 2, 3) if part]
        parts[-1] += packed[4] or ''
    *whole, last = parts
    is_number = all(map(str.isdecimal, whole)) and re.fullmatch(r'\d+(\.\d*)?', last)
    is_one_side = letter in ('', *letters) and not (letter and sign == '-')
    if not (
        is_number and is_one_side and len(parts) <= 3 and all(float(n) <= 60 for n in parts[1:])
    ):
        return float('nan')
    degrees = sum(float(part) / 60**place for place, part in enumerate(parts))
    return -degrees if sign == '-' or letter == letters[1] else degrees
