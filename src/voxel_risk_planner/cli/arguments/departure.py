"""`--departure`, and times as people type them."""

import argparse
import time
from datetime import datetime, timezone

from voxel_risk_planner.errors import InputError, require_extra
from voxel_risk_planner.sources.quantities import as_time
from voxel_risk_planner.spacetime.departure import Departure


def add_departure_argument(parser: argparse.ArgumentParser, text: str) -> None:
    parser.add_argument('--departure', nargs='+', metavar='TIME', help=f'on a forecast, {text}')


def departure_from(arguments: argparse.Namespace) -> Departure | None:
    if not arguments.departure:
        return None
    words = [part for word in arguments.departure for part in _ends_of(word)]
    if len(words) > 2:
        raise InputError(
            f'--departure takes one time or two, not {len(words)}. Write each without a space, '
            'like 2026-06-01T14:30Z.'
        )
    if len(words) == 2 and ':' not in words[0] and ':' in words[1] and 'T' not in words[1].upper():
        words = [' '.join(words)]  # A date and its time of day.
    return Departure.of((seconds_of(words[0]), seconds_of(words[-1])))


def seconds_of(text: str) -> float:
    """A time that names no zone is in UTC, as in a recipe. A bare number is POSIX seconds."""
    if text.lower() == 'now':
        return time.time()
    try:
        return float(text)
    except ValueError:
        pass
    try:
        moment = datetime.fromisoformat(text.upper().replace('Z', '+00:00'))
    except ValueError:
        require_extra('geo', 'A time that is not like 2026-06-01T14:30Z', 'dateutil')
        moment = as_time(text)
    return moment.replace(tzinfo=moment.tzinfo or timezone.utc).timestamp()


def _ends_of(word: str) -> list[str]:
    """ISO 8601 writes an interval as from/until."""
    return word.split('/') if word.count('/') == 1 else [word]
