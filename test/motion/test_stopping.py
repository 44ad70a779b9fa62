"""A flight that is ended early keeps its line and its limits."""

import numpy as np
import pytest
from scipy.spatial import KDTree

from flight_oracle import broken_limits
from voxel_risk_planner import PlannerConfig, RiskMap
from voxel_risk_planner.motion.timing.stopping import stopping_early
from voxel_risk_planner.plan import Goal
from voxel_risk_planner.planning.cancellation import CancelToken
from voxel_risk_planner.planning.search.airspace import Airspace
from voxel_risk_planner.router import Router


def at(trajectory, column, times):
    return np.transpose([np.interp(times, trajectory.times, axis) for axis in column.T])


@pytest.mark.parametrize('seed', [*range(12), 29, 32, 64])
def test_it_begins_as_the_whole_does_and_rests_where_it_is_told(seed):
    rng, risk = np.random.default_rng(seed), np.zeros((60, 24, 10))
    risk[20, :16] = risk[40, 8:] = 1
    config = PlannerConfig(clearance=1, max_jerk=rng.choice([0, 4]), max_speed=rng.uniform(2, 7))
    router = Router(Airspace(RiskMap(risk), config, CancelToken()))
    start, goal = rng.uniform((1, 1, 1), (9, 23, 9)), rng.uniform((50, 1, 1), (59, 23, 9), (1, 3))
    plan = router.plan(start, Goal(goal), CancelToken())
    flight = router.timed(plan, np.zeros(3), 0.0, CancelToken()).flight
    whole = flight.trajectory
    line = KDTree(at(whole, whole.positions, np.linspace(0, whole.flight_time, 20_000)))

    for begins, ends in np.sort(rng.uniform(0, whole.flight_time, (12, 2))):
        velocity = at(whole, whole.velocities, begins)
        seconds_to_stop = np.linalg.norm(velocity) / config.max_acceleration
        part = stopping_early(router.airspace, flight, begins, ends)
        if ends - begins < 0.4 * seconds_to_stop:
            assert part is None
        elif ends - begins > 2 * seconds_to_stop + 1.5:
            assert part
        if part:
            stopped = part.trajectory
            assert broken_limits(stopped, config) == []
            assert line.query(stopped.positions)[0].max() < 0.01
            assert stopped.velocities[0] == pytest.approx(velocity, abs=0.1)
            rests = line.query(stopped.positions[-1])[1] / 20_000 * whole.flight_time
            assert -0.1 < ends - rests < (4.1 if config.max_jerk else 0.1)
            assert not stopped.velocities[-1].any()
