"""Buildings and other solid things from CityJSON 1.0 to 2.0 and CityJSONSeq.

Heights are the file's own, above sea level. An object blocks each column from its highest face
there down to the ground; a bridge, down to its lowest face.
"""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyproj
import shapely

from voxel_risk_planner.errors import InputError
from voxel_risk_planner.grid import Floats, Indices, Mask
from voxel_risk_planner.risk.columns import Ground, Spans
from voxel_risk_planner.risk.footprints import footprints, over_groups
from voxel_risk_planner.sources.buildings.roof_outlines import as_roofs
from voxel_risk_planner.sources.features import geojson
from voxel_risk_planner.sources.quantities import as_length, as_number, show
from voxel_risk_planner.sources.recipe import BuildingSource
from voxel_risk_planner.sources.site import Site, parse_crs, project

# How many lists deep the faces lie in each type's boundaries.
_DEPTH = {
    'MultiSurface': 0,
    'CompositeSurface': 0,
    'Solid': 1,
    'MultiSolid': 2,
    'CompositeSolid': 2,
}
_ROOFLESS = 'SolitaryVegetationObject', 'CityFurniture', 'WaterBody'
_BATCH_RINGS = 50_000
_MAX_VERTICES = 50_000_000


@dataclass
class _Faces:
    """Objects waiting to be voxelised together: their rings end to end, in the file's CRS."""

    vertices: list[Floats] = field(default_factory=list)
    ring_sizes: list[int] = field(default_factory=list)
    ring_counts: list[int] = field(default_factory=list)
    face_counts: list[int] = field(default_factory=list)
    grounded: list[bool] = field(default_factory=list)
    bears: list[bool] = field(default_factory=list)
    guessed: list[bool] = field(default_factory=list)


@dataclass(frozen=True)
class _Model:
    """What all the objects of a file share."""

    header: Mapping[str, Any]
    template_vertices: Floats
    metres_up: float


def is_cityjson(documents: list[Any]) -> bool:
    return isinstance(documents[0], dict) and 'CityObjects' in documents[0]


def add_city_objects(
    documents: list[Any],
    source: BuildingSource,
    site: Site,
    ground: Ground,
    spans: Spans,
    unreadable: geojson.Unreadable,
) -> Counter[str]:
    """Block what the objects fill. Counts those near the area by what gave their height."""
    if source.unit:
        raise InputError(
            f"{source.file} has its heights in its CRS's unit. Remove {source.key}.units."
        )
    try:
        crs = _crs(documents[0], source)
        templates = documents[0].get('geometry-templates') or {}
        model = _Model(
            documents[0],
            _as_vertices(templates.get('vertices-templates', [])),
            1.0 if crs.is_geographic else crs.axis_info[-1].unit_conversion_factor,
        )
        objects = list(_objects(documents))
    except InputError:
        raise
    except geojson.MALFORMED as error:
        raise InputError(f'{source.file} is not valid CityJSON ({error!r:.150}).') from error

    window, faces, budget = site.window(crs), _Faces(), _MAX_VERTICES
    tally: Counter[str] = Counter()
    for name, family, vertices in site.track(objects, source.file.name):
        with unreadable.guard(f'object {show(name)}', 'left out'):
            outlines, points = _geometry(family[name], vertices, model)
            budget -= len(points)
            if len(points) and _overlaps(points, window):
                basis, lift = _height_of_flat(name, family, source, model)
                if not crs.is_geographic:
                    outlines, points = _with_crown(family[name], outlines, points)
                points[:, 2] = points[:, 2] * model.metres_up + lift - site.altitude
                faces.grounded.append(not family[name]['type'].startswith('Bridge'))
                faces.bears.append(_bears(family[name]))
                faces.guessed.append(basis != 'stated')
                faces.vertices.append(points)
                faces.ring_sizes += [len(ring) for face in outlines for ring in face]
                faces.ring_counts += map(len, outlines)
                faces.face_counts.append(len(outlines))
                tally[basis] += 1
        if budget < 0:
            raise InputError(f'{source.file} unfolds to too many faces. Cut it down to the area.')
        if len(faces.ring_sizes) > _BATCH_RINGS:
            _voxelise(faces, crs, site, ground, spans)
            faces = _Faces()
    if faces.vertices:
        _voxelise(faces, crs, site, ground, spans)
    return tally


def _crs(header: Mapping[str, Any], source: BuildingSource) -> pyproj.CRS:
    if source.crs:
        return parse_crs(source.crs, f'{source.key}.crs')
    name = (header.get('metadata') or {}).get('referenceSystem')
    if not name:
        raise InputError(
            f'{source.file} names no CRS. Give it as {source.key}.crs, such as EPSG:7415.'
        )
    return parse_crs(name, f'Set {source.key}.crs: the CRS of {source.file}')


def _as_vertices(rows: Any) -> Floats:
    return np.array(rows, dtype=np.float64).reshape(len(rows), 3)


