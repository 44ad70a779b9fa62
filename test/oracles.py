"""Slow, plain answers that share no code with the product."""

import itertools
import math

import numpy as np
from scipy import integrate, optimize, sparse
from scipy.sparse import csgraph

MOVES = [move for move in itertools.product((-1, 0, 1), repeat=3) if any(move)]


def scipy_field(risk, size, goals, *, closed=None, weights=(1, 0.001, 0), more=None):
    """RD by scipy.sparse.csgraph. `weights` are those of risk, distance and climb.

    `more(u, v, metres)` adds to the cost of the steps from voxels u to v. Infinity closes one.
    """
    closed = np.pad(risk >= 1 if closed is None else closed, 1, constant_values=True)
    voxels = np.argwhere(~closed[1:-1, 1:-1, 1:-1])
    rows, columns, costs = [], [], []
    for move in MOVES:
        box = itertools.product(*({0, step} for step in move))
        u = voxels[~np.any([closed[tuple((voxels + 1 + corner).T)] for corner in box], axis=0)]
        v = u + move
        mean = (risk[tuple(u.T)].astype(float) + risk[tuple(v.T)]) / 2
        cost = np.linalg.norm(np.multiply(move, size)) * (weights[0] * mean + weights[1])
        cost += weights[2] * max(move[2], 0) * size[2]
        if more:
            cost += more(u, v, np.multiply(move, size))
            u, v, cost = u[cost < np.inf], v[cost < np.inf], cost[cost < np.inf]
        costs.append(cost)
        rows.append(np.ravel_multi_index(v.T, risk.shape))
        columns.append(np.ravel_multi_index(u.T, risk.shape))
    edges = np.concatenate(costs), (np.concatenate(rows), np.concatenate(columns))
    graph = sparse.csr_matrix(edges, shape=(risk.size, risk.size))
    sources = np.ravel_multi_index(np.transpose(goals), risk.shape)
    return csgraph.dijkstra(graph, indices=sources, min_only=True).reshape(risk.shape)


def reachable_from(risk, size, start, is_flyable):
    """The voxels that can be flown to from `start`, by steps that `is_flyable(u, v, metres)`."""
    reached, pending = {start}, [start]
    while pending:
        u = pending.pop()
        for move in MOVES:
            v = tuple(a + b for a, b in zip(u, move, strict=True))
            if v in reached or not all(0 <= a < n for a, n in zip(v, risk.shape, strict=True)):
                continue
            is_free = all(risk[corner] < 1 for corner in itertools.product(*zip(u, v, strict=True)))
            if is_free and is_flyable(u, v, np.multiply(move, size)):
                reached.add(v)
                pending.append(v)
    return reached


def _boxes(risk_map, max_risk):
    low = np.argwhere(risk_map.risk >= np.float32(max_risk)) * risk_map.voxel_size
    low = low + np.array(risk_map.origin)
    return low, low + risk_map.voxel_size


def point_gaps(risk_map, points, max_risk=1):
    """Each point's distance to the nearest obstacle's box, by trying them all."""
    low, high = _boxes(risk_map, max_risk)
    points = np.reshape(points, (-1, 1, 3))
    return np.linalg.norm(points - np.clip(points, low, high), axis=2).min(axis=1, initial=np.inf)


def path_gap(risk_map, path, cap, max_risk=1):
    """A polyline's distance to the obstacles, up to `cap`: ternary search, since it is convex."""
    low, high = _boxes(risk_map, max_risk)
    a, b = path[:-1, None], path[1:, None]
    near = (np.minimum(a, b) <= high + cap) & (np.maximum(a, b) >= low - cap)
    segment, box = np.nonzero(near.all(axis=2))
    a, step, low, high = path[segment], np.diff(path, axis=0)[segment], low[box], high[box]

    def gap(t):
        point = a + t[:, None] * step
        return np.linalg.norm(point - np.clip(point, low, high), axis=1)

    left, right = np.zeros(len(a)), np.ones(len(a))
    for _ in range(60):
        third = (right - left) / 3
        falls = gap(left + third) > gap(right - third)
        left, right = np.where(falls, left + third, left), np.where(falls, right, right - third)
    return gap(left).min(initial=cap)


