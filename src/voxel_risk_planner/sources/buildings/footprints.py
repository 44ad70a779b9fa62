"""Buildings from their footprints, as OpenStreetMap, Overture and cities give them."""

import logging
import math
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from voxel_risk_planner.risk.columns import Ground, Spans
from voxel_risk_planner.risk.footprints import footprints, over_groups
from voxel_risk_planner.sources.buildings.heights import Extent, extent_of, likely_fields, radius_of
from voxel_risk_planner.sources.features import geojson
from voxel_risk_planner.sources.features.collection import REACH, Collection
from voxel_risk_planner.sources.recipe import BuildingSource
from voxel_risk_planner.sources.site import Site

_log = logging.getLogger(__name__)


def add_footprints(
    collection: Collection,
    source: BuildingSource,
    site: Site,
    ground: Ground,
    spans: Spans,
    unreadable: geojson.Unreadable,
) -> Counter[str]:
    """Raise each footprint from the ground. Counts those in the area by what gave their height."""
    features, crs, file = collection.features, collection.crs, collection.file
    shapes, feature_of = [], []
    for number, feature in enumerate(site.track(features, file.name)):
        with unreadable.guard(_called(feature, number), 'left out'):
            found = geojson.shapes_of(feature.get('geometry'))
            shapes += found
            feature_of += [number] * len(found)
    owners, parts = site.place(geojson.as_array(shapes, crs, file, source.key), crs, file, REACH)
    numbers = np.array(feature_of, dtype=np.int64)[owners]
    counts = site.holds(parts)
    for index in np.flatnonzero(~counts):
        with suppress(*geojson.MALFORMED):
            counts[index] = site.holds(parts[index], radius_of(features[numbers[index]], source))
    numbers, parts = numbers[counts], parts[counts]

    tally: Counter[str] = Counter()
    likely: Counter[str] = Counter()
    base, height, radius, corner = np.zeros((4, len(features)))
    for number in site.track(np.unique(numbers).tolist(), 'heights'):
        feature, extent = features[number], Extent('default', top=source.default_height)
        corner[number] = -math.inf
        with unreadable.guard(_called(feature, number), 'given the default height'):
            extent = extent_of(feature, source)
            if extent.basis == 'default':
                corner[number] = _highest_corner(feature['geometry']) - site.altitude
                likely.update(likely_fields(feature))
            extent, corner[number] = _as_drawn(feature, extent, corner[number], site)
        base[number], height[number], radius[number] = extent.base, extent.top, extent.radius
        tally[extent.basis] += 1
    if likely:
        _log.warning(
            '%s may hold heights in %s. Name the field as %s.height_field or levels_field.',
            *(file.name, ', '.join(name for name, _ in likely.most_common(6)), source.key),
        )
    wide = np.flatnonzero(radius[numbers] > 0)  # A buffer's sides lie 0.5% within its circle.
    parts[wide] = shapely.buffer(parts[wide], 1.005 * radius[numbers[wide]])

    standing = height[numbers] > 0
    numbers, parts = numbers[standing], parts[standing]
    for part, columns in site.track(footprints(parts, site.grid), 'buildings'):
        # On a slope, nothing says from which side a height was measured: take the worse.
        lowest = over_groups(np.fmin, ground.low.ravel()[columns], part)
        highest = over_groups(np.fmax, ground.high.ravel()[columns], part)
        top = np.maximum(highest + height[numbers[part]], corner[numbers[part]])
        spans.add(columns, lowest + base[numbers[part]], top)
    return tally


def _called(feature: Any, number: int) -> str:
    name = feature.get('id') if isinstance(feature, dict) else None
    return f'feature {number}' + (f' ({name!s:.40})' if name else '')


def _as_drawn(
    feature: Mapping[str, Any], extent: Extent, corner: float, site: Site
) -> tuple[Extent, float]:
    """KML says what the third coordinate means, and then that is a stated height."""
    mode = str((feature.get('properties') or {}).get('altitudeMode'))
    drawn = _highest_corner(feature['geometry']) if mode.startswith(('rel', 'abs')) else 0
    if drawn <= 0:
        return extent, corner
    if mode == 'absolute':
        return extent, drawn - site.altitude
    stated = extent.top if extent.basis == 'stated' else 0
    return replace(extent, basis='stated', top=max(drawn, stated)), -math.inf


def _highest_corner(geometry: Mapping[str, Any]) -> float:
    """The greatest third number of its positions, if they have one."""
    ahead: list[Any] = [geometry]
    highest = -math.inf
    while ahead:
        nested = ahead.pop()
        if isinstance(nested, dict):
            ahead += [nested.get('coordinates') or [], *nested.get('geometries', ())]
        elif nested and isinstance(nested[0], list):
            ahead += nested
        elif len(nested) > 2 and isinstance(nested[2], int | float):
            highest = max(highest, nested[2])
    return highest
