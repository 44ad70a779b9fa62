"""What is excused near a pad covers only the take-off and the landing."""

import itertools
from pathlib import Path

import numpy as np
import pytest

from small_town import waypoints_of
from voxel_risk_planner import PlannerConfig, load_map
from voxel_risk_planner.mission import Mission
from voxel_risk_planner.operations.checking.check import check
from voxel_risk_planner.planning.safety.collision import Checker


def save_line(*points):
    Path('m.csv').write_text('\n'.join(['x,y,agl', *(','.join(map(str, p)) for p in points)]))
    return 'check town.nc m.csv'


def test_a_floor_does_not_widen_the_excuse_from_the_clearance(run):
    line = (-110, 0, 0), (-110, 0, 50), (-38, 0, 50), (-110, 0, 90), (-200, 0, 90)
    for floor in '', '--min-height 45', '--min-height 80':
        status, said = run(f'{save_line(*line)} --clearance 20 {floor}')
        assert (status, 'from a building, and clearance is 20 m' in said) == (1, True), said


@pytest.mark.parametrize(('aside', 'status'), [(0, 0), (15, 0), (45, 1)])
def test_it_must_climb_to_the_floor_before_it_flies_away(run, aside, status):
    line = (-200, 0, 0), (-200, 0, 15), (-200, aside, 15), (-200, aside, 70), (-200, 150, 70)
    assert run(f'{save_line(*line)} --min-height 60')[0] == status
    assert run(f'{save_line(*line[::-1])} --min-height 60')[0] == status


def test_a_stricter_limit_never_gives_a_laxer_verdict(town):
    risk_map, rng = load_map(town), np.random.default_rng(0)
    limits = list(itertools.product((0, 4, 12, 25), (-np.inf, 25, 60)))
    checkers = [Checker(risk_map, PlannerConfig(clearance=c, min_height=h)) for c, h in limits]
    mixed = 0
    for _ in range(40):
        start = rng.uniform((-60, -40, 12), (-31, 40, 50))
        steps = rng.uniform((-25, -45, -3), (8, 45, 25), (3, 3)) * rng.integers(2, size=(3, 3))
        line = Mission.along(np.cumsum([start, *steps], axis=0).tolist(), 'terrain')
        line = Mission(line.items, is_line=True, is_in_metres=True)
        clear = np.reshape([check(each, line).is_clear for each in checkers], (4, 3)).astype(int)
        assert max(np.diff(clear, axis=0).max(), np.diff(clear, axis=1).max()) <= 0
        mixed += clear.min() < clear.max()
    assert mixed > 10


def test_a_mission_that_begins_beside_a_wall_climbs_before_it_leaves_that(run):
    limits = '--clearance 35 --min-height 60'
    status, said = run(f'plan town.nc --start -35 0 540 --goal -200 0 560 {limits} --out m.plan')
    assert status == 0, said
    corners = waypoints_of('m.plan')
    assert corners[corners[:, 0] < -36][0, 2] > 550
    assert run(f'check town.nc m.plan {limits}')[0] == 0
