"""The straight return, against returns that are flown point by point among a few boxes."""

import itertools
import os

import numpy as np
import pytest

from voxel_risk_planner import PlannerConfig, RiskMap
from voxel_risk_planner.operations.courses.course import Course, Leg
from voxel_risk_planner.operations.courses.surfaces import Surface
from voxel_risk_planner.operations.returns.altitudes import StraightReturn
from voxel_risk_planner.planning.safety.collision import Checker

pytest.importorskip('shapely')

SIDE, SHAPE, TOP = 2, (30, 30, 25), 50
SCENES = int(os.environ.get('RETURN_SCENES', '3'))
GROUND, TOWER = [(0, 0, 0), (60, 60, 2)], [(26, 26, 0), (34, 34, 30)]
AROUND_THE_TOWER = [(5, 5, 10), (55, 5, 10), (55, 55, 10)]


def judge(boxes, corners, clearance, sites=(), **limits):
    """The mission takes off from the ground, at z = 2, to the first of the corners."""
    risk = np.zeros(SHAPE, np.float32)
    for low, high in np.array(boxes, int) // SIDE:
        risk[tuple(map(slice, low, high))] = 1
    corners = np.array(corners, float)
    home, *pads = (
        Surface(each, each, is_roof=False) for each in np.array([(*corners[0, :2], 2), *sites])
    )
    legs = [Leg(np.array([home.top, corners[0]]), 'climb', 0, ('', ''), 1, surface=home)]
    legs += [Leg(np.array(ends), 'cruise', 0, ('', ''), 1) for ends in itertools.pairwise(corners)]
    checker = Checker(RiskMap(risk, SIDE), PlannerConfig(clearance=clearance, **limits))
    return StraightReturn(checker, Course(legs, home.floor, [], [], True, True), pads)


def apart(boxes, lows, highs, axes):
    """Metres along some axes, from each box to each span from `lows` to `highs`."""
    beyond = np.maximum(boxes[:, 0] - highs[..., None, :], lows[..., None, :] - boxes[:, 1])
    return np.linalg.norm(beyond.clip(0)[..., axes], axis=-1)


def along(corners):
    return np.linspace(corners[:-1], corners[1:], 200).reshape(-1, 3)


def flown_gaps(boxes, starts, pad, levels):
    """The least gap of the returns from all starts, for each level that they climb to."""
    ways = np.linspace(starts[:, :2], pad[:2], 200)
    ways = np.dstack([ways, ways[..., :1]])
    aside = apart(boxes, ways, ways, [0, 1])
    passing, gaps = aside.min(axis=0), []
    for level in levels:
        tops = np.maximum(starts, (-np.inf, -np.inf, level))
        up = np.hypot(aside[0], apart(boxes, starts, tops, [2]))
        across = np.hypot(passing, apart(boxes, tops, tops, [2]))
        down = np.hypot(aside[-1], apart(boxes, pad, tops, [2]))
        # Straight above a pad, what the vehicle stands on is excused.
        up, down = up[boxes[:, 1, 2] > starts[:, 2:]], down[:, boxes[:, 1, 2] > pad[2]]
        gaps.append(min(each.min(initial=np.inf) for each in (up, across, down)))
    return np.where(np.array(levels) > TOP, -1, gaps)


def random_scene(rng):
    """Buildings, zones in the air, a site on a roof, and a sloping route that keeps clear."""
    while True:
        lows = rng.integers(0, (26, 26, 22), (5, 3))
        lows[:3, 2] = 0
        highs = np.minimum(lows + rng.integers(2, (7, 7, 14), (5, 3)), SHAPE)
        boxes = np.array([GROUND, *np.stack([lows, highs], axis=1) * SIDE], float)
        corners, clearance = rng.uniform((1, 1, 6), (59, 59, 35), (4, 3)), rng.uniform(0.5, 3)
        site = np.array([*boxes[1, :, :2].mean(axis=0), boxes[1, 1, 2]])
        route = along(np.vstack([(*corners[0, :2], 2), corners]))
        if apart(boxes[1:], route, route, [0, 1, 2]).min() > clearance + 0.2:
            column = apart(boxes[2:], site, site, [0, 1, 2])
            if column.min() > clearance:
                return boxes, corners, clearance, site, route


@pytest.mark.parametrize('seed', range(SCENES))
def test_every_altitude_is_judged_as_returns_flown_from_all_along_the_route(seed):
    boxes, corners, clearance, site, route = random_scene(np.random.default_rng(seed))
    judged, home, altitudes = judge(boxes, corners, clearance, [site]), route[0], np.arange(3, 51)
    further = np.subtract(*(np.linalg.norm((route - pad)[:, :2], axis=1) for pad in (site, home)))
    to_home = flown_gaps(boxes, route, home, 2 + altitudes)
    levels = {'PX4': site[2] + altitudes, 'ArduPilot': np.maximum(2 + altitudes, site[2])}
    is_clear_on_both = np.ones(len(altitudes), bool)
    for autopilot, own in levels.items():
        # It must judge the site from where that may be chosen, and may do so from a little more.
        must, may = (
            np.minimum(to_home, flown_gaps(boxes, route[further <= slack], site, own))
            if (further <= slack).any()
            else to_home
            for slack in (14, 17)
        )
        is_clear = np.array([not judged.fault_at(each, autopilot) for each in altitudes])
        assert (must[is_clear] >= clearance - 0.02).all()
        assert (may[~is_clear] < clearance + 0.3).all()
        is_clear_on_both &= is_clear
    listed = [n for low, high in judged.clear_altitudes for n in range(max(low, 3), high + 1)]
    assert listed == altitudes[is_clear_on_both].tolist()


def test_a_tower_that_only_the_middle_of_a_leg_has_in_its_way():
    judged = judge([GROUND, TOWER], [(5, 30, 10), (30, 5, 10), (55, 5, 10), (55, 55, 10)], 2)
    assert judged.clear_altitudes == [(30, 48)]
    assert 'the return to home from (55, ' in judged.fault_at(29, 'PX4')
    assert 'above the map' in judged.fault_at(49, 'PX4')


def test_a_route_above_everything_needs_only_the_clearance():
    high = [(x, y, 40) for x, y, _ in AROUND_THE_TOWER]
    assert judge([GROUND, TOWER], high, 3).clear_altitudes == [(3, 48)]


def test_a_zone_in_the_air_may_be_passed_beneath_or_above_but_not_climbed_through():
    beside, over_the_route = [(26, 26, 20), (34, 34, 30)], [(50, 20, 20), (60, 30, 30)]
    assert judge([GROUND, beside], AROUND_THE_TOWER, 2).clear_altitudes == [(2, 16), (30, 48)]
    assert judge([GROUND, over_the_route], AROUND_THE_TOWER, 2).clear_altitudes == [(2, 16)]


def test_no_altitude_clears_what_reaches_the_top_of_the_map():
    judged = judge([GROUND, [(26, 26, 0), (34, 34, TOP)]], AROUND_THE_TOWER, 0)
    assert judged.clear_altitudes == []
    assert 'at most 48 m, and at that the return to home' in judged.why_none_is_clear()


@pytest.mark.parametrize(('limit', 'most'), [('max_height', 25), ('max_altitude', 23)])
def test_the_ceilings(limit, most):
    judged = judge([GROUND, TOWER], AROUND_THE_TOWER, 2, **{limit: 25})
    assert judged.most_under_the_ceilings() == most
