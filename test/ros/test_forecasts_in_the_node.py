"""The real planner on a forecast and on an overlay with hours, by its own clock."""

import array
import time

import numpy as np
import pytest

pytest.importorskip('rclpy')

from sensor_msgs.msg import PointCloud2, PointField
from std_msgs.msg import Header
from trajectory_msgs.msg import MultiDOFJointTrajectory
from visualization_msgs.msg import MarkerArray

from planner_client import LATCHED, PlannerClient
from timed_scenes import EPOCH, gated
from voxel_risk_planner import Forecast, save_map


def from_now(forecast):
    steps = [forecast.at(each) for each in forecast.times[:-1]]
    return Forecast(steps, forecast.times - EPOCH + time.time())


def at_the_wall(message):
    """The time on the clock at which a published trajectory reaches x = 15."""
    point = next((each for each in message.points if each.transforms[0].translation.x >= 15), None)
    if point is None:
        return np.nan
    return sum(
        each.sec + each.nanosec / 1e9 for each in (message.header.stamp, point.time_from_start)
    )


def wall_cloud(**fields):
    """Points 3 m apart, which fill the wall. Its stamp is ten seconds old."""
    points = np.argwhere(np.ones((2, 8, 4))) * 3.0 + (15, 0, 0)
    rows = np.column_stack([points, *(np.full(len(points), value) for value in fields.values())])
    layout = [
        PointField(name=n, offset=8 * k, datatype=8, count=1)
        for k, n in enumerate([*'xyz', *fields])
    ]
    header = Header(frame_id='map')
    header.stamp.sec = int(time.time()) - 10
    sizes = {
        'height': 1,
        'width': len(rows),
        'point_step': 8 * len(layout),
        'row_step': rows.nbytes,
    }
    return PointCloud2(header=header, fields=layout, data=array.array('B', rows.tobytes()), **sizes)


def test_it_waits_shows_the_risk_of_now_and_takes_a_newer_forecast(probe, tmp_path):
    save_map(old := from_now(gated((0, 200), end=900)), file := tmp_path / 'forecast.nc')
    probe.start('planner_node', map_file=str(file), departure_window=600.0, time_margin=2.0)
    client = PlannerClient(probe)
    flights = probe.listen(MultiDOFJointTrajectory, 'trajectory', LATCHED)
    drawings = probe.listen(MarkerArray, 'markers', LATCHED)
    client.fly(None)
    values = client.status('OK', 'The vehicle waits for 3 min')
    assert 195 < float(values['waiting_until']) - old.times[0] < 202
    probe.until(lambda: flights and flights[-1].points, 'a trajectory')
    assert flights[-1].header.stamp.sec <= time.time()
    assert 202 <= at_the_wall(flights[-1]) - old.times[0] < 203

    def is_drawn_closed():
        return bool(drawings) and any(each.ns == 'closed_now' for each in drawings[-1].markers)

    probe.until(is_drawn_closed, 'the closure in RViz')
    save_map(new := from_now(gated((0, 4), end=900)), file)
    probe.until(
        lambda: flights[-1].points and at_the_wall(flights[-1]) < new.times[0] + 60,
        'an earlier flight',
    )
    assert at_the_wall(flights[-1]) >= new.times[0] + 6
    probe.until(lambda: not is_drawn_closed(), 'the closure to end in RViz')

    file.write_text('not a map')
    assert client.status('INVALID_INPUT')['goal_state'] == 'flying'


def test_an_overlays_points_may_have_hours(probe):
    probe.start('planner_node')
    client = PlannerClient(probe)
    flights = probe.listen(MultiDOFJointTrajectory, 'trajectory', LATCHED)
    client.fly(np.zeros((30, 21, 9)))
    client.send('risk_overlay', cloud := wall_cloud(**{'from': np.nan, 'until': 110}))
    client.status('OK', 'to avoid the zone "risk_overlay" (until')
    probe.until(
        lambda: flights[-1].points and at_the_wall(flights[-1]) > cloud.header.stamp.sec + 110,
        'a later flight',
    )
    assert at_the_wall(flights[-1]) < cloud.header.stamp.sec + 113

    client.send('risk_overlay', wall_cloud(**{'from': 5, 'until': 2}))
    client.status('INVALID_INPUT', 'which is never')
    client.send('risk_overlay', wall_cloud(until=time.time()))
    client.status('INVALID_INPUT', 'years away')
    client.send('risk_overlay', wall_cloud(**{'from': 500, 'risk': 1}))
    client.status('OK', 'The route is valid')
    client.send('risk_overlay', wall_cloud(**{'from': np.nan, 'until': np.nan}))
    client.status('NO_VALID_PATH')
