"""The terrain file's own heights, in a built map, its file and its cloud."""

import numpy as np
import pytest

from small_town import degrees, pyproj, rasterio
from voxel_risk_planner import (
    Planner,
    PlannerConfig,
    PlanningError,
    build_map,
    evaluate,
    load_map,
    save_map,
)
from voxel_risk_planner.risk.point_cloud import CloudConfig, map_from_cloud

CENTRE = {'lat': -33.9, 'lon': -70.6}


@pytest.fixture(scope='module')
def rough(tmp_path_factory):
    """Pixels of 7 m in UTM, which lie askew on the map. Returns the map and a direct reader."""
    folder, to_utm = tmp_path_factory.mktemp('rough'), pyproj.Transformer.from_crs(4326, 32719)
    east, north = to_utm.transform(*degrees(0, 0))
    pixels = np.random.default_rng(0).uniform(500, 520, (100, 100)).astype('float32')
    corner = rasterio.Affine(7, 0, east - 350, 0, -7, north + 350)
    layout = {'width': 100, 'height': 100, 'count': 1, 'dtype': 'float32', 'crs': 'EPSG:32719'}
    with rasterio.open(folder / 'dem.tif', 'w', 'GTiff', transform=corner, **layout) as file:
        file.write(pixels, 1)
    area = {'center': CENTRE, 'size': 400, 'altitude': [490, 690]}
    built = build_map({'area': area, 'voxel_size': 20, 'terrain': {'file': folder / 'dem.tif'}})
    save_map(built, folder / 'map.nc')

    def heights(line):
        points = np.linspace(line[:-1], line[1:], 4000 // len(line) + 200).reshape(-1, 3)
        x, y = to_utm.transform(*degrees(*points.T[:2]))
        columns, rows = (x - corner.c) / 7, (corner.f - y) / 7
        return points[:, 2] - pixels[rows.astype(int), columns.astype(int)]

    return load_map(folder / 'map.nc', layers=False), heights


@pytest.mark.parametrize('seed', range(8))
def test_a_lines_heights_are_those_above_the_files_pixels(rough, seed):
    risk_map, heights = rough
    line = np.random.default_rng(seed).uniform((-190, -190, 540), (190, 190, 560), (2, 3))
    metrics, found = evaluate(risk_map, line), heights(line)
    assert metrics.min_height == pytest.approx(found.min(), abs=0.05)
    assert metrics.max_height == pytest.approx(found.max(), abs=0.05)


def test_the_band_holds_above_the_file_on_a_map_that_came_as_a_cloud(rough):
    pytest.importorskip('rclpy')
    from std_msgs.msg import Header

    from voxel_risk_planner.ros.conversions import clouds

    risk_map, heights = rough
    sent = map_from_cloud(
        clouds.decode(clouds.encode(risk_map, Header())), np.eye(4), CloudConfig()
    )
    planner = Planner(sent, PlannerConfig(min_height=30, max_height=65, climb_weight=1))
    flown = heights(planner.trajectory(planner.plan((-170, 10, 560), (170, -50, 560))).positions)
    assert 30 <= flown.min() <= flown.max() <= 65
    with pytest.raises(PlanningError, match='height band'):  # It fits above the voxels' tops.
        Planner(sent, PlannerConfig(min_height=45, max_height=55)).plan((0, 0, 580), (90, 0, 580))


@pytest.mark.parametrize('side', [8, 25])
def test_no_route_hops_over_a_zone_that_ends_at_the_ceiling_without_a_word(tmp_path, side):
    ring = [degrees(x, y)[::-1] for x, y in ((-20, -300), (20, -300), (20, 300), (-20, 300))]
    limits = '"name": "Strip", "floor": "GND", "ceiling": "400 ft AGL"'
    shape = f'{{"type": "Polygon", "coordinates": [{[*ring, ring[0]]}]}}'
    file = tmp_path / 'zones.geojson'
    file.write_text(f'{{"type": "Feature", "properties": {{{limits}}}, "geometry": {shape}}}')
    area = {'center': CENTRE, 'size': [400, 100], 'altitude': [100, 300]}
    built = build_map(
        {'area': area, 'voxel_size': side, 'terrain': {'elevation': 103}, 'zones': {'file': file}}
    )
    trip = (-150, 0, 160), (150, 0, 160)
    assert 'passes over the zone "Strip"' in Planner(built).plan(*trip).notes[0]
    with pytest.raises(PlanningError, match='passes over the zone "Strip"'):
        Planner(built, PlannerConfig(max_height=121.92)).plan(*trip)


def test_the_nodes_status_names_the_cause_in_the_goals_own_coordinates(town, probe):
    from planner_client import PlannerClient, stamped

    probe.start('planner_node', map_file=str(town))
    client, (north, east) = PlannerClient(probe), np.round(degrees(5, 5), 6)
    client.fly(None, (-200, 0, 600), (-150, 0, 600))
    client.send('goal_pose', stamped((east, north, 545), 'wgs84'))
    said = f'(lat {north}, lon {east}, 545 m) is inside a building. The nearest free altitude'
    client.status('GOAL_OCCUPIED', f'{said} there is 570 m')
    client.send('goal_pose', stamped((130, 70, 600)))
    client.status('GOAL_OCCUPIED', '(130, 70, 600) is inside the zone "Old <prison>"')
