"""The properties from and until, which give a zone of one's own its hours."""

import numpy as np
import pytest

from geo_files import LAT, LON, box, build, feature, write_features
from voxel_risk_planner.errors import InputError

DAY = '2027-01-15T'


def closed_minutes(file):
    """Of every fifth minute from 08:00 on."""
    times = [f'{DAY}08:00Z', f'{DAY}08:30Z']
    forecast = build(time=times, time_step=1800, zones=[{'file': file}])
    return [n for n in range(0, 30, 5) if forecast.at(forecast.times[0] + 60 * n).risk[10, 10, 5]]


@pytest.mark.parametrize(
    ('hours', 'closed'),
    [
        ({'from': f'{DAY}08:05Z', 'until': f'{DAY}09:15+01:00'}, [5, 10]),
        ({'From': f'{DAY}08:20', 'until': None}, [20, 25]),
        ({'until': '2027-01-14'}, []),
        ({'from': '08:05', 'until': f'{DAY}08:10Z'}, [0, 5, 10, 15, 20, 25]),
    ],
)
def test_in_geojson(tmp_path, caplog, hours, closed):
    file = write_features(tmp_path / 'z.json', feature(box(-50, -50, 50, 50), **hours))
    assert closed_minutes(file) == closed
    assert ('is no date' in caplog.text) == (len(closed) == 6)


def test_in_a_table(tmp_path):
    file = tmp_path / 'z.csv'
    file.write_text(f'lat,lon,radius,from,until\n{LAT},{LON},70 m,{DAY}08:05Z,{DAY}08:15Z\n')
    assert closed_minutes(file) == [5, 10]
    file.write_text(f'lat,lon,radius,from,until\n{LAT},{LON},70 m,{DAY}08:15Z,{DAY}08:05Z\n')
    with pytest.raises(InputError, match='before it starts'):
        closed_minutes(file)


def test_in_the_date_columns_of_a_geopackage(tmp_path):
    raw, shapely = pytest.importorskip('pyogrio.raw'), pytest.importorskip('shapely')
    outline = np.array([shapely.Point(LON, LAT).buffer(0.001).wkb], object)
    columns = [np.array([each], 'datetime64[ms]') for each in ('NaT', f'{DAY}08:15')]
    file, kind = tmp_path / 'z.gpkg', {'geometry_type': 'Polygon', 'crs': 'EPSG:4326'}
    raw.write(str(file), outline, columns, ['from', 'until'], driver='GPKG', **kind)
    assert closed_minutes(file) == [0, 5, 10]
