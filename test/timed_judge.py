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


def finely_sampled(trajectory, times, side):
    """The same, every hundredth of a voxel and twentieth of a step."""
    return sampled(trajectory, side / 100, np.diff(times).min() / 20)


def faults(trajectory, risks, times, side, config, winds=None):
    """What the trajectory breaks, in words. It excuses no end that lies within the clearance."""
    when, points = finely_sampled(trajectory, times, side)
    found = []
    if when[0] < times[0] or when[-1] + config.time_margin > times[-1] + 1e-6:
        found.append('it leaves the forecast')
    for step, closed in enumerate(risks >= config.max_risk):
        if not (rows := is_during(when, times, step, config)).any():
            continue
        if is_inside(points[rows], closed, side).any():
            found.append(f'it enters a closed voxel in step {step}')
        least = gaps(points[rows], closed, side, config.clearance).min()
        if least < config.clearance - 1e-5:
            found.append(f'it keeps only {least:.3f} m in step {step}')
        if winds is not None and config.max_airspeed:
            seconds = when[rows] - trajectory.departure
            if _is_too_fast(trajectory, seconds, winds[step], config.max_airspeed):
                found.append(f'it needs more than max_airspeed in step {step}')
    return found


def is_during(when, times, step, config):
    """Which moments lie within the time margin of a step."""
    margin = config.time_margin - 1e-6
    return (when > times[step] - margin) & (when < times[step + 1] + margin)


def gaps(points, closed, side, most):
    """The distance from each point to the nearest closed voxel, up to `most`."""
    found, centres = np.full(len(points), float(most)), (np.argwhere(closed) + 0.5) * side
    if most and len(points) and len(centres):
        pairs = KDTree(points).sparse_distance_matrix(
            KDTree(centres), most + side * 0.87, output_type='ndarray'
        )
        beyond = np.abs(points[pairs['i']] - centres[pairs['j']]) - side / 2
        np.minimum.at(found, pairs['i'], np.linalg.norm(beyond.clip(0), axis=1))
    return found


def _is_too_fast(trajectory, seconds, wind, limit):
    """A vehicle that starts above the limit is excused while either of its speeds falls."""
    level, times = trajectory.velocities[:, :2], trajectory.times
    over_ground, in_the_air = np.hypot(*level.T), np.hypot(*(level - wind).T)
    if over_ground[0] and in_the_air[0] > limit:
        slowest = max(np.append(np.diff(e) >= 0, True).argmax() for e in (over_ground, in_the_air))
        seconds = seconds[seconds >= times[slowest]]
    velocities = np.column_stack([np.interp(seconds, times, each) for each in level.T])
    return (np.hypot(*(velocities - wind).T) > 1.002 * limit).any()


def is_inside(points, closed, side):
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