def _objects(documents: list[Any]) -> Iterator[tuple[str, Mapping[str, Any], Floats]]:
    transform = documents[0].get('transform') or {'scale': 1, 'translate': 0}
    for document in documents:
        if document.get('type') == 'CityJSON':
            transform = document.get('transform') or transform
        scale, shift = (np.array(transform[key], np.float64) for key in ('scale', 'translate'))
        with np.errstate(all='ignore'):
            vertices = _as_vertices(document['vertices']) * scale + shift
        for name in document['CityObjects']:
            yield name, document['CityObjects'], vertices


def _geometry(
    city_object: Mapping[str, Any], vertices: Floats, model: _Model
) -> tuple[list[Any], Floats]:
    """The faces of an object's finest level of detail, and their rings' vertices end to end."""
    if city_object['type'].startswith(('Tunnel', 'CityObjectGroup')):
        return [], np.empty((0, 3))
    options = [
        _resolve(geometry, vertices, model) for geometry in city_object.get('geometry') or []
    ]
    levels = [as_number(geometry.get('lod', 1)) for geometry, _ in options]
    outlines, points = [], [np.empty((0, 3))]
    for (geometry, pool), level in zip(options, levels, strict=True):
        if level == max(levels):
            faces = _faces_of(geometry)
            outlines += faces
            points.append(_pick(pool, [index for face in faces for ring in face for index in ring]))
    return outlines, np.concatenate(points)


def _resolve(
    geometry: Mapping[str, Any], vertices: Floats, model: _Model
) -> tuple[Mapping[str, Any], Floats]:
    if geometry['type'] != 'GeometryInstance':
        return geometry, vertices
    matrix = np.array(geometry['transformationMatrix'], dtype=np.float64).reshape(4, 4)
    anchor = _pick(vertices, geometry['boundaries'])[0]
    template = model.header['geometry-templates']['templates'][geometry['template']]
    return template, model.template_vertices @ matrix[:3, :3].T + matrix[:3, 3] + anchor


def _pick(vertices: Floats, indices: list[Any]) -> Floats:
    chosen = np.array(indices or np.empty(0, int))
    if chosen.ndim != 1 or chosen.dtype.kind != 'i' or not (chosen >= 0).all():
        raise InputError('its boundaries are not indices of vertices')
    if not (np.abs(vertices[chosen]) < 1e9).all():
        raise InputError('its vertices are not finite')
    return np.asarray(vertices[chosen])


def _faces_of(geometry: Mapping[str, Any]) -> list[Any]:
    """Lists of rings of at least three indices. Points and lines are faces without area."""
    kind, faces = geometry['type'], geometry['boundaries']
    if kind == 'MultiPoint':
        return [[[index] * 3] for index in faces]
    if kind == 'MultiLineString':
        return [[[a, b, b]] for line in faces for a, b in zip(line, line[1:] or line, strict=False)]
    for _ in range(_DEPTH[kind]):
        faces = [inner for outer in faces for inner in outer]
    return [
        [ring if len(ring) > 2 else ring[:1] * 2 + [ring[-1]] for ring in f] for f in faces if f
    ]


def _overlaps(points: Floats, window: Floats) -> bool:
    low, high = points.min(axis=0)[:2], points.max(axis=0)[:2]
    return bool((low <= window[2:]).all() and (high >= window[:2]).all())


def _height_of_flat(
    name: str, family: Mapping[str, Any], source: BuildingSource, model: _Model
) -> tuple[str, float]:
    """The height to add to what is only a footprint or a point, and what that rests on."""
    city_object = family[name]
    geometries, kind = city_object['geometry'], city_object['type']
    is_point = all(each['type'] == 'MultiPoint' for each in geometries)
    is_flat = is_point or all(as_number(each.get('lod', 1)) < 1 for each in geometries)
    parts = [family.get(child, {}) for child in city_object.get('children') or []]
    if not is_flat or any(p.get('type') == 'BuildingPart' and p.get('geometry') for p in parts):
        return 'stated', 0.0
    attributes = geojson.plain_keys(city_object.get('attributes') or {})
    names = *source.height_fields, 'measuredheight', 'height', 'averageheight'
    if height := geojson.first_of(attributes, *names):
        return 'stated', abs(as_length(height, model.metres_up))
    if storeys := geojson.first_of(attributes, *source.level_fields, 'storeysaboveground'):
        return 'levels', abs(as_number(storeys)) * source.level_height
    stands = kind in ('Building', 'BuildingPart', 'SolitaryVegetationObject') or is_point
    return ('default', source.default_height) if stands else ('stated', 0.0)


def _bears(city_object: Mapping[str, Any]) -> bool:
    """Whether a vehicle can stand on it. A plant cover is a lawn, or as a solid a wood."""
    if city_object['type'] == 'PlantCover':
        return not any('Solid' in each['type'] for each in city_object['geometry'])
    return city_object['type'] not in _ROOFLESS


