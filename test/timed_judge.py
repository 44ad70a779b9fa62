"""Independent checks of planning in time. They share no code with the product.

`risks` is an array by step, x, y and z. The maps begin at the origin.
"""

import itertools
import math

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

MOVES = [move for move in itertools.product((-1, 0, 1), repeat=3) if any(move)]


def sampled(trajectory, metres, seconds):
    """Times and points along the trajectory's polyline, at most so far apart."""
    lengths = np.linalg.norm(np.diff(trajectory.positions, axis=0), axis=1)
    counts = np.ceil(np.maximum(lengths / metres, np.diff(trajectory.times) / seconds)).astype(int)
    spans = zip(itertools.pairwise(trajectory.times), counts, strict=True)
    times = np.concatenate([np.linspace(a, b, max(n, 1), endpoint=False) for (a, b), n in spans])
    times = np.append(times, trajectory.times[-1])
    points = np.column_stack(
        [np.interp(times, trajectory.times, a) for a in trajectory.positions.T]
    )
    return trajectory.departure + times, points


def faults(trajectory, risks, times, side, config, winds=None):
    """What the trajectory breaks, in words. It is sampled every hundredth of a voxel."""
    when, points = sampled(trajectory, side / 100, np.diff(times).min() / 20)
    margin, found = config.time_margin, []
    if when[0] < times[0] or when[-1] + margin > times[-1] + 1e-6:
        found.append('it leaves the forecast')
    for step, risk in enumerate(risks):
        rows = (when > times[step] - margin + 1e-6) & (when < times[step + 1] + margin - 1e-6)
        centres = (np.argwhere(risk >= config.max_risk) + 0.5) * side
        if rows.any() and len(centres):
            own, reach = points[rows], config.clearance + side * 0.87
            pairs = KDTree(own).sparse_distance_matrix(
                KDTree(centres), reach, output_type='ndarray'
            )
            beyond = np.abs(own[pairs['i']] - centres[pairs['j']]) - side / 2
            if _is_inside(own, risk >= config.max_risk, side).any():
                found.append(f'it enters a closed voxel in step {step}')
            gap = np.linalg.norm(beyond.clip(0), axis=1).min(initial=np.inf)
            if gap < config.clearance - 1e-5:
                found.append(f'it keeps only {gap:.3f} m in step {step}')
        if rows.any() and winds is not None and config.max_airspeed:
            since = when[rows] - trajectory.departure
            speeds = [np.interp(since, trajectory.times, a) for a in trajectory.velocities.T[:2]]
            if (
                np.hypot(*(np.transpose(speeds) - winds[step]).T).max()
                > 1.002 * config.max_airspeed
            ):
                found.append(f'it needs more than max_airspeed in step {step}')
    return found


