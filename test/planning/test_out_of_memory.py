"""An exception anywhere in a search leaves a planner that plans as a new one does."""

import contextlib
import itertools
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from voxel_risk_planner import Planner, PlannerConfig, RiskMap
from voxel_risk_planner.planning import search, smoothing
from voxel_risk_planner.planning.cancellation import CancelToken
from voxel_risk_planner.planning.search.airspace import Airspace
from voxel_risk_planner.planning.search.wavefront import Wavefront

_FOLDERS = tuple(str(Path(package.__file__).parent) for package in (search, smoothing))


@contextlib.contextmanager
def failing_after(calls):
    """Raise as the search or the smoothing returns from its next call into C, after so many."""
    count = itertools.count()

    def profile(frame, event, _):
        is_ours = event == 'c_return' and frame.f_code.co_filename.startswith(_FOLDERS)
        if is_ours and next(count) == calls:
            raise MemoryError

    sys.setprofile(profile)
    try:
        yield
    finally:
        sys.setprofile(None)


def hills():
    x, y, z = np.indices((70, 44, 12))
    risk = 0.4 + 0.3 * np.sin(x / 9) * np.cos(y / 7)
    risk[z < 3 * np.sin(y / 5)] = 1
    return RiskMap(risk)


START, GOAL = (3.5, 20.5, 6.5), (66.5, 25.5, 8.5)
WALL = np.argwhere(np.ones((2, 30, 12))) + np.array([40.5, 8.5, 0.5])
CALLS = {
    'plan': lambda planner: planner.plan(START, GOAL),
    'wavefront': lambda planner: planner.wavefront(GOAL),
    'update': lambda planner: planner.update(WALL, 1),
}


@pytest.mark.parametrize('name', CALLS)
def test_an_error_at_any_step_does_no_harm(name):
    risk_map, config = hills(), PlannerConfig(clearance=0.8, min_height=1, threads=1)
    for calls in itertools.count():
        planner = Planner(risk_map, config)
        planner.plan(START if name == 'update' else np.subtract(GOAL, 2), GOAL)
        with contextlib.suppress(MemoryError), failing_after(calls):
            CALLS[name](planner)
            break
        fresh = Planner(planner.risk_map, config)
        assert np.array_equal(planner.plan(START, GOAL).path, fresh.plan(START, GOAL).path)
        assert np.array_equal(planner.wavefront(GOAL).distance, fresh.wavefront(GOAL).distance)
    assert calls > 3


def test_an_error_among_several_distances_does_no_harm():
    graph = Airspace(hills(), PlannerConfig(threads=1), CancelToken()).graph
    goal, voxels = np.array([[66, 25, 8]]), np.array([[50, 20, 6], [3, 20, 6], [4, 40, 9]])
    expected = Wavefront(graph, goal).distances(voxels, CancelToken())
    for calls in itertools.count():
        wavefront = Wavefront(graph, goal)
        with contextlib.suppress(MemoryError), failing_after(calls):
            wavefront.distances(voxels, CancelToken())
            break
        assert np.array_equal(wavefront.distances(voxels, CancelToken()), expected)
    assert calls > 3


def test_memory_that_really_runs_out():
    """In a process of its own, whose address space is capped a little higher each time."""
    script = """
import resource
import numpy as np
from voxel_risk_planner import Planner, PlannerConfig, RiskMap

risk_map = RiskMap(np.random.default_rng(7).uniform(0.1, 0.6, (260, 200, 70)))
config, trip = PlannerConfig(threads=1, timeout=60), ((255, 190, 66), (2, 3, 4))
limits, outcomes = resource.getrlimit(resource.RLIMIT_AS), []
for megabytes in (3, 7, 12):
    planner = Planner(risk_map, config)
    planner.plan((6, 6, 6), trip[1])
    used = int(open('/proc/self/statm').read().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (used + (megabytes << 20), limits[1]))
    try:
        planner.plan(*trip)
    except MemoryError:
        resource.setrlimit(resource.RLIMIT_AS, limits)
        outcomes.append(planner.plan(*trip).cost)
    resource.setrlimit(resource.RLIMIT_AS, limits)
    del planner
assert set(outcomes) == {Planner(risk_map, config).plan(*trip).cost}, outcomes
"""
    result = subprocess.run([sys.executable, '-c', script], capture_output=True, check=False)
    assert result.returncode == 0, result.stderr.decode()
