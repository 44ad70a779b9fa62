"""A small built map on a slope, whose facts are known exactly."""

import json
from pathlib import Path

import numpy as np
import pytest

from voxel_risk_planner import build_map, save_map

pyproj = pytest.importorskip('pyproj')
rasterio = pytest.importorskip('rasterio')

CRS = '+proj=tmerc +lat_0=-33.9 +lon_0=-70.6 +datum=WGS84'
_TO_EARTH = pyproj.Transformer.from_crs(CRS, 4326)
TOWER = (-20, -20, 20, 20)  # West, south, east, north. It is 60 m high.
PRISON = (100, 40, 160, 100)


def ground(x):
    """The terrain file has pixels of 1 m, so it is within 0.1 m of this."""
    return 500 + 0.2 * np.asarray(x)


def degrees(x, y):
    return list(_TO_EARTH.transform(x, y))


def metres(latitude, longitude):
    return np.transpose(_TO_EARTH.transform(latitude, longitude, direction='INVERSE'))


def build(folder, **more):
    def feature_file(name, box, /, **properties):
        west, south, east, north = box
        corners = (west, south), (east, south), (east, north), (west, north), (west, south)
        shape = {'type': 'Polygon', 'coordinates': [[degrees(*each)[::-1] for each in corners]]}
        feature = {'type': 'Feature', 'properties': properties, 'geometry': shape}
        (folder / name).write_text(json.dumps(feature))
        return {'file': str(folder / name)}

    layout = {'width': 700, 'height': 500, 'count': 1, 'dtype': 'float32', 'crs': CRS}
    corner = rasterio.Affine(1, 0, -350, 0, -1, 250)
    with rasterio.open(folder / 'dem.tif', 'w', 'GTiff', transform=corner, **layout) as file:
        file.write(np.tile(ground(np.arange(-349.5, 350)), (500, 1)).astype('float32'), 1)
    area = {'center': {'lat': -33.9, 'lon': -70.6}, 'size': [600, 400], 'altitude': [430, 720]}
    recipe = {
        'area': area,
        'voxel_size': 10,
        'terrain': {'file': str(folder / 'dem.tif')},
        'buildings': feature_file('tower.geojson', TOWER, height=60),
        'zones': feature_file('zones.geojson', PRISON, name='Old <prison>'),
    }
    save_map(build_map(recipe | more), folder / 'town.nc')


def items_of(file):
    return json.loads(Path(file).read_text())['mission']['items']


def waypoints_of(file):
    """Rows of x, y and the altitude as it is written."""
    rows = np.array([item['params'][4:] for item in items_of(file) if item['command'] == 16])
    return np.column_stack([metres(*rows.T[:2]), rows[:, 2]])
