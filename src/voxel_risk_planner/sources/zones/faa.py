"""Where the FAA's files mean something else than their fields seem to say."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import shapely

_FACILITY_FIELD = re.compile(r'apt\d(faaid|icao|name|laanc)|airspace\d|arptcount|mapeff')
_CELLS_A_DEGREE = 120


def is_facility_cell(layer: Mapping[str, Any]) -> bool:
    """Of a UAS facility map, whose `ceiling` is the most that may be authorised."""
    return 'ceiling' in layer and any(map(_FACILITY_FIELD.fullmatch, layer))


def may_be_facility_cell(outline: shapely.Geometry, layer: Mapping[str, Any]) -> bool:
    """A query that asks for the ceiling alone leaves only the grid to tell by."""
    if 'ceiling' not in layer or 'floor' in layer or is_facility_cell(layer):
        return False
    corners = shapely.get_coordinates(outline) * _CELLS_A_DEGREE
    is_on_grid = np.abs(corners - corners.round()).max() < 0.01
    return bool(is_on_grid and (np.ptp(corners.round(), axis=0) == 1).all())


def is_cut_out(layer: Mapping[str, Any]) -> bool:
    """Special use airspace lists each of its holes, as an exclusion with no height left."""
    return [str(layer.get(name)) for name in ('exclusion', 'lowerval', 'upperval')] == list('100')
