"""Write the made-up terrain, buildings, zones and weather that recipe.yaml names, into data/."""

import json
from pathlib import Path

import netCDF4
import numpy as np
import pyproj
import rasterio

FRAME = pyproj.CRS(proj='tmerc', lat_0=46.5, lon_0=8.0, datum='WGS84')
TO_DEGREES = pyproj.Transformer.from_crs(FRAME, 'EPSG:4326', always_xy=True)


def bump(x, y, east, north, width):
    return np.exp(-((x - east) ** 2 + (y - north) ** 2) / width**2)


def rectangle(west, south, east, north):
    lon, lat = TO_DEGREES.transform(
        [west, east, east, west, west], [south, south, north, north, south]
    )
    return {'type': 'Polygon', 'coordinates': [list(zip(lon, lat, strict=True))]}


def write_features(path, pairs):
    features = [{'type': 'Feature', 'geometry': g, 'properties': p} for g, p in pairs]
    path.write_text(json.dumps({'type': 'FeatureCollection', 'features': features}))


def write_terrain(path):
    x, y = np.meshgrid(np.arange(-1100, 1100, 5), np.arange(700, -700, -5))
    heights = 520 + (y / 60) ** 2 + 140 * bump(x, y, 450, 250, 220)
    transform = rasterio.Affine(5, 0, -1100, 0, -5, 700)
    with rasterio.open(
        path, 'w', 'GTiff', 440, 280, 1, FRAME.to_wkt(), transform, 'float32'
    ) as file:
        file.write(heights.astype('float32'), 1)


def write_buildings(path):
    """Heights in the forms that OpenStreetMap has them, and some without."""
    tags = [{'height': 45}, {'height': '80 ft'}, {'building:levels': '6'}, {}, {'height': '70 m'}]
    plots = [(x, y) for x in range(-800, -100, 70) for y in range(-210, 210, 70)]
    write_features(
        path, [(rectangle(x, y, x + 40, y + 40), tags[n % 5]) for n, (x, y) in enumerate(plots)]
    )


def write_zones(path):
    """ED-318: a heliport, and a nature reserve that is restricted by day."""
    layer = {
        'lower': 0,
        'lowerReference': 'AGL',
        'upper': 500,
        'upperReference': 'AGL',
        'uom': 'ft',
    }
    circle = {
        'type': 'Point',
        'coordinates': TO_DEGREES.transform(100, -30),
        'extent': {'subType': 'Circle', 'radius': 150},
    }
    by_day = [{'schedule': [{'day': ['ANY'], 'startEvent': 'SR', 'endEvent': 'SS'}]}]
    heliport = {'identifier': 'HELI001', 'type': 'PROHIBITED'}
    reserve = {'identifier': 'NATURE1', 'type': 'CONDITIONAL', 'limitedApplicability': by_day}
    outlines = [shape | {'layer': layer} for shape in (circle, rectangle(-100, 200, 300, 600))]
    write_features(path, zip(outlines, (heliport, reserve), strict=True))


def write_weather(path):
    """CF NetCDF: wind that grows with height, and a shower that drifts east."""
    axes = {
        'time': ([12, 15, 18], 'hours since 2025-06-14'),
        'altitude': (np.arange(400, 1100, 100), 'm'),
        'lat': (np.linspace(46.49, 46.51, 21), 'degrees_north'),
        'lon': (np.linspace(7.98, 8.02, 31), 'degrees_east'),
    }
    hour, z, lat, lon = np.meshgrid(*(values for values, _ in axes.values()), indexing='ij')
    x, y = TO_DEGREES.transform(lon, lat, direction='INVERSE')
    with netCDF4.Dataset(path, 'w') as file:
        for name, (values, units) in axes.items():
            file.createDimension(name, len(values))
            file.createVariable(name, 'f8', (name,))[:] = values
            file[name].units = units
        for name, share in (('u', 0.96), ('v', 0.28)):
            file.createVariable(name, 'f4', tuple(axes))[:] = share * (z - 400) / 30
            file[name].units = 'm s-1'
        shower = 7 * bump(x, y, 100 * (hour - 11), -420, 250)
        file.createVariable('rain', 'f4', ('time', 'lat', 'lon'))[:] = shower[:, 0]
        file['rain'].units = 'mm h-1'


if __name__ == '__main__':
    folder = Path(__file__).parent / 'data'
    folder.mkdir(exist_ok=True)
    write_terrain(folder / 'terrain.tif')
    write_buildings(folder / 'buildings.geojson')
    write_zones(folder / 'zones.json')
    write_weather(folder / 'weather.nc')
    print(f'Wrote {folder}')
