"""Small source files for tests, written with the formats' own libraries around one place."""

import json
import zipfile

import numpy as np
import pytest

pyproj = pytest.importorskip('pyproj')
rasterio = pytest.importorskip('rasterio')
shapely = pytest.importorskip('shapely')
for module in ('yaml', 'dateutil', 'astral', 'tqdm'):
    pytest.importorskip(module)

from voxel_risk_planner.sources.build import build_map

LAT, LON = 47.0, 8.0
FRAME = f'+proj=tmerc +lat_0={LAT} +lon_0={LON} +datum=WGS84'


def build(*, size=200, altitude=(0, 100), voxel_size=10, lat=LAT, lon=LON, alt=0, **sources):
    """By default 20 × 20 × 10 voxels, with x = 0 and y = 0 at the low faces of column (10, 10)."""
    area = {'center': {'lat': lat, 'lon': lon, 'alt': alt}, 'size': size, 'altitude': altitude}
    return build_map({'area': area, 'voxel_size': voxel_size, **sources})


def convert(points, crs='EPSG:4326', source=FRAME):
    x, y = np.array(points, dtype=float).reshape(-1, 2).T
    transformer = pyproj.Transformer.from_crs(source, crs, always_xy=True)
    return np.column_stack(transformer.transform(x.tolist(), y.tolist())).tolist()


def ring(west, south, east, north, crs='EPSG:4326'):
    return convert([(west, south), (east, south), (east, north), (west, north), (west, south)], crs)


def box(*bounds, crs='EPSG:4326'):
    return {'type': 'Polygon', 'coordinates': [ring(*bounds, crs)]}


def point(x, y):
    return {'type': 'Point', 'coordinates': convert([x, y])[0]}


def feature(geometry, **properties):
    return {'type': 'Feature', 'geometry': geometry, 'properties': properties}


def write_json(path, document):
    path.write_text(json.dumps(document))
    return path


def write_features(path, *features, **members):
    return write_json(path, {'type': 'FeatureCollection', 'features': features, **members})


def write_raster(path, heights, west, north, pixel, crs=FRAME, **profile):
    transform = rasterio.Affine(pixel, 0, west, 0, -pixel, north)
    rows, columns = heights.shape
    with rasterio.open(
        path, 'w', 'GTiff', columns, rows, 1, crs, transform, heights.dtype, **profile
    ) as raster:
        raster.write(heights, 1)
    return path


def write_slope(path):
    """Ground that rises 1 m for each 2 m east, from 0 at x = -100, in pixels of 2 m."""
    return write_raster(path, np.tile(np.arange(100.0), (100, 1)), -100, 100, 2)


def levels(blocked, i=10, j=10):
    return np.flatnonzero(blocked[i, j]).tolist()


def columns(blocked):
    return set(map(tuple, np.argwhere(blocked.any(axis=2)).tolist()))


def write_layer(path, features, crs='EPSG:4326', **options):
    """Through GDAL, in the format of the suffix."""
    pyogrio = pytest.importorskip('pyogrio')
    names = sorted({name for each in features for name in each['properties']})
    table = [np.array([each['properties'].get(name) for each in features]) for name in names]
    table = [column.astype(object) if column.dtype.kind == 'U' else column for column in table]
    shapes = [shapely.geometry.shape(each['geometry']) for each in features]
    options['driver'] = 'LIBKML' if path.suffix == '.kml' else None
    kind = shapes[0].geom_type + ' Z' * shapes[0].has_z
    pyogrio.raw.write(
        path, shapely.to_wkb(shapes), table, names, geometry_type=kind, crs=crs, **options
    )
    return path


def write_zip(path, *files, folder=''):
    with zipfile.ZipFile(path, 'w', zipfile.ZIP_DEFLATED) as archive:
        for file in files:
            archive.write(file, folder + file.name)
    return path
