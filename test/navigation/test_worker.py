"""When the worker keeps the route of a moving vehicle."""

import dataclasses

import numpy as np
import pytest

from voxel_risk_planner import PlanningError, RiskMap
from voxel_risk_planner.navigation.inputs.live_map import LiveMap, News
from voxel_risk_planner.navigation.inputs.overlays import Overlay
from voxel_risk_planner.navigation.values import Goal, NavigatorConfig, Pose
from voxel_risk_planner.navigation.worker.worker import Worker
from voxel_risk_planner.planning.cancellation import Stop
from voxel_risk_planner.planning.safety.collision import SOLID
from voxel_risk_planner.sparse_map import SparseMap

CONFIG, START = NavigatorConfig(), np.array([30.0, 10, 5])


def turning(goal):
    """A vehicle that flies east at 5 m/s has just been given this goal."""
    worker = Worker()
    worker.catch_up(CONFIG, News(RiskMap(np.zeros((60, 50, 10)))))
    _, route, _ = worker.route(goal, START, None, Stop())
    flight = worker.trajectory(route, Pose(START, np.array([5.0, 0, 0])), Stop())
    return worker, route, flight.trajectory


@pytest.mark.parametrize('end', [(30, 40, 5), (15, 25, 5), (10, 10, 5)])
def test_a_wide_turn_onto_the_route_is_not_planned_again(end):
    goal = Goal(np.array([end], float))
    worker, route, trajectory = turning(goal)
    assert trajectory.positions[:, 0].max() > START[0] + 2 * CONFIG.stray_distance
    for position in trajectory.positions[5:-5:5]:
        worker.catch_up(CONFIG, News())
        _, route, kept = worker.route(goal, position, route, Stop())
        assert kept
        assert route.path[[0, -1]].tolist() == [position.tolist(), list(end)]


def test_a_storm_that_comes_during_the_turn_is_heeded():
    goal = Goal(np.array([(30.0, 45, 5)]))
    worker, route, trajectory = turning(goal)
    storm = np.argwhere(np.ones((14, 6, 10))) + np.array([24, 30, 0])
    worker.catch_up(CONFIG, News(None, [(storm, np.full(len(storm), 0.5, np.float32))]))
    _, route, kept = worker.route(goal, trajectory.positions[15], route, Stop())
    assert not kept
    assert route.metrics.total_risk < 0.1


def test_a_storm_that_comes_in_a_whole_map_is_heeded_too():
    goal = Goal(np.array([(30.0, 45, 5)]))
    for rows in (np.s_[30:32], np.s_[30:40]):  # Few enough voxels for a patch, and too many.
        worker, route, trajectory = turning(goal)
        risk = np.zeros((60, 50, 10))
        risk[24:38, rows] = 0.5
        worker.catch_up(CONFIG, News(RiskMap(risk)))
        assert (
            worker.route(goal, trajectory.positions[15], route, Stop())[1].metrics.total_risk < 0.1
        )


def test_a_map_of_the_same_shape_in_another_place_is_no_patch():
    worker, _, _ = turning(Goal(START[None] + 1))
    worker.catch_up(CONFIG, News(RiskMap(np.zeros((60, 50, 10)), origin=(100, 0, 0))))
    with pytest.raises(PlanningError, match='outside the map'):
        worker.query(START, Goal(START[None]), 0, Stop())


def test_a_vehicle_that_has_left_its_route_gets_no_trajectory_for_it():
    worker, route, _ = turning(Goal(np.array([(30.0, 45, 5)])))
    with pytest.raises(PlanningError, match='left the route'):
        worker.trajectory(route, Pose(np.array([50.0, 20, 5])), Stop())


def test_a_patched_zone_is_still_told_from_a_building_after_a_change_of_settings():
    buildings, worker = np.zeros((30, 9, 3)), Worker()
    buildings[20] = 1
    zone, live = np.argwhere(np.ones((10, 9, 3))) + np.array([10.5, 0.5, 0.5]), LiveMap(CONFIG)
    live.replace(RiskMap(buildings), 0)
    live.patch(lambda _: (zone, 1, False), 1, 0)
    worker.catch_up(CONFIG, live.take_news())
    worker.catch_up(NavigatorConfig(escape_distance=20), live.take_news())
    with pytest.raises(PlanningError, match='shut in'):
        worker.query(np.array([19.0, 4, 1]), Goal(np.array([25.0, 4, 1])[None]), 0, Stop())


def test_a_query_takes_the_goal_tolerance_of_the_settings():
    risk, worker = np.zeros((9, 9, 3)), Worker()
    risk[8] = 1
    worker.catch_up(NavigatorConfig(goal_tolerance=2), News(RiskMap(risk)))
    assert (
        worker.query(np.ones(3), Goal(np.array([8.5, 4.5, 1.5])[None]), 0, Stop()).goal_offset == 1
    )


def test_an_old_trajectory_does_not_lead_back_to_a_waypoint_that_is_passed():
    points = np.array([(50.0, 10, 5), (50, 45, 5)])
    worker, route, _ = turning(Goal(points, 'in_order'))
    passed = dataclasses.replace(route, curve=route.curve.beyond(points[0]), waypoints=())
    _, route, kept = worker.route(Goal(points[1:]), np.array([35.0, 10, 5]), passed, Stop())
    assert not kept
    assert route.metrics.length == pytest.approx(np.hypot(15, 35))


def test_what_a_mappers_next_cloud_closes_may_be_solid_though_a_zone_lay_there():
    live, worker, grid = LiveMap(CONFIG), Worker(), RiskMap(np.zeros((60, 50, 10))).grid
    first = np.array([0]), np.ones(1, np.float32)
    live.replace(SparseMap(grid, first[0][:0], first[1][:0], 0), 0)
    live.set_overlay('zone', Overlay(lambda _: first))
    worker.catch_up(CONFIG, live.take_news())
    assert worker.router.airspace.severity_at(np.zeros(3)) == 1
    live.replace(SparseMap(grid, *first, 0), 0)
    worker.catch_up(CONFIG, news := live.take_news())
    assert news.risk_map is None
    assert worker.router.airspace.severity_at(np.zeros(3)) == SOLID


def test_a_patch_goes_straight_into_a_map_of_ours_and_never_into_the_workers():
    risk, live, worker = np.zeros((9, 9, 3), np.float32), LiveMap(CONFIG), Worker()
    live.replace(RiskMap(risk), 0, is_ours=True)
    worker.catch_up(CONFIG, live.take_news())
    own = worker.router.airspace.risk_map.risk
    live.patch(lambda _: ([(0, 0, 0)], 1, False), 1, 0)
    assert (risk[0, 0, 0], own[0, 0, 0]) == (1, 0)
    worker.catch_up(CONFIG, live.take_news())
    assert own[0, 0, 0] == 1
