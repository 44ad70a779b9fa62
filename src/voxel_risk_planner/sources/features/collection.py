"""What a file holds, whatever its format: GeoJSON features in one CRS."""

import json
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyproj

REACH = 500.0  # Metres from which a rotor or a crown can reach into the area.


@dataclass(frozen=True)
class Collection:
    """`is_whole` unless features far from the area were passed over. `note` is for the sources."""

    file: Path
    features: list[Any]
    crs: pyproj.CRS
    is_whole: bool = True
    note: str = ''


def plain_value(value: Any) -> Any:
    """A table has no lists, and its whole numbers turn into floats beside an empty cell."""
    if isinstance(value, str) and value.startswith(('[', '{')):
        with suppress(ValueError, RecursionError):
            return json.loads(value)
    if isinstance(value, np.ndarray):
        return value.tolist()
    return int(value) if isinstance(value, float) and value.is_integer() else value
