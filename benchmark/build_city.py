"""Time `voxel-risk-planner build` on a made-up city of 100 million voxels. Needs the geo extra.

The city is 5 × 5 km and 500 m high, in voxels of 5 m. Its sources are of the size that real ones
would have: terrain in 1 m pixels, 50,000 buildings, 40 zones, people, and two weather factors
on 37 pressure levels, blended between two hours. The target is 60 s and 3 GB.
"""

import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import netCDF4
import numpy as np
import pyproj
import rasterio
from scipy import ndimage

LAT, LON = 47.0, 8.0
UTM = 'EPSG:32632'
EAST, NORTH = pyproj.Transformer.from_crs('EPSG:4326', UTM).transform(LAT, LON)
TO_DEGREES = pyproj.Transformer.from_crs(UTM, 'EPSG:4326', always_xy=True)
RECIPE = f"""
area: {{center: {{lat: {LAT}, lon: {LON}}}, size: 5000, altitude: [400, 900]}}
voxel_size: 5
time: 2025-01-01T00:20Z
terrain: {{file: terrain.tif}}
buildings: [{{file: buildings.geojson}}]
zones: [{{file: zones.json, risk: {{conditional: 0.5}}}}]
weather:
  - {{name: wind, file: weather.nc, variables: [u, v], limits: [0, 25], close: true, weight: 2}}
  - {{name: cloud, file: weather.nc, variables: [cc]}}
population: {{file: people.tif, unit: count, limits: [0, 10000]}}
"""


def write_terrain(path, rng):
    heights = ndimage.zoom(rng.uniform(400, 480, (13, 13)).astype('float32'), 400, order=1)
    transform = rasterio.Affine(1, 0, EAST - 2600, 0, -1, NORTH + 2600)
    profile = {'compress': 'deflate', 'tiled': True}
    with rasterio.open(
        path, 'w', 'GTiff', 5200, 5200, 1, UTM, transform, 'float32', **profile
    ) as file:
        file.write(heights, 1)


def write_polygons(path, rng, radii, corners, properties):
    centres = rng.uniform(-2500, 2500, (2, len(radii), 1))
    angles = np.linspace(0, 2 * np.pi, corners, endpoint=False)
    reach = radii[:, None] * rng.uniform(0.7, 1, (len(radii), corners))
    x, y = centres + reach * np.array([np.cos(angles), np.sin(angles)])[:, None]
    rings = np.stack(TO_DEGREES.transform(EAST + x, NORTH + y), axis=-1).round(7).tolist()
    features = [
        {
            'type': 'Feature',
            'properties': tags,
            'geometry': {'type': 'Polygon', 'coordinates': [ring + ring[:1]]},
        }
        for ring, tags in zip(rings, properties, strict=True)
    ]
    path.write_text(json.dumps({'type': 'FeatureCollection', 'features': features}))


def write_weather(path, rng):
    pressures = np.linspace(1000, 100, 37)
    axes = {
        'time': ([0, 1], 'hours since 2025-01-01'),
        'level': (pressures, 'hPa'),
        'latitude': (LAT + np.linspace(0.5, -0.5, 101), 'degrees_north'),
        'longitude': (LON + np.linspace(-0.5, 0.5, 101), 'degrees_east'),
    }
    shape = (2, 37, 101, 101)
    heights = 44330 * (1 - (pressures[:, None, None] / 1013) ** 0.19) + rng.normal(0, 3, shape)
    fields = {
        'z': (heights * 9.80665, 'm2 s-2'),
        'u': (rng.normal(8, 4, shape), 'm s-1'),
        'v': (rng.normal(0, 4, shape), 'm s-1'),
        'cc': (rng.random(shape), '1'),
    }
    with netCDF4.Dataset(path, 'w') as file:
        for name, (values, units) in (axes | fields).items():
            if name in axes:
                file.createDimension(name, len(values))
            file.createVariable(name, 'f4', (name,) if name in axes else tuple(axes))[:] = values
            file[name].units = units


def write_people(path, rng):
    """Pixels of 3 seconds of arc, as WorldPop has."""
    corner = rasterio.Affine(1 / 1200, 0, LON - 0.25, 0, -1 / 1200, LAT + 0.25)
    with rasterio.open(path, 'w', 'GTiff', 600, 600, 1, 'EPSG:4326', corner, 'float32') as raster:
        raster.write(rng.lognormal(2, 1, (600, 600)), 1)


def main():
    rng = np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_terrain(folder / 'terrain.tif', rng)
        houses = [{'height': f'{height:.1f} m'} for height in rng.lognormal(2.8, 0.6, 50_000)]
        write_polygons(folder / 'buildings.geojson', rng, rng.uniform(5, 15, 50_000), 8, houses)
        zones = [
            {'type': kind, 'ceiling': '120 m AGL'} for kind in ['PROHIBITED', 'CONDITIONAL'] * 20
        ]
        write_polygons(folder / 'zones.json', rng, rng.uniform(50, 600, 40), 100, zones)
        write_weather(folder / 'weather.nc', rng)
        write_people(folder / 'people.tif', rng)
        (folder / 'recipe.yaml').write_text(RECIPE)

        start = time.perf_counter()
        command = ['-m', 'voxel_risk_planner', 'build', 'recipe.yaml', '--out', 'map.nc']
        subprocess.run([sys.executable, *command], cwd=folder, check=True)
        seconds = time.perf_counter() - start
        megabytes = (folder / 'map.nc').stat().st_size / 1e6
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    gigabytes = usage.ru_maxrss * 1024 / 1e9
    print(
        f'\n{seconds:.1f} s ({usage.ru_utime + usage.ru_stime:.1f} s of processor time), '
        f'{gigabytes:.2f} GB at the peak, a file of {megabytes:.0f} MB'
    )
    return 0 if seconds <= 60 and gigabytes <= 3 else 1


if __name__ == '__main__':
    sys.exit(main())
