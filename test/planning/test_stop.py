import threading

import numpy as np
import pytest

from voxel_risk_planner import Planner, PlannerConfig, PlanningError, RiskMap, Stop
from voxel_risk_planner.planning.cancellation import start_clock
from voxel_risk_planner.simulation.city import city


def test_another_thread_runs_and_stops_the_search():
    risk_map = RiskMap(np.random.default_rng(0).random((300, 300, 100), np.float32) / 2)
    planner, stop = Planner(risk_map, PlannerConfig(threads=1)), Stop()
    threading.Timer(0.02, stop.request).start()
    with pytest.raises(PlanningError) as error:
        planner.wavefront([1, 1, 1], stop=stop)
    assert error.value.code.name == 'CANCELLED'
    assert planner.plan([9, 9, 9], [1, 1, 1]).cost == Planner(risk_map).plan([9] * 3, [1] * 3).cost


def test_timeout():
    with pytest.raises(PlanningError, match='Raise timeout') as error:
        Planner(city(), PlannerConfig(timeout=1e-6)).plan([10, 10, 1990], [1990, 1990, 1990])
    assert error.value.code == 207


def test_calls_that_share_a_stop_keep_their_own_deadlines():
    stop = Stop()
    tokens = [start_clock(stop, timeout) for timeout in (0, 1e-12, 3600, 1e-12, 0)]
    assert [token.due() for token in tokens] == [False, True, False, True, False]
    stop.request()
    assert all(token.requested() for token in tokens)


def test_another_planners_timeout_does_not_end_a_plan():
    risk_map, stop = RiskMap(np.full((12, 9, 7), 0.25)), Stop()
    impatient = Planner(risk_map, PlannerConfig(timeout=1e-12))

    class Goal:
        """Read after the patient planner's clock has started, so it can interleave the other."""

        def __array__(self, *_, **__):
            with pytest.raises(PlanningError, match='Raise timeout'):
                impatient.plan([1, 1, 1], [9, 8, 6], stop=stop)
            return np.array([10.5, 0.5, 0.5])

    route = Planner(risk_map).plan([0.5, 0.5, 0.5], Goal(), stop=stop)
    assert route.metrics.total_risk == pytest.approx(2.5)
