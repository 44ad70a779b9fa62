"""Each shipped parameter file is flown: the navigator, the follower and a vehicle that lags."""

from pathlib import Path

import numpy as np
import pytest

from navigator_bench import Bench
from oracles import path_gap
from voxel_risk_planner import Planner, PlannerConfig, RiskMap
from voxel_risk_planner.control.command import VehicleState
from voxel_risk_planner.control.follower import Follower
from voxel_risk_planner.control.follower_config import FollowerConfig
from voxel_risk_planner.control.reference import Reference
from voxel_risk_planner.navigation.values import NavigatorConfig, Pose
from voxel_risk_planner.plan import Goal

yaml = pytest.importorskip('yaml')

FILES = {
    file.stem: document
    for file in sorted((Path(__file__).parents[2] / 'config').glob('*.yaml'))
    if '/**/planner' in (document := yaml.safe_load(file.read_text('utf-8')))
}
SCANS = FILES.pop('gazebo_scans')['/**/planner']['ros__parameters']  # It adds to gazebo.yaml.
TICK = 0.05


def settings(name):
    planner, follower = (
        dict(FILES[name].get(f'/**/{node}', {}).get('ros__parameters', {}))
        for node in ('planner', 'follower')
    )
    planner.pop('frame_id', None)
    return planner, FollowerConfig(**follower)


def test_all_files_are_found():
    assert set(FILES) >= {'air_taxi', 'drone', 'gazebo', 'px4_mavros'}


@pytest.mark.parametrize('name', FILES)
def test_no_setting_contradicts_another(name):
    options, follower = settings(name)
    planner = NavigatorConfig(**options)
    assert planner.contradictions() == follower.contradictions() == []
    assert follower.contradictions_with_planner(planner.stray_distance) == []


def test_the_settings_for_scans_fit_gazebos():
    assert NavigatorConfig(**settings('gazebo')[0], **SCANS).contradictions() == []


def test_contradictions_are_named():
    assert 'vehicle_radius' in NavigatorConfig(**SCANS).contradictions()[0]
    assert 'goal_tolerance' in PlannerConfig(clearance=2, goal_tolerance=2).contradictions()[0]
    assert 'max_lag' in FollowerConfig(max_lag=4).contradictions()[0]
    assert 'for ever' in FollowerConfig().contradictions_with_planner(3)[0]


@pytest.mark.parametrize('side', [0.5, 4])
def test_the_drones_tolerance_moves_a_goal_out_of_a_wall(side):
    risk = np.zeros((30, 9, 9))
    risk[20:] = 1
    planner = Planner(RiskMap(risk, side), NavigatorConfig(**settings('drone')[0]))
    assert planner.plan(np.full(3, 4 * side), (20 * side + 1, 4 * side, 4 * side)).goal_offset >= 3


@pytest.mark.parametrize('push', [0, 0.8, 1.3, 4])
@pytest.mark.parametrize('name', FILES)
def test_from_pad_to_pad_with_a_push_on_the_way(name, push):
    """The push is a share of stray_distance, away from the wall."""
    options, config = settings(name)
    bench, follower = Bench(**options), Follower(config, lambda *_: np.eye(4))
    navigator, clearance = bench.navigator, options['clearance']
    risk = np.zeros((36, 30, 6 + int(options.get('min_height', 0) / clearance)))
    risk[:, :, 0] = risk[17:19, :14] = 1
    risk_map = RiskMap(risk, clearance)
    position, goal = np.array([(4, 6, 1), (32, 6, 1)]) * clearance
    bench.set_map(risk_map)
    navigator.set_goal(Goal(goal[None]))

    velocity, track, issued = np.zeros(3), [], 0
    for step in range(6000):
        now, pose = 1 + step * TICK, np.eye(4)
        if push and position[0] > 10 * clearance:
            position, push = (
                position + np.array([0, push * options.get('stray_distance', 1.5), 0]),
                0,
            )
        pose[:3, 3] = position
        navigator.set_pose(Pose(position, velocity))
        if step % round(1 / TICK / navigator.config.replan_rate) == 0:
            navigator.follow()
        bench.settle()
        follower.heartbeat(now)
        if step > 1 and len(bench.trajectories) > issued:
            issued, t = len(bench.trajectories), bench.trajectories[-1]
            follower.set_route(Reference(t.times, t.positions, t.velocities, t.yaws, stamp=now))
        follower.set_state(VehicleState(pose, velocity), now)
        velocity = velocity + (follower.step(now).velocity - velocity) * TICK / config.response_time
        position = position + velocity * TICK
        track.append(position)
        if navigator.status.message == 'Goal reached.':
            break
    assert (navigator.status.message, push) == ('Goal reached.', 0)
    track = np.array(track)
    aloft = track[np.abs(track[:, 0] / clearance - 18) < 10]
    assert path_gap(risk_map, aloft, clearance) > 0.8 * clearance
    assert len(bench.trajectories) <= 3
