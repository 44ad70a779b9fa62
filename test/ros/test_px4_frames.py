import math
from types import SimpleNamespace

import numpy as np
import pytest

from voxel_risk_planner.control.command import Target
from voxel_risk_planner.control.frame_transform import FrameTransform, Origin
from voxel_risk_planner.ros.conversions.px4_frames import Setpoint, pack_of, state_of, topic

FLAGS = 'xy_valid', 'z_valid', 'v_xy_valid', 'v_z_valid', 'xy_global', 'z_global'


def local_position(**changes):
    """10 m north, 20 m east and 5 m up, with its nose to the north."""
    fields = {'x': 10, 'y': 20, 'z': -5, 'vx': 1, 'vy': 2, 'vz': 3, 'heading': 0}
    origin = {'ref_lat': 47, 'ref_lon': 8, 'ref_alt': 400}
    return SimpleNamespace(**fields | origin | dict.fromkeys(FLAGS, True) | changes)


@pytest.mark.parametrize(
    ('fields', 'name'),
    [({}, 'a'), ({'MESSAGE_VERSION': 0}, 'a'), ({'MESSAGE_VERSION': 2}, 'a_v2')],
)
def test_a_version_above_0_is_in_the_topics_name(fields, name):
    assert topic('out', 'a', type('A', (), fields)) == f'fmu/out/{name}'


def test_a_state_comes_east_north_and_up():
    position, velocity, yaw, origin = state_of(local_position())
    assert (position.tolist(), velocity.tolist()) == ([20, 10, 5], [2, 1, -3])
    assert (yaw, origin) == (math.pi / 2, Origin(47, 8, 400))


@pytest.mark.parametrize('flag', FLAGS)
def test_what_px4_does_not_vouch_for_is_not_used(flag):
    position, _, _, origin = state_of(local_position(**{flag: False}))
    assert origin is None if flag.endswith('global') else np.isnan(position).all()


def test_an_origin_of_nan_is_none():
    assert state_of(local_position(ref_lat=math.nan))[3] is None


def test_a_setpoint_goes_north_east_and_down_in_px4s_frame():
    quarter = np.array([[0.0, -1, 0], [1, 0, 0], [0, 0, 1]])  # PX4's east is the map's y.
    transform = FrameTransform(np.zeros(3), np.array([100.0, 200, 1]), quarter)
    target = Target(np.array([100.0, 207, 4]), np.array([0, 2.0, 1]), np.array([-1.0, 0, 0]), 0.3)
    setpoint = Setpoint.of(target, math.pi / 2, transform)
    assert (setpoint.position, setpoint.velocity) == ((0, 7, -3), (0, 2, -1))
    assert (setpoint.acceleration, setpoint.yawspeed) == ((1, 0, 0), -0.3)
    assert setpoint.yaw == pytest.approx(math.pi / 2)


def test_rest_names_no_place():
    assert np.isnan([*Setpoint().position, Setpoint().yaw]).all()
    assert Setpoint().velocity == (0, 0, 0)


@pytest.mark.parametrize(
    ('connected', 'remaining', 'expected'),
    [(True, 0.4, 0.4), (True, 0.0, 0.0), (True, -1.0, math.nan), (False, 1.0, math.nan)],
)
def test_only_a_connected_battery_with_a_known_charge_has_a_figure(connected, remaining, expected):
    pack = pack_of(SimpleNamespace(connected=connected, remaining=remaining, voltage_v=15.0))
    assert pack.is_connected is connected
    assert pack.remaining == pytest.approx(expected, nan_ok=True)
