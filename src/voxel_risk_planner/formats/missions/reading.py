"""What the readers of missions share."""

import json
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from voxel_risk_planner.errors import InputError
from voxel_risk_planner.formats.files import read_text
from voxel_risk_planner.mission import DATUM_NAMES, Datum

MAX_BYTES = 100_000_000


def number(value: object) -> float:
    """None is NaN, and a decimal comma is a point. Raises ValueError."""
    if value is None:
        return math.nan
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise ValueError(f'{value!r} is not a number')
    return float(str(value).replace(',', '.').replace('\N{MINUS SIGN}', '-'))


def read_json(path: Path) -> Any:
    try:
        return json.loads(read_text(path, max_bytes=MAX_BYTES))
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f'{path} is not whole JSON ({error}). Save it again.') from error


def assumed(given: Datum | None) -> tuple[Datum, tuple[str, ...]]:
    """Return the datum for a file that names none, and a note if that is a guess."""
    if given:
        return given, ()
    note = f'Its altitudes are taken to be above {DATUM_NAMES["sea"]}. If not, pass --altitudes.'
    return 'sea', (note,)


def joined(lines: Sequence[list[Any]]) -> tuple[list[Any], tuple[str, ...]]:
    """Return the points of several lines as one, and a note if that adds legs."""
    lines = [line for line in lines if line]
    note = f'Its {len(lines)} lines are taken to be flown one after another.'
    return [point for line in lines for point in line], (note,) * (len(lines) > 1)
