"""Buildings and other obstacles from their footprints, as maps and official lists give them."""

import logging
import math
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from voxel_risk_planner.grid import Indices
from voxel_risk_planner.risk.columns import Ground, Spans
from voxel_risk_planner.risk.footprints import Shapes, footprints, over_groups
from voxel_risk_planner.sources.buildings.cables import UNKNOWN_SUPPORTS, Run, runs_of
from voxel_risk_planner.sources.buildings.heights import Extent, extent_of, likely_fields, may_hang
from voxel_risk_planner.sources.buildings.obstacle_types import CABLE, CRANE, TURBINE, WOOD
from voxel_risk_planner.sources.buildings.roof_outlines import as_roofs, highest_ground
from voxel_risk_planner.sources.features import geojson
from voxel_risk_planner.sources.features.collection import REACH, Collection
from voxel_risk_planner.sources.recipe import BuildingSource, TerrainSource
from voxel_risk_planner.sources.site import Site

_ROOFLESS = CABLE, CRANE, TURBINE, WOOD
_BURIED = (
    'obstacles have only a top above sea level, which is under the terrain, and are given the '
    'default height. Check their unit and the terrain'
)

_log = logging.getLogger(__name__)


def add_footprints(
    collection: Collection,
    source: BuildingSource,
    site: Site,
    terrain: TerrainSource,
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
            reach = extent_of(features[numbers[index]], source).radius
            counts[index] = reach and site.holds(parts[index], reach)
    owners, numbers, parts = owners[counts], numbers[counts], parts[counts]
    extents = _extents(collection, np.unique(numbers).tolist(), source, site, unreadable)

    cables = []
    for owner in np.unique(owners[shapely.get_dimensions(parts) == 1]).tolist():
        with suppress(*geojson.MALFORMED):  # Its properties were reported with its height.
            if shapes[owner].geom_type == 'LineString' and may_hang(features[feature_of[owner]]):
                cables.append((feature_of[owner], shapes[owner]))
    runs = runs_of(cables, crs, site, terrain, ground)
    guessed = sum(any(run.is_guessed for run in own) for own in runs.values())
    site.record.add_doubt('obstacle', file.name, guessed, UNKNOWN_SUPPORTS)

    buried = _raise(parts, numbers, extents, runs, source, site, ground, spans)
    site.record.add_doubt('obstacle', file.name, len(buried), _BURIED)
    return Counter('default' if n in buried else extent.basis for n, extent in extents.items())


def _extents(
    collection: Collection,
    numbers: list[int],
    source: BuildingSource,
    site: Site,
    unreadable: geojson.Unreadable,
) -> dict[int, Extent]:
    """Of these features. What is doubtful about them is reported."""
    extents, likely, name = {}, Counter[str](), collection.file.name
    for number in site.track(numbers, 'heights'):
        feature, extent = collection.features[number], Extent('default', top=source.default_height)
        with unreadable.guard(_called(feature, number), 'given the default height'):
            extent = extent_of(feature, source)
            if extent.basis in ('default', 'kind'):
                likely.update(likely_fields(feature))
            extent = _as_drawn(feature, extent)
        extents[number] = extent
    if likely:
        _log.warning(
            '%s may hold heights in %.200s. Name the field as %s.height_field or levels_field.',
            *(name, ', '.join(field for field, _ in likely.most_common(6)), source.key),
        )
    for doubt, count in Counter(d for extent in extents.values() for d in extent.doubts).items():
        site.record.add_doubt('obstacle', name, count, doubt)
    return extents


def _raise(
    parts: Shapes,
    numbers: Indices,
    extents: Mapping[int, Extent],
    runs: Mapping[int, list[Run]],
    source: BuildingSource,
    site: Site,
    ground: Ground,
    spans: Spans,
) -> set[int]:
    """Block each part, and keep its roof. Returns the features whose top is underground."""
    own = [extents[number] for number in numbers.tolist()]
    rows = [(e.base, e.top, e.radius, e.altitude - site.altitude, e.type == WOOD) for e in own]
    base, height, radius, summit, is_wood = np.array(rows, dtype=float).reshape(-1, 5).T
    wide = np.flatnonzero(radius > 0)  # A buffer's sides lie 0.5% within its circle.
    parts[wide] = shapely.buffer(parts[wide], 1.005 * radius[wide])
    has_roof = np.array([each.type not in _ROOFLESS for each in own], bool)
    has_roof &= (radius == 0) & (shapely.area(parts) > 0)
    is_guessed = np.array([each.basis != 'stated' for each in own], bool)
    standing, buried = np.flatnonzero((height > 0) | np.isfinite(summit)), set()
    for found, columns in site.track(footprints(parts[standing], site.grid), 'buildings'):
        part, high = standing[found], ground.high.ravel()[columns]
        # On a slope, nothing says from which side a height was measured: take the worse.
        lowest = over_groups(np.fmin, ground.low.ravel()[columns], part)
        datum = np.where(is_wood[part], high, over_groups(np.fmax, high, part))
        for number in runs.keys() & set(numbers[part].tolist()) if runs else ():
            under = np.flatnonzero(numbers[part] == number)
            for run in runs[number]:
                datum[under] = np.fmax(datum[under], run.datum(site.grid, columns[under]))
        is_buried = (height[part] == 0) & (summit[part] <= lowest)
        buried.update(numbers[part[is_buried]].tolist())
        rise = np.where(is_buried, source.default_height, height[part])
        top = np.maximum(datum + rise, summit[part])
        spans.add(columns, lowest + base[part], top)

        # The voxels rise from all the ground in their columns, and the roof only from its own.
        firsts = np.diff(part, prepend=-1) != 0
        firsts &= has_roof[part] & np.isfinite(top)
        roofed = part[firsts]
        foot, is_uneven = datum[firsts], (lowest < datum)[firsts]
        own_ground = highest_ground(parts[roofed[is_uneven]], ground, site)
        foot[is_uneven] = np.fmin(foot[is_uneven], own_ground)
        z = np.maximum(foot + rise[firsts], summit[roofed])
        planes, guessed = np.outer(z, (0.0, 0.0, 1.0)), is_guessed[roofed] | is_buried[firsts]
        site.record.add_roofs(as_roofs(parts[roofed], planes, top[firsts] - z, guessed))
    return buried


def _called(feature: Any, number: int) -> str:
    name = feature.get('id') if isinstance(feature, dict) else None
    return f'feature {number}' + (f' ({name!s:.40})' if name else '')


def _as_drawn(feature: Mapping[str, Any], extent: Extent) -> Extent:
    """A guess reaches at least the third coordinate. KML says what that means: a stated height."""
    mode = str((feature.get('properties') or {}).get('altitudeMode'))
    is_told = mode.startswith(('rel', 'abs'))
    if not is_told and extent.basis not in ('default', 'kind'):
        return extent
    drawn = _highest_corner(feature['geometry'])
    if mode.startswith('rel') and drawn > 0:
        stated = extent.top if extent.basis == 'stated' else 0
        return replace(extent, basis='stated', top=max(drawn, stated))
    return replace(extent, altitude=max(extent.altitude, drawn)) if extent.top else extent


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