def _is_inside(points, closed, side):
    """A point on a face is inside if the voxels on all its sides are closed."""
    nudged = points[:, None] + 1e-6 * np.array(list(itertools.product((-1, 1), repeat=3)))
    voxels = np.clip(nudged // side, 0, np.subtract(closed.shape, 1)).astype(int)
    return closed[tuple(voxels.T)].all(axis=0)


def cost_of(trajectory, risks, times, side, config):
    """The manual's cost: that of each metre at its time, and of each second lost in weather."""
    when, points = sampled(trajectory, side / 20, np.diff(times).min() / 200)
    middles, moments = (points[1:] + points[:-1]) / 2, (when[1:] + when[:-1]) / 2
    voxels = tuple(np.minimum(middles // side, np.subtract(risks.shape[1:], 1)).astype(int).T)
    risk = risks[(np.searchsorted(times[1:-1], moments, 'right'), *voxels)].astype(float)
    metres, seconds = np.linalg.norm(np.diff(points, axis=0), axis=1), np.diff(when)
    at_full_speed = np.maximum(
        np.hypot(*np.diff(points, axis=0).T[:2]) / config.max_speed,
        np.maximum(
            *np.outer(
                (1 / config.max_climb_rate, -1 / config.max_descent_rate), np.diff(points[:, 2])
            )
        ),
    )
    lost = (seconds - at_full_speed) * _hold_speed(config) * (risk - risks.min(axis=0)[voxels])
    exposure = (metres * risk + lost).sum()
    return (
        config.risk_weight * exposure
        + config.distance_weight * metres.sum()
        + config.time_weight * seconds.sum()
    )


def optimum(risks, times, side, config, start, goal, window, ticks=12):
    """The least cost from one voxel to another, by dynamic programming over place and time.

    The vehicle flies from centre to centre at full speed or holds, and a level step takes so many
    `ticks`. It needs no time to speed up, turn or stop. The cost is infinite if there is no route.
    """
    tick, shape = side / config.max_speed / ticks, risks.shape[1:]
    moments = np.arange(window[0], times[-1], tick)
    steps = np.searchsorted(times[1:-1], moments, 'right')
    closed = np.array([_with_margin(risk >= config.max_risk, side, config) for risk in risks])
    excess = risks - risks.min(axis=0)
    holds = tick * (config.risk_weight * _hold_speed(config) * excess + config.time_weight)
    moves = [_move(move, shape, side, config, tick) for move in MOVES]
    costs, best, known = np.full((len(moments), *shape), np.inf), math.inf, {}
    for now, step in enumerate(steps):
        if moments[now] <= window[1]:
            costs[now][start] = 0
        here = costs[now]
        here[closed[step]] = np.inf
        best = min(best, here[goal])
        here[here >= best] = np.inf
        if now + 1 == len(steps) or here.min() == np.inf:
            continue
        np.minimum(costs[now + 1], here + holds[step], out=costs[now + 1])
        for number, (source, target, box, metres, seconds, count) in enumerate(moves):
            if now + count < len(steps):
                key = number, *steps[now + np.array([0, count // 4, 3 * count // 4, count])]
                if key not in known:
                    _, first, early, late, last = key
                    mean = (risks[early][source] + risks[late][target]) / 2
                    price = metres * (config.risk_weight * mean + config.distance_weight)
                    is_shut = np.any(
                        [closed[first : last + 1].any(axis=0)[part] for part in box], 0
                    )
                    known[key] = np.where(is_shut, np.inf, price + config.time_weight * seconds)
                then = costs[now + count][target]
                np.minimum(then, here[source] + known[key], out=then)
    return best


def _hold_speed(config):
    return min(config.max_speed, config.max_climb_rate, config.max_descent_rate)


def _with_margin(closed, side, config):
    """The voxels whose centres lie within the clearance of a closed voxel's box."""
    reach = math.ceil(config.clearance / side)
    apart = (np.abs(np.indices((2 * reach + 1,) * 3) - reach) - 0.5).clip(0) * side
    ball = np.linalg.norm(apart, axis=0) < max(config.clearance, 1e-9)
    return ndimage.binary_dilation(closed, ball)


def _move(move, shape, side, config, tick):
    """The slices that a move leaves, reaches and passes, its length, its time and its ticks."""

    def shifted(by):
        bounds = zip(move, by, shape, strict=True)
        return tuple(slice(max(-m, 0) + b, n - max(m, 0) + b) for m, b, n in bounds)

    rate = config.max_climb_rate if move[2] > 0 else config.max_descent_rate
    seconds = side * max(math.hypot(*move[:2]) / config.max_speed, abs(move[2]) / rate)
    box = [shifted(corner) for corner in itertools.product(*({0, m} for m in move))]
    metres, count = side * math.hypot(*move), math.ceil(seconds / tick - 1e-9)
    return shifted((0, 0, 0)), shifted(move), box, metres, seconds, count


def worst_around(risks, times, moment, config):
    """The highest risk of each voxel within the time margin of a moment."""
    is_met = (times[:-1] <= moment + config.time_margin) & (times[1:] > moment - config.time_margin)
    return risks[is_met].max(axis=0)


def gap(point, risk, side, config):
    """The distance from a point to the nearest closed voxel."""
    beyond = np.abs((np.argwhere(risk >= config.max_risk) + 0.5) * side - point) - side / 2
    return np.linalg.norm(beyond.clip(0), axis=1).min(initial=np.inf)
