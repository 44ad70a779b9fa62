"""When the worker keeps the route of a moving vehicle."""

import numpy as np
import pytest

from voxel_risk_planner import RiskMap
from voxel_risk_planner.navigation.values import Goal, NavigatorConfig, Pose
from voxel_risk_planner.navigation.worker import Worker
from voxel_risk_planner.planning.stop import Stop

CONFIG, START = NavigatorConfig(), np.array([30.0, 10, 5])


def turning(goal):
    """A vehicle that flies east at 5 m/s has just been given this goal."""
    worker = Worker()
    worker.catch_up(CONFIG, RiskMap(np.zeros((60, 50, 10))), [])
    _, route, _ = worker.route(goal, START, None, Stop())
    flight = worker.trajectory(route, Pose(START, np.array([5.0, 0, 0])), Stop())
    return worker, route, flight.trajectory


@pytest.mark.parametrize('end', [(30, 40, 5), (15, 25, 5), (10, 10, 5)])
def test_a_wide_turn_onto_the_route_is_not_planned_again(end):
    goal = Goal(np.array([end], float))
    worker, route, trajectory = turning(goal)
    assert trajectory.positions[:, 0].max() > START[0] + 2 * CONFIG.stray_distance
    for position in trajectory.positions[5:-5:5]:
        worker.catch_up(CONFIG, None, [])
        _, route, kept = worker.route(goal, position, route, Stop())
        assert kept
        assert route.path[[0, -1]].tolist() == [position.tolist(), list(end)]


def test_a_storm_that_comes_during_the_turn_is_heeded():
    goal = Goal(np.array([(30.0, 45, 5)]))
    worker, route, trajectory = turning(goal)
    storm = np.argwhere(np.ones((14, 6, 10))) + np.array([24.5, 30.5, 0.5])
    worker.catch_up(CONFIG, None, [(storm, np.full(len(storm), 0.5, np.float32))])
    _, route, kept = worker.route(goal, trajectory.positions[15], route, Stop())
    assert not kept
    assert route.metrics.total_risk < 0.1
