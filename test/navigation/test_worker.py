"""The worker's copy of the world."""

import numpy as np
import pytest

from voxel_risk_planner import PlanningError, RiskMap, Stop
from voxel_risk_planner.navigation.inputs.live_map import LiveMap
from voxel_risk_planner.navigation.inputs.overlays import Overlay
from voxel_risk_planner.navigation.values import NavigatorConfig
from voxel_risk_planner.navigation.worker.worker import Worker
from voxel_risk_planner.plan import Goal
from voxel_risk_planner.planning.safety.collision import SOLID
from voxel_risk_planner.sparse_map import SparseMap


def caught_up(first_map, **options):
    live, worker = LiveMap(NavigatorConfig(**options)), Worker()
    live.replace(first_map, 0, is_ours=True)
    worker.catch_up(live.take_delta())
    return live, worker


def query(worker, start, goal):
    return worker.query(np.array(start, float), Goal(np.array([goal], float)), 0, Stop())


def test_a_map_of_the_same_shape_in_another_place_is_no_patch():
    live, worker = caught_up(RiskMap(np.zeros((60, 50, 10))))
    live.replace(RiskMap(np.zeros((60, 50, 10)), origin=(100, 0, 0)), 0)
    worker.catch_up(live.take_delta())
    with pytest.raises(PlanningError, match='outside the map'):
        query(worker, (30, 10, 5), (30, 10, 5))


def test_a_patched_zone_is_still_told_from_a_building_after_a_change_of_settings():
    buildings = np.zeros((30, 9, 3))
    buildings[20] = 1
    live, worker = caught_up(RiskMap(buildings))
    zone = np.argwhere(np.ones((10, 9, 3))) + np.array([10.5, 0.5, 0.5])
    live.patch(lambda _: (zone, 1, False), 1, 0)
    worker.catch_up(live.take_delta())
    live.configure(NavigatorConfig(escape_distance=20))
    worker.catch_up(live.take_delta())
    with pytest.raises(PlanningError, match='shut in'):
        query(worker, (19, 4, 1), (25, 4, 1))


def test_a_query_takes_the_goal_tolerance_of_the_settings():
    risk = np.zeros((9, 9, 3))
    risk[8] = 1
    live, worker = caught_up(RiskMap(risk), goal_tolerance=2)
    plan = query(worker, (1, 1, 1), (8.5, 4.5, 1.5))
    assert (plan.route.goal_offset, plan.world_version) == (1, live.version)


def test_what_a_mappers_next_cloud_closes_may_be_solid_though_a_zone_lay_there():
    grid, first = RiskMap(np.zeros((60, 50, 10))).grid, (np.array([0]), np.ones(1, np.float32))
    live, worker = caught_up(SparseMap(grid, first[0][:0], first[1][:0], 0))
    live.set_overlay('zone', Overlay(lambda _: first))
    worker.catch_up(live.take_delta())
    assert worker.router.airspace.severity_at(np.zeros(3)) == 1
    live.replace(SparseMap(grid, *first, 0), 0)
    worker.catch_up(delta := live.take_delta())
    assert delta.risk_map is None
    assert worker.router.airspace.severity_at(np.zeros(3)) == SOLID


def test_a_patch_goes_straight_into_a_map_of_ours_and_never_into_the_workers():
    risk = np.zeros((9, 9, 3), np.float32)
    live, worker = caught_up(RiskMap(risk))
    own = worker.router.airspace.risk_map.risk
    live.patch(lambda _: ([(0, 0, 0)], 1, False), 1, 0)
    assert (risk[0, 0, 0], own[0, 0, 0]) == (1, 0)
    worker.catch_up(live.take_delta())
    assert own[0, 0, 0] == 1


def test_of_the_changes_since_its_last_job_the_latest_counts_in_each_voxel():
    live, worker = caught_up(RiskMap(np.zeros((9, 9, 3))), clearance=1.0)
    for points, risk in ([(1, 1, 1), (4, 4, 1)], 1), ([(4, 4, 1), (7, 7, 1)], 0.5):
        live.patch(lambda _, points=points, risk=risk: (points, risk, False), 2, 0)
    worker.catch_up(live.take_delta())
    airspace = worker.router.airspace
    assert airspace.risk_map.risk[[1, 4, 7], [1, 4, 7], 1].tolist() == [1, 0.5, 0.5]
    assert (airspace.state[[2, 5], [1, 4], 1] != 0).tolist() == [True, False]