def touches(risk_map, path, max_risk=1, *, shrink=0.0):
    """Whether a polyline meets any obstacle's closed box, by clipping it against each."""
    low, high = _boxes(risk_map, max_risk)
    low, high = low + shrink, high - shrink
    for first in range(0, len(path) - 1, 32):
        piece = path[first : first + 33]
        near = ((low <= piece.max(axis=0)) & (high >= piece.min(axis=0))).all(axis=1)
        a, step = piece[:-1, None], np.diff(piece, axis=0)[:, None]
        with np.errstate(divide='ignore', invalid='ignore'):
            one, other = (low[near] - a) / step, (high[near] - a) / step
        between = (a >= low[near]) & (a <= high[near])
        enter = np.where(step == 0, np.where(between, 0, 2), np.minimum(one, other)).max(axis=2)
        leave = np.where(step == 0, 1, np.maximum(one, other)).min(axis=2)
        if (np.maximum(enter, 0) <= np.minimum(leave, 1)).any():
            return True
    return False


def sampled_risk(risk_map, path, samples=2000):
    """Equation (5) by the midpoint rule."""
    shares = (np.arange(samples)[:, None, None] + 0.5) / samples
    points = path[:-1] + shares * np.diff(path, axis=0)
    voxels = np.floor((points - risk_map.origin) / risk_map.voxel_size).astype(int)
    means = risk_map.risk[tuple(voxels.T)].mean(axis=1, dtype=float)
    return means @ np.linalg.norm(np.diff(path, axis=0), axis=1)


def ground_of(risk_map):
    """The z of the ground in each column."""
    if 'terrain' in risk_map.layers:
        tops = (risk_map.layers['terrain'] * np.arange(1, risk_map.risk.shape[2] + 1)).max(axis=2)
    else:
        tops = np.cumprod(risk_map.risk == 1, axis=2).sum(axis=2)
    return risk_map.origin[2] + tops * risk_map.voxel_size[2]


def heights_along(risk_map, path):
    """Points just beside each end of each segment and each face that it crosses, and heights."""
    units, points = (path - risk_map.origin)[:, :2] / risk_map.voxel_size[:2], [path[:1]]
    for n, (a, b) in enumerate(itertools.pairwise(units)):
        cuts = [0.0, 1.0]
        for axis in (0, 1):
            faces = np.arange(math.floor(min(a[axis], b[axis])) + 1, max(a[axis], b[axis]))
            cuts += list((faces - a[axis]) / (b[axis] - a[axis] or 1))
        cuts = np.sort(cuts)
        wide = np.diff(cuts) > 1e-6
        shares = np.column_stack([cuts[:-1][wide] + 1e-7, cuts[1:][wide] - 1e-7]).reshape(-1, 1)
        points.append(path[n] + shares * (path[n + 1] - path[n]))
    points, ground = np.concatenate(points), ground_of(risk_map)
    columns = ((points - risk_map.origin) / risk_map.voxel_size + 1e-11)[:, :2].astype(int)
    return points, points[:, 2] - ground[tuple(np.minimum(columns, np.subtract(ground.shape, 1)).T)]


def step_seconds(metres, winds, config):
    """By the wind triangle, solved with the drift angle. Infinite where it cannot be made good."""
    east, north, up = metres
    level, airspeed = math.hypot(east, north), config.max_airspeed or 1e9
    vertical = up / config.max_climb_rate if up > 0 else -up / config.max_descent_rate
    strength = np.hypot(*winds.astype(float).T)
    if level == 0:
        return np.where(strength <= airspeed, vertical, np.inf)
    angle = np.arctan2(*winds.astype(float).T[::-1]) - math.atan2(north, east)
    with np.errstate(invalid='ignore', divide='ignore'):
        ahead = airspeed * np.cos(np.arcsin(strength * np.sin(angle) / airspeed))
        tail = strength * np.cos(angle)
        seconds = np.maximum(level / np.minimum(tail + ahead, config.max_speed), vertical)
    return np.where((tail + ahead >= 0.01) & (tail - ahead <= config.max_speed), seconds, np.inf)


def zermelo(distance, shear, airspeed):
    """The least seconds from (0, 0) to (distance, 0) in the wind (shear * y, 0), by shooting."""

    def flown(first_heading):
        def motion(_, state):
            _, y, heading = state
            turn = -shear * math.cos(heading) ** 2
            return airspeed * math.cos(heading) + shear * y, airspeed * math.sin(heading), turn

        def arrives(_, state):
            return state[0] - distance

        arrives.terminal = True
        span = 0, 3 * distance / airspeed
        return integrate.solve_ivp(motion, span, (0, 0, first_heading), events=arrives, rtol=1e-9)

    return flown(optimize.brentq(lambda heading: flown(heading).y[1, -1], 0.01, 1.2)).t[-1]
