"""A vehicle flies on along what is still valid, and is stalled if that gets it nowhere."""

import numpy as np
import pytest

from sensor_flight import SensorFlight
from unknown_worlds import World
from voxel_risk_planner import RiskMap
from voxel_risk_planner.navigation.inputs.overlays import Overlay
from voxel_risk_planner.plan import Goal


def under_way(risk, side, start, goal, **options):
    flight = SensorFlight(World.of([], start, goal), stored=RiskMap(risk, side), **options)
    flight.run(0.5)
    flight.navigator.set_goal(Goal(flight.world.goal[None]))
    return flight


def close(flight, where):
    closed = np.zeros(flight.navigator.map.checker.grid.shape, bool)
    closed[where] = True
    voxels = np.flatnonzero(closed)
    overlay = Overlay(lambda _: (voxels, np.ones(len(voxels), np.float32)))
    flight.navigator.map.set_overlay('zones', overlay)
    flight.navigator.map_changed()


@pytest.mark.parametrize('period', [1.0, 0.05])
@pytest.mark.parametrize('max_jerk', [0, 3])
def test_a_storm_that_moves_far_ahead_does_not_slow_the_vehicle(period, max_jerk):
    """At the shorter period, the storm has moved onto each new plan before that is finished."""
    flight = under_way(np.zeros((80, 60, 4)), 5, (10, 150, 10), (390, 150, 10), max_jerk=max_jerk)
    flight.run(4)
    first = len(flight.rows)
    for step in range(round(6 / period)):
        close(flight, np.s_[50:60, 20:] if step % 2 else np.s_[50:60, :40])
        flight.run(period)
    speeds = np.linalg.norm(flight.record.velocities[first:], axis=1)
    assert speeds.min() > 3.5
    assert None not in flight.trajectories


def test_the_valid_part_stops_before_the_wall_if_no_new_plan_ever_comes():
    flight = under_way(np.zeros((60, 9, 9)), 1, (2, 4.5, 4.5), (58, 4.5, 4.5))
    flight.run(3)
    flight.step = lambda **_: None  # The worker hangs.
    close(flight, np.s_[40])
    flight.run(15)
    assert 37 < flight.record.positions[:, 0].max() < 39.3
    assert (flight.code, flight.routes[-1]) == ('PLANNING', None)


def test_a_wall_that_is_too_near_withdraws_the_trajectory():
    flight = under_way(np.zeros((60, 9, 9)), 1, (2, 4.5, 4.5), (58, 4.5, 4.5))
    flight.run(4)
    close(flight, np.s_[int(flight.position[0]) + 3])
    assert flight.trajectories[-1] is None


@pytest.mark.parametrize('period', [3, 5])
def test_a_vehicle_that_turns_to_and_fro_between_two_doors_is_stalled(period):
    risk = np.zeros((30, 60, 6))
    risk[15, 5:55] = 1
    flight, stalls = under_way(risk, 1, (10, 30, 3), (20, 30, 3)), []
    for step in range(50 // period):
        close(flight, np.s_[15, :5] if step % 2 else np.s_[15, 55:])
        for _ in range(2 * period):
            flight.run(0.5)
            stalls.append(flight.values.get('stalled', False))
    assert not any(stalls[:20])
    assert all(stalls[-20:])
    close(flight, np.s_[:0])
    flight.run(30)
    assert flight.state == 'reached'


def test_the_goal_is_said_to_be_reached_only_at_rest():
    flight, speeds = under_way(np.zeros((30, 9, 9)), 1, (2, 4.5, 4.5), (25, 4.5, 4.5)), {}
    for _ in range(300):
        flight.run(0.05)
        said = flight.values.get('goal_reached'), flight.navigator.status.message == 'Goal reached.'
        speeds.setdefault(said, np.linalg.norm(flight.velocity))
    assert speeds[True, False] > 1  # It is within arrival_radius.
    assert speeds[True, True] < 0.3
