"""A map keeps its buildings' outlines and tops, whatever its voxels."""

import netCDF4
import numpy as np
import pytest

from geo_files import box, build, feature, point, ring, write_features, write_raster, write_slope
from voxel_risk_planner import load_map, save_map
from voxel_risk_planner.risk_map import provenance_of


@pytest.fixture
def saved(tmp_path):
    def save(*features, **recipe):
        file = write_features(tmp_path / 'houses.json', *features)
        save_map(build(buildings={'file': file}, **recipe), tmp_path / 'map.nc')
        return tmp_path / 'map.nc'

    return save


def roofs_of(path, **options):
    return provenance_of(load_map(path, layers=False, **options)).roofs


def test_the_highest_roof_counts_and_a_courtyard_has_none(saved):
    block = {'type': 'Polygon', 'coordinates': [ring(-43, -43, 43, 43), ring(-12, -12, 12, 12)]}
    wood = feature(box(51, 51, 79, 79), natural='wood')
    roofs = roofs_of(saved(feature(block, height=13), feature(box(21, 21, 33, 33), levels=9), wood))
    places = np.array([(42.9, 0), (43.1, 0), (11.9, 0), (25, 25), (60, 60)])
    found, z = roofs.highest(places)
    assert z.tolist() == [13, -np.inf, -np.inf, 27, -np.inf]
    assert roofs.is_guessed[found[[0, 3]]].tolist() == [False, True]
    assert roofs.highest(places[3:4], ceiling=20)[1].tolist() == [13]


def test_a_roof_counts_from_the_ground_at_its_own_foot(saved, tmp_path):
    """The pixel at x = 33 is 66 m high, and the highest in that column 69 m."""
    terrain = {'file': write_slope(tmp_path / 'dem.tif')}
    roofs = roofs_of(saved(feature(box(1, 1, 33, 9), height=20), terrain=terrain))
    assert (roofs.highest(np.array([(5, 5)]))[1][0], roofs.margins[0]) == (86, 3)


def test_a_mound_within_the_footprint_counts_too(saved, tmp_path):
    heights = np.zeros((100, 100))
    heights[47, 52] = 4  # At x = 5, y = 5.
    terrain = {'file': write_raster(tmp_path / 'dem.tif', heights, -100, 100, 2)}
    roofs = roofs_of(saved(feature(box(1, 1, 33, 9), height=20), terrain=terrain))
    assert roofs.highest(np.array([(30, 5)]))[1].tolist() == [24]


def test_a_map_with_only_a_mast_has_no_roof_anywhere(saved):
    roofs = roofs_of(saved(feature(point(5, 5), man_made='mast', height=30)))
    assert roofs.highest(np.array([(5, 5)]))[0].tolist() == [-1]


def test_roofs_that_no_longer_fit_the_map_are_dropped(saved, caplog):
    path = saved(feature(box(1, 1, 33, 9), height=20))
    assert roofs_of(path, origin=(0, 0, 0)) is None
    assert 'known only to a voxel' in caplog.text
    with netCDF4.Dataset(path, 'a') as file:
        file['roofs'][0, 0] = 99
    assert roofs_of(path) is None
