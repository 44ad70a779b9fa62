"""What RViz is given, on maps simple enough to say what it should show."""

import numpy as np
import pytest

pytest.importorskip('rclpy')

from rclpy.serialization import deserialize_message
from std_msgs.msg import Header
from visualization_msgs.msg import MarkerArray

from planner_client import LATCHED, PlannerClient, map_cloud, patch_cloud
from voxel_risk_planner import Planner, RiskMap
from voxel_risk_planner.ros.conversions import markers


def voxels(drawn, name):
    """The colour of each."""
    return {
        (int(p.x), int(p.y), int(p.z)): (m.color.r, m.color.g, m.color.b, m.color.a)
        for m in drawn
        if m.ns == name
        for p in m.points
    }


def draw(risk):
    packed = markers.packed(markers.map_markers(RiskMap(risk), 1), Header(frame_id='map'))
    return deserialize_message(packed, MarkerArray).markers[1:]


@pytest.mark.parametrize('frame', ['m' * length for length in range(1, 9)])
def test_packed_markers_hold_their_points_and_colours(frame):
    risk = np.zeros((12, 12, 4))
    risk[4:8, 3:, :] = 1
    risk_map = RiskMap(risk)
    route = Planner(risk_map).plan((1, 9, 2), (11, 9, 2))
    drawings = markers.map_markers(risk_map, 1) + markers.route_markers(risk_map, route, None)
    packed = markers.packed(drawings, Header(frame_id=frame))
    wipe, *unpacked = deserialize_message(packed, MarkerArray).markers
    assert (wipe.action, wipe.points) == (wipe.DELETEALL, [])
    for marker, (own, points) in zip(unpacked, drawings, strict=True):
        assert (marker.header.frame_id, marker.ns) == (frame, own.ns)
        assert len(marker.colors) == len(own.colors)
        assert [[p.x, p.y, p.z] for p in marker.points] == points.tolist()


def test_one_height_has_one_shade():
    risk = np.zeros((30, 30, 12))
    risk[:, :, 0] = risk[10:12, 10:12, :8] = 1
    cubes = voxels(draw(risk), 'obstacles')
    shades = [{colour[0] for (_, _, k), colour in cubes.items() if k == z} for z in range(8)]
    assert [len(each) for each in shades] == [1] * 8
    assert max(shades[0]) < max(shades[4]) < max(shades[7])


def test_a_wall_is_closed_where_it_meets_the_edge_of_the_map():
    risk = np.zeros((20, 20, 10))
    risk[5:12, :, :8] = 1
    cubes = voxels(draw(risk), 'obstacles')
    assert {(i, j, k) for i in range(5, 12) for j in (0, 19) for k in range(8)} <= cubes.keys()
    assert (8, 10, 4) not in cubes


@pytest.mark.parametrize(
    ('air', 'cloud', 'storm'), [(0, 0.3, 0), (0, 0.02, 0), (0, 0.1, 0.9), (0.3, 0.7, 0.3)]
)
def test_air_that_a_route_bends_round_shows(air, cloud, storm):
    risk = np.full((30, 30, 10), air, 'f4')
    risk[10:20, 10:20], risk[:3, :3] = cloud, storm
    route = Planner(RiskMap(risk)).plan((5, 15, 5), (25, 15, 5))
    assert route.metrics.max_risk < cloud
    cubes = voxels(draw(risk), 'risky_air')
    assert {(10, 15, 5), (15, 15, 9)} <= cubes.keys()
    assert (25, 25, 5) not in cubes


def test_markers_stay_small_on_a_large_map():
    risk = np.random.default_rng(0).choice(np.float32([0, 0.5, 0.8, 1]), (300, 300, 60))
    for volume in (risk, risk[:, :, :1], risk.reshape(-1, 1, 1)):
        assert 0 < sum(len(marker.points) for marker in draw(volume)) <= markers.MOST_CUBES


def test_an_overlay_is_told_from_the_map(probe):
    probe.start('planner_node')
    client, drawn = PlannerClient(probe), probe.listen(MarkerArray, 'markers', LATCHED)
    risk = np.zeros((20, 20, 6))
    risk[:, :, 0] = 1
    client.send('risk_map', map_cloud(risk))
    zone = [(5.5, 5.5, 0.5), (5.5, 5.5, 1.5), (5.5, 5.5, 2.5)]
    client.send('risk_overlay', patch_cloud(zone, 1))
    probe.until(lambda: drawn and voxels(drawn[-1].markers, 'overlays'), 'the overlay')
    assert voxels(drawn[-1].markers, 'overlays').keys() == {(5, 5, 1), (5, 5, 2)}
    assert {k for _, _, k in voxels(drawn[-1].markers, 'obstacles')} == {0}