def _with_crown(
    city_object: Mapping[str, Any], outlines: list[Any], points: Floats
) -> tuple[list[Any], Floats]:
    """A tree that is only a point becomes a square as wide as its crown, in the file's units."""
    crown = geojson.plain_keys(city_object.get('attributes') or {}).get('crowndiameter')
    if not isinstance(crown, int | float) or any(
        g['type'] != 'MultiPoint' for g in city_object['geometry']
    ):
        return outlines, points
    corners = np.array([(-1, -1, 0), (1, -1, 0), (1, 1, 0), (-1, 1, 0)]) * abs(crown) / 2
    return [[range(4)]] * len(outlines), (points[::3, None] + corners).reshape(-1, 3)


def _voxelise(faces: _Faces, crs: pyproj.CRS, site: Site, ground: Ground, spans: Spans) -> None:
    points = np.concatenate(faces.vertices)
    points[:, :2] = project(crs, site.crs, points[:, 0], points[:, 1]).T
    if not np.abs(points[:, :2] - site.grid.origin[:2]).max() < 1e6 * min(site.grid.voxel_size[:2]):
        raise InputError('A city object reaches far beyond the area. Check its vertices and crs.')
    ring_of_point, face_of_ring, object_of_face = (
        np.repeat(np.arange(len(counts)), counts)
        for counts in (faces.ring_sizes, faces.ring_counts, faces.face_counts)
    )
    rings = shapely.linearrings(points[:, :2], indices=ring_of_point)
    outlines = shapely.polygons(rings, indices=face_of_ring)
    planes = _Planes.through(points, ring_of_point, face_of_ring[ring_of_point])

    found = list(footprints(outlines, site.grid))
    if not found:
        return
    face, columns = (np.concatenate(arrays) for arrays in zip(*found, strict=True))
    bottom, top = planes.over(face, columns, site)
    grounded = np.array(faces.grounded)[object_of_face[face]]
    bottom[grounded] = np.minimum(bottom, ground.low.ravel()[columns])[grounded]
    # The inside of a solid lies between its faces.
    keys = object_of_face[face] * ground.low.size + columns
    order = np.argsort(keys)
    spans.add(
        columns[order],
        over_groups(np.minimum, bottom[order], keys[order]),
        over_groups(np.maximum, top[order], keys[order]),
    )
    kept = np.unique(face)
    kept = kept[~planes.is_wall[kept] & np.array(faces.bears)[object_of_face[kept]]]
    slope, warp = planes.slope[kept], planes.warp[kept]
    margins = np.abs(slope) @ site.grid.voxel_size[:2] + warp
    rows, guessed = np.column_stack([slope, planes.level[kept]]), np.array(faces.guessed)
    site.record.add_roofs(as_roofs(outlines[kept], rows, margins, guessed[object_of_face[kept]]))


@dataclass(frozen=True)
class _Planes:
    """Each face lies within `warp` of z = slope · (x, y) + level, and between `low` and `high`."""

    slope: Floats
    level: Floats
    warp: Floats
    low: Floats
    high: Floats
    is_wall: Mask

    @classmethod
    def through(cls, points: Floats, ring: Indices, face: Indices) -> '_Planes':
        starts = np.flatnonzero(np.diff(face, prepend=-1))
        local = points - points[starts][face]
        following = np.arange(len(points)) + 1
        following[np.diff(ring, append=-1) != 0] = np.flatnonzero(np.diff(ring, prepend=-1))
        normal = np.add.reduceat(np.cross(local, local[following]), starts)  # Newell's method
        is_wall = np.abs(normal[:, 2]) <= 1e-3 * np.linalg.norm(normal, axis=1)
        slope = -normal[:, :2] / np.where(is_wall, np.inf, normal[:, 2])[:, None]
        levels = points[:, 2] - (points[:, :2] * slope[face]).sum(axis=1)
        least, most = np.minimum.reduceat(levels, starts), np.maximum.reduceat(levels, starts)
        low, high = (end.reduceat(points[:, 2], starts) for end in (np.minimum, np.maximum))
        return cls(slope, (least + most) / 2, (most - least) / 2, low, high, is_wall)

    def over(self, face: Indices, columns: Indices, site: Site) -> tuple[Floats, Floats]:
        """The lowest and highest z that each face can have within a column."""
        i, j = np.divmod(columns, site.grid.shape[1])
        centres = np.column_stack([site.grid.centres(0)[i], site.grid.centres(1)[j]])
        middle = (self.slope[face] * centres).sum(axis=1) + self.level[face]
        reach = np.abs(self.slope[face]) @ np.array(site.grid.voxel_size[:2]) / 2 + self.warp[face]
        low, high = self.low[face], self.high[face]
        return np.clip(middle - reach, low, high), np.clip(middle + reach, low, high)
