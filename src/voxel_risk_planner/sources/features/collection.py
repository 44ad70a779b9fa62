"""What a file holds, whatever its format: GeoJSON features in one CRS."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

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
