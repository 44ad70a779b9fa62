import math

import numpy as np
import pytest

from voxel_risk_planner.control.battery_packs import Pack, Packs


def mavros(percentage, voltage=15.0):
    return Pack.from_mavros(percentage, float(np.float32(voltage)), is_present=True)


def emptiest(*packs):
    own = Packs()
    for number, pack in enumerate(packs):
        own.see(0, f'id{number}', pack)
    return own.emptiest(0)


# MAVROS divides MAVLink's -1 by 100. PX4 multiplies its own -1 by 100 first.
@pytest.mark.parametrize('percentage', [-0.01, -1.0, 1.27, math.nan, math.inf])
def test_an_unknown_charge_is_no_figure_even_beside_a_full_battery(percentage):
    pack = emptiest(mavros(1.0), mavros(percentage))
    assert pack.is_connected
    assert math.isnan(pack.remaining)


@pytest.mark.parametrize('voltage', [0, 65.535])
def test_an_empty_socket_is_no_battery(voltage):
    socket = mavros(-0.01, voltage)
    assert emptiest(socket, mavros(0.6)).remaining == 0.6
    assert not emptiest(socket).is_connected
    assert math.isnan(emptiest(socket).remaining)


def test_a_battery_that_is_not_present_has_no_figure():
    assert math.isnan(Pack.from_mavros(1.0, 16.0, is_present=False).remaining)


def test_the_emptiest_counts_even_if_it_is_flat():
    assert emptiest(mavros(0.9), mavros(0.0, 13), mavros(0.5)) == Pack(True, 0.0, 13)


def test_a_silent_battery_is_not_hidden_by_one_that_reports():
    packs = Packs()
    packs.see(0, 'id1', mavros(0.5))
    packs.see(9, 'id0', mavros(0.9))
    assert packs.emptiest(9).remaining == 0.5
    assert math.isnan(packs.emptiest(11).remaining)
    packs.see(12, 'id1', mavros(0.4))
    assert packs.emptiest(12).remaining == 0.4
