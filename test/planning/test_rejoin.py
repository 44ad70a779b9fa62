import numpy as np
import pytest

from flight_oracle import Obstacles, losses
from oracles import path_gap
from scenes import cluttered, free_points
from voxel_risk_planner import PlannerConfig, PlanningError, RiskMap
from voxel_risk_planner.operations.legs import straight_legs
from voxel_risk_planner.plan import Goal
from voxel_risk_planner.planning.cancellation import start_clock
from voxel_risk_planner.planning.routes.rejoin import rejoin
from voxel_risk_planner.planning.search.airspace import Airspace
from voxel_risk_planner.router import Router

CLOCK = start_clock(None, 0)


def plan(risk_map, config, *waypoints):
    router = Router(Airspace(risk_map, config, CLOCK))
    goal = Goal(np.array(waypoints[1:]), 'in_order')
    return router.airspace, router.plan(np.array(waypoints[0]), goal, CLOCK).route


def test_a_join_keeps_the_clearance_from_what_lies_between():
    risk = np.zeros((40, 20, 1))
    risk[16, 9] = 1
    risk_map = RiskMap(risk)
    airspace, route = plan(risk_map, PlannerConfig(clearance=1.5), (2, 5.5, 0.5), (38, 5.5, 0.5))
    rest = rejoin(airspace, route, np.array([10, 10.5, 0.5]), 6, CLOCK)
    assert rest.path[[0, -1]].tolist() == [[10, 10.5, 0.5], [38, 5.5, 0.5]]
    assert path_gap(risk_map, rest.path, 2) >= 1.5 - 2e-7
    assert rest.metrics.length < 30
    assert rest.cost == pytest.approx(0.028, abs=0.002)
    assert rejoin(airspace, route, np.array([10, 10.5, 0.5]), 4, CLOCK) is None
    assert rejoin(airspace, route, np.array([16.5, 9.5, 0.5]), 6, CLOCK) is None
    assert rejoin(airspace, route, np.array([10, 5.5, 1.5]), 6, CLOCK) is None


@pytest.mark.parametrize('batch', range(3))
def test_joins_and_legs_lose_neither_clearance_nor_band(batch):
    rng, count = np.random.default_rng(batch), 0
    for _ in range(40):
        risk_map = cluttered(rng, 24, blocks=True)
        side, waypoints = min(risk_map.voxel_size), free_points(rng, risk_map, 2)
        floor = rng.choice([-1e9, waypoints[:, 2].mean()])
        config, obstacles = (
            PlannerConfig(clearance=1.2 * side, min_altitude=floor),
            Obstacles(risk_map),
        )
        try:
            airspace, route = plan(risk_map, config, *waypoints)
        except PlanningError:
            continue
        assert losses(obstacles, config, straight_legs(airspace, route).path, waypoints) == (0, 0)
        for point in route.path[:: len(route.path) // 6 + 1]:
            position = point + rng.normal(0, side, 3)
            if rest := rejoin(airspace, route, position, 4 * side, CLOCK):
                assert losses(obstacles, config, rest.path, [position, *waypoints]) == (0, 0)
                count += 1
    assert count > 60


def test_exemptions_do_not_pile_up_while_a_vehicle_flies_along_the_margin():
    risk = np.zeros((60, 12, 1))
    risk[:, :3] = 1
    airspace, route = plan(RiskMap(risk), PlannerConfig(clearance=2), (2, 5.5, 0.5), (58, 5.5, 0.5))
    for x in np.arange(3, 20, 0.2):
        route = rejoin(airspace, route, np.array([x, 4.8, 0.5]), 1.5, CLOCK)
        assert 1 <= len(route.curve.exemptions) <= 3
        assert route.path[:, 1].min() >= 4.8


def test_a_route_that_is_blocked_further_on_is_not_rejoined():
    airspace, route = plan(
        RiskMap(np.zeros((40, 9, 1))), PlannerConfig(), (2, 4.5, 0.5), (38, 4.5, 0.5)
    )
    airspace.write(np.array([(30, 4, 0)]), np.ones(1, np.float32))
    for position in (route.path[0], route.path[5] + 0.1):
        assert rejoin(airspace, route, position, 2, CLOCK) is None


def test_a_join_does_not_dawdle_outside_the_band():
    config = PlannerConfig(min_altitude=5)
    airspace, route = plan(RiskMap(np.zeros((60, 40, 9))), config, (2, 5.5, 5), (58, 5.5, 5))
    assert rejoin(airspace, route, np.array([10, 6, 4.5]), 30, CLOCK)
    assert rejoin(airspace, route, np.array([10, 25, 4.5]), 30, CLOCK) is None


def test_a_vehicle_that_has_drifted_into_an_obstacle_is_not_joined_as_if_it_escaped():
    risk = np.zeros((40, 9, 1))
    risk[:, :4] = 1
    airspace, route = plan(RiskMap(risk), PlannerConfig(clearance=1), (2, 4.5, 0.5), (38, 5.5, 0.5))
    assert rejoin(airspace, route, np.array([10, 3.9, 0.5]), 3, CLOCK) is None
