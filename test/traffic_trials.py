"""Seeded trips among other aircraft, judged by samples and by dynamic programming."""

import math
from dataclasses import replace

import numpy as np

import timed_judge
from flight_oracle import broken_limits
from timed_scenes import EPOCH
from timed_trials import Comparison
from voxel_risk_planner import ErrorCode, Planner, PlannerConfig, PlanningError, RiskMap

SIDE, SHAPE, LAST = 10.0, (16, 12, 3), 160.0


def places(track, times):
    """Where an aircraft is at these times. It is nowhere before its first, and then stays."""
    found = np.column_stack([np.interp(times, track[:, 0], axis) for axis in track[:, 1:].T])
    return np.where((times < track[0, 0])[:, None], np.inf, found)


def least_share(trajectory, tracks, config, after=300.0):
    """The least share of the separation that is kept, until `after` seconds beyond the arrival."""
    own = np.column_stack([trajectory.departure + trajectory.times, trajectory.positions])
    times, least = np.arange(own[0, 0], own[-1, 0] + after, 0.02), math.inf
    here = places(own, times)
    for track in tracks:
        for shift in np.unique(np.linspace(-1, 1, 21) * config.time_margin):
            apart = here - places(np.asarray(track, float), times + shift)
            shares = np.maximum(
                np.hypot(*apart.T[:2]) / config.separation,
                np.abs(apart[:, 2]) / config.vertical_separation,
            )
            least = min(least, shares.min())
    return least


def scene(seed):
    """A map with buildings, and aircraft that are aimed at the straight line across it."""
    rng = np.random.default_rng([seed, 28])
    risk = np.zeros(SHAPE, np.float32) + rng.choice([0, 0.02, 0.1])
    for _ in range(rng.integers(0, 14)):
        (i, j), (a, b) = rng.integers((2, 0), (12, 12)), rng.integers(1, 4, 2)
        risk[i : i + a, j : j + b, : rng.integers(1, 4)] = 1
    start, goal = ((i, rng.integers(12), rng.integers(3)) for i in (0, 15))
    ends = (np.array([start, goal]) + 0.5) * SIDE
    tracks = []
    for _ in range(rng.integers(1, 7)):
        share, heading = rng.uniform(0.15, 1), rng.choice([0, math.pi, *rng.uniform(0, 7, 3)])
        meeting = ends[0] + share * (ends[1] - ends[0]) + rng.normal(0, (5, 5, 2))
        velocity = rng.choice([0, 1, 3, 5, 12]) * np.array([np.cos(heading), np.sin(heading), 0.02])
        seconds = np.array([-rng.uniform(5, 40), 0, rng.uniform(5, 40)])
        points = meeting + np.outer(seconds, velocity)
        points[2] += rng.normal(0, 10, 3) * (1, 1, 0.2)
        points[:, 2] = points[:, 2].clip(1)
        beneath = ((points[2] - (0, 0, 0.1)) // SIDE).clip(0, np.subtract(SHAPE, 1))
        if risk[tuple(beneath.astype(int))] < 1:  # It has not landed.
            tracks.append(np.column_stack([EPOCH + 32 * share + seconds, points]))
    config = PlannerConfig(
        separation=rng.choice([8, 15, 25]),
        vertical_separation=rng.choice([4, 8, 30]),
        clearance=rng.choice([0, 3]),
        time_weight=rng.choice([0, 0.02, 0.5]),
    )
    return risk, start, goal, tracks, config, (EPOCH, EPOCH + rng.choice([0, 30]))


def optimum(risk, start, goal, tracks, config, window):
    """The cost for a vehicle of any agility that keeps half a voxel more than the separation."""
    times = EPOCH + np.arange(0, LAST + 1)
    centres = (np.indices(SHAPE).reshape(3, -1).T + 0.5) * SIDE
    taken = np.zeros((len(times) - 1, len(centres)), bool)
    for track in tracks:
        for offset in np.linspace(0, 1, 6):
            apart = centres - places(track, times[:-1] + offset)[:, None]
            taken |= (np.hypot(apart[..., 0], apart[..., 1]) < config.separation + 0.75 * SIDE) & (
                np.abs(apart[..., 2]) < config.vertical_separation + 0.55 * SIDE
            )
    taken = taken.reshape(-1, *SHAPE)
    at_goal = taken[(slice(None), *goal)]
    at_goal[:] = np.logical_or.accumulate(at_goal[::-1])[::-1]  # It must be able to stay.
    plain = replace(config, clearance=0)  # No clearance here reaches a neighbour's centre.
    risks = np.where(taken, 1, risk)
    return timed_judge.optimum(risks, times, SIDE, plain, start, goal, window, ticks=8)


def among_traffic(seed, vehicles=({},)):
    """A comparison for each vehicle's options. They do not change the optimum."""
    best = optimum(*scene(seed))
    return [trial(seed, best, **options) for options in vehicles]


def broken_promises(seed):
    """What a flight with many options breaks, in words. None if there is no flight."""
    rng = np.random.default_rng([seed, 1])
    found = trial(
        seed,
        velocity=rng.uniform((0, -2, 0), (3, 2, 0)) * (seed % 3 == 0),
        time_margin=rng.choice([0, 2]),
        max_jerk=rng.choice([0, 3]),
        max_acceleration=rng.choice([1, 2, 6]),
    )
    return found.faults if found.faults or found.flown < math.inf else None


def trial(seed, best=math.nan, velocity=(0, 0, 0), **options):
    risk, start, goal, tracks, config, window = scene(seed)
    planner = Planner(RiskMap(risk, SIDE), config := replace(config, **options))
    ends = (np.array([start, goal]) + 0.5) * SIDE
    try:
        route = planner.plan(*ends, departure=window, traffic=tracks)
        flown = planner.trajectory(route, velocity)
    except PlanningError as error:
        return Comparison(best, math.inf, [str(error)] * (error.code == ErrorCode.INTERNAL_ERROR))
    world = risk[None], EPOCH + np.array([-1e4, 1e4]), SIDE, config
    faults = (
        [] if any('margin' in each for each in flown.notes) else timed_judge.faults(flown, *world)
    )
    faults += broken_limits(flown, config)
    if (share := least_share(flown, tracks, config)) < 1 - 1e-6:
        faults.append(f'it keeps only {share:.3f} of its separation')
    if not np.allclose(flown.positions[[0, -1]], ends):
        faults.append('it has other ends')
    return Comparison(best, timed_judge.cost_of(flown, *world), faults)
