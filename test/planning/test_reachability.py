"""In a wind above max_airspeed, a step may be flyable in one direction only."""

import dataclasses

import numpy as np
import pytest

from oracles import reachable_from, step_seconds
from scenes import cluttered, free_points
from voxel_risk_planner import ErrorCode, Planner, PlannerConfig, PlanningError, RiskMap


def in_a_gale(seed):
    """A map with a gale in part or all of it, a start, and the centres that it can reach."""
    rng = np.random.default_rng(seed)
    base = cluttered(rng, 12, blocks=True)
    wind, angle = np.zeros((*base.risk.shape, 2)), rng.integers(8) * np.pi / 4 + 0.1
    wind[rng.integers(base.risk.shape[0]) * (seed % 2) :] = np.cos(angle), np.sin(angle)
    risk_map = RiskMap(base.risk, base.voxel_size, base.origin, wind=12 * wind)
    config = PlannerConfig(max_airspeed=10, max_speed=15, smoothing='none')
    start, *goals = free_points(rng, risk_map, 5, centres=True)

    def is_flyable(u, v, metres):
        return np.isfinite(
            step_seconds(metres, risk_map.wind[tuple(zip(u, v, strict=True))], config)
        ).all()

    voxel = tuple(risk_map.grid.index_of(start))
    reached = reachable_from(risk_map.risk, risk_map.voxel_size, voxel, is_flyable)
    return risk_map, config, start, np.array(goals), risk_map.grid.centre_of(sorted(reached))


@pytest.mark.parametrize('seed', range(16))
def test_a_goal_moves_to_the_nearest_centre_that_the_start_can_reach(seed):
    risk_map, config, start, goals, reached = in_a_gale(seed)
    tolerance = 4.1 * max(risk_map.voxel_size)
    planner = Planner(risk_map, dataclasses.replace(config, goal_tolerance=tolerance))
    for goal in goals:
        nearest = np.linalg.norm(reached - goal, axis=1).min()
        if nearest <= tolerance:
            assert planner.plan(start, goal).goal_offset == pytest.approx(nearest, abs=1e-9)
        else:
            with pytest.raises(PlanningError) as refused:
                planner.plan(start, goal)
            assert refused.value.code == ErrorCode.NO_VALID_PATH


@pytest.mark.parametrize('seed', range(16))
def test_exactly_the_goals_that_the_start_cannot_reach_are_named(seed):
    risk_map, config, start, goals, reached = in_a_gale(seed)
    notes = ' '.join(Planner(risk_map, config).plan(start, [*goals, reached[-1]]).notes)
    for index, goal in enumerate(goals):
        is_reached = np.linalg.norm(reached - goal, axis=1).min() < 1e-9
        assert (f'Goal {index} is skipped' not in notes) == is_reached


def test_a_goal_upwind_moves_to_the_edge_of_the_gale():
    wind = np.zeros((40, 1, 1, 2))
    wind[25:] = -14, 0
    config = PlannerConfig(max_airspeed=10, goal_tolerance=8)
    route = Planner(RiskMap(np.zeros((40, 9, 5)), wind=wind), config).plan(
        (3, 4, 2), (30.5, 4.5, 2.5)
    )
    assert (route.path[-1].tolist(), route.goal_offset) == ([24.5, 4.5, 2.5], 6)
