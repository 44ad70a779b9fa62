"""Buildings from GeoJSON, as OpenStreetMap, Overpass and Overture give them."""

import re
from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np

from voxel_risk_planner.errors import InputError
from voxel_risk_planner.risk.columns import Ground, Spans
from voxel_risk_planner.risk.footprints import footprints, over_groups
from voxel_risk_planner.sources import geojson
from voxel_risk_planner.sources.geojson import first_of
from voxel_risk_planner.sources.quantities import as_length, show
from voxel_risk_planner.sources.recipe import BuildingSource
from voxel_risk_planner.sources.site import Site

_ALTERNATIVES = re.compile(r';|(?<=\d) ?[-–] ?(?=\d)')  # "10;15" and "10-15"


def add_footprints(
    documents: list[Any],
    source: BuildingSource,
    site: Site,
    ground: Ground,
    spans: Spans,
    unreadable: geojson.Unreadable,
) -> Counter[str]:
    """Raise each footprint from the ground. Counts those in the area by what gave their height."""
    features = geojson.features_of(documents, source.file)
    crs = geojson.crs_of(documents, source.file, source.key, source.crs)
    shapes, feature_of = [], []
    for number, feature in enumerate(site.track(features, source.file.name)):
        with unreadable.guard(f'feature {number}', 'left out'):
            found = geojson.shapes_of(feature.get('geometry'))
            shapes += found
            feature_of += [number] * len(found)
    owners, parts = site.place(geojson.as_array(shapes, crs, source.file, source.key), crs)
    numbers = np.array(feature_of, dtype=np.int64)[owners]

    tally: Counter[str] = Counter()
    base, height = np.zeros(len(features)), np.zeros(len(features))
    for number in site.track(np.unique(numbers).tolist(), 'heights'):
        basis, height[number] = 'default', source.default_height
        with unreadable.guard(f'feature {number}', 'given the default height'):
            basis, base[number], height[number] = _extent(features[number], source)
        tally[basis] += 1

    standing = height[numbers] > 0
    numbers, parts = numbers[standing], parts[standing]
    for part, columns in site.track(footprints(parts, site.grid), 'buildings'):
        # On a slope, nothing says from which side a height was measured: take the worse.
        lowest = over_groups(np.fmin, ground.low.ravel()[columns], part)
        highest = over_groups(np.fmax, ground.high.ravel()[columns], part)
        spans.add(columns, lowest + base[numbers[part]], highest + height[numbers[part]])
    return tally


def _extent(feature: Mapping[str, Any], source: BuildingSource) -> tuple[str, float, float]:
    """What the height rests on, and the metres from the ground to the underside and to the top."""
    tags = geojson.properties_of(feature)
    underground = str(tags.get('isunderground')).lower() in ('true', '1', 'yes')
    if underground or str(tags.get('location')).lower() == 'underground':
        return 'underground', 0, 0

    basis = 'stated'
    height = max(_values(tags, 'height', 'buildingheight', 'renderheight', 'estheight'))
    if not height and (levels := max(_values(tags, 'buildinglevels', 'numfloors', 'levels'))):
        roof = max(_values(tags, 'roofheight'))
        roof = roof or max(_values(tags, 'rooflevels')) * source.level_height
        basis, height = 'levels', levels * source.level_height + roof
    if not height:
        if str(feature['geometry']['type']).lower() == 'point' and _is_label(tags):
            return 'label', 0, 0
        basis, height = 'default', source.default_height

    base = min(_values(tags, 'minheight', 'buildingminheight', 'renderminheight'))
    base = base or min(_values(tags, 'buildingminlevel', 'minfloor')) * source.level_height
    if base >= height:  # then the height was measured from the underside, or one of them is wrong
        return basis, 0, base + height
    return basis, base, height


def _values(tags: Mapping[str, Any], *names: str) -> list[float]:
    """The one or several values of the first of these tags; 0 if there is none."""
    value = first_of(tags, *names)
    if value is None:
        return [0.0]
    written = _ALTERNATIVES.split(value) if isinstance(value, str) else [value]
    values = [as_length(item) for item in written]
    if min(values) < 0 and 'min' not in names[0]:
        raise InputError(f'its height or number of levels, {show(value)}, is negative')
    return values


def _is_label(tags: Mapping[str, Any]) -> bool:
    """Whether a point without a height only marks an address or a door. Others may be masts."""
    if {'building', 'manmade', 'power'} & set(tags):
        return False
    return any(name.startswith(('addr', 'entrance', 'labelplacement')) for name in tags)
