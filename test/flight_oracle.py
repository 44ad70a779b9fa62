"""Judges a trajectory by what the manual promises. It shares no code with the product."""

import itertools

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

TOUCH = 1e-9  # Metres.


def _norm(vectors):
    return np.linalg.norm(vectors, axis=-1)


class Obstacles:
    """The closed voxels of a map, as boxes."""

    def __init__(self, risk_map, max_risk=1):
        self.closed = risk_map.risk >= np.float32(max_risk)
        self.size, self.low = np.array(risk_map.voxel_size), np.array(risk_map.origin)
        self.high = self.low + self.size * self.closed.shape
        skin = self.closed & ~ndimage.binary_erosion(self.closed, border_value=1)
        self._centres = self.low + (np.argwhere(skin) + 0.5) * self.size
        self._tree = KDTree(self._centres)

    def in_map(self, points):
        return ((points >= self.low - 1e-6) & (points <= self.high + 1e-6)).all(axis=-1)

    def inside(self, points):
        voxels = np.floor((points - self.low) / self.size + 1e-6).astype(int)
        voxels = voxels.clip(0, np.subtract(self.closed.shape, 1))
        return self.closed[tuple(np.moveaxis(voxels, -1, 0))]

    def gaps(self, starts, ends, cap):
        """Of short segments. The distance to a box is convex, so bisect on its slope."""
        middles, halves = (starts + ends) / 2, _norm(ends - starts) / 2
        gaps = np.where(self.inside(middles), 0.0, cap)
        radius = cap + _norm(self.size) / 2 + halves.max(initial=0)
        pairs = KDTree(middles).sparse_distance_matrix(self._tree, radius, output_type='ndarray')
        rows, centres = pairs['i'], self._centres[pairs['j']]

        def offsets(points):
            return points - points.clip(-self.size / 2, self.size / 2)

        rough = _norm(offsets(middles[rows] - centres))
        np.minimum.at(gaps, rows, rough)
        near = rough - halves[rows] < gaps[rows]
        if not near.any():
            return gaps
        rows, first = rows[near], starts[rows[near]] - centres[near]
        steps, along = (ends - starts)[rows], np.full((len(rows), 1), 0.5)
        for halving in range(2, 32):
            slopes = (offsets(first + along * steps) * steps).sum(axis=1, keepdims=True)
            along -= np.sign(slopes) / 2**halving
        for share in (along, 0, 1):
            np.minimum.at(gaps, rows, _norm(offsets(first + share * steps)))
        return gaps

    def gap_at(self, point, cap):
        return self.gaps(np.array([point], float), np.array([point], float), cap)[0]

    def pieces(self, line):
        """The polyline's segments, cut to at most half a voxel."""
        counts = np.ceil(_norm(np.diff(line, axis=0)) / (self.size.min() / 2)).clip(1).astype(int)
        at = np.interp(np.arange(counts.sum() + 1), np.append(0, counts.cumsum()), range(len(line)))
        points = np.column_stack([np.interp(at, range(len(line)), axis) for axis in line.T])
        return points[:-1], points[1:]


def beyond_band(config, points):
    heights = np.asarray(points)[..., 2]
    return np.maximum(config.min_altitude - heights, heights - config.max_altitude).clip(0)


def touches(obstacles, line, waypoints):
    """Whether it leaves the map, enters an obstacle, or touches one other than at a pad."""
    starts, ends = obstacles.pieces(line)
    if not obstacles.in_map(line).all() or obstacles.inside(ends).any():
        return True
    touching = obstacles.gaps(starts, ends, 1e-3) < TOUCH
    if obstacles.gap_at(line[0], 1e-3) < TOUCH:  # It may roll along the ground before it lifts.
        touching[: np.append(touching, False).argmin()] = False
    for waypoint in waypoints:
        if obstacles.gap_at(waypoint, 1e-3) < TOUCH:
            touching &= _norm(starts - waypoint) > 2 * obstacles.size.max()
    return touching.any()


def losses(obstacles, config, line, waypoints):
    """The most metres of clearance and of band that are lost, but for the connectors of waypoints.

    Near a start or goal that is itself in the margin or out of the band, the line may be too,
    but no nearer to obstacles than that point is.
    """
    starts, ends = obstacles.pieces(line)
    clearance = config.clearance
    asked, banded = np.full(len(starts), clearance), np.ones(len(starts), bool)
    for waypoint in waypoints:
        gap, beyond = obstacles.gap_at(waypoint, clearance + 1e-3), beyond_band(config, waypoint)
        reach = 2 * clearance + beyond + 5 * obstacles.size
        near = (np.abs(starts - waypoint) <= reach).all(axis=1)
        asked[near] = np.minimum(asked[near], gap * (1 - 1e-4)) if gap < clearance else asked[near]
        if beyond or gap < max(clearance, 1e-3):
            banded &= ~near
    margin = (asked - obstacles.gaps(starts, ends, clearance)).max() if clearance else 0
    band = beyond_band(config, ends[banded]).max(initial=0)
    return margin * (margin > 1e-6), band * (band > 1e-6)


def broken_limits(trajectory, config):
    """By divided differences of the positions, and by what is stated."""
    times, stated = trajectory.times, trajectory.velocities
    implied = [trajectory.positions - trajectory.positions[0]]
    for order in (1, 2, 3):
        spans = (times[order:] - times[:-order])[:, None]
        implied.append(order * np.diff(implied[-1], axis=0) / spans)
    steps = np.diff(times)[:, None]
    pushes = np.vstack([implied[2], trajectory.accelerations, np.diff(stated, axis=0) / steps])
    jerks = np.vstack([implied[3], np.diff(trajectory.accelerations, axis=0) / steps])
    both, first = np.vstack([implied[1], stated]), stated[0]
    shares = {
        'speed': _norm(both[:, :2]).max() / max(config.max_speed, _norm(first[:2])),
        'climb': both[:, 2].max() / max(config.max_climb_rate, first[2]),
        'descent': -both[:, 2].min() / max(config.max_descent_rate, -first[2]),
        'acceleration': _norm(pushes).max() / config.max_acceleration,
        'jerk': _norm(jerks).max() / config.max_jerk / 1.02 if config.max_jerk else 0,
        'yaw rate': np.abs(np.diff(trajectory.yaws) / steps[:, 0]).max() / config.max_yaw_rate,
        'rest': 2 * stated[-1].any(),
    }
    return [name for name, share in shares.items() if not share <= 1.002]


def _change(points, before, after, config, effort):
    """Lines on from `points`, as the velocity changes steadily with a share of the limits."""
    sizes, push = _norm(after - before)[:, None], effort * config.max_acceleration
    ramps = np.zeros_like(sizes)
    if config.max_jerk:
        jerk = effort * config.max_jerk
        push = np.minimum(push, np.sqrt(sizes * jerk) + 1e-12)
        ramps = push / jerk
    seconds = sizes / push + ramps
    t = (np.arange(240) + 0.5) / 240 * seconds
    gains = np.minimum(np.minimum(t, seconds - t) / (ramps + 1e-12), 1) + 1e-12
    shares = (gains.cumsum(axis=1) - gains / 2) / gains.sum(axis=1, keepdims=True)
    velocities = before[:, None] + shares[:, :, None] * (after - before)[:, None]
    return (points[:, None] + velocities.cumsum(axis=1) * seconds[:, :, None] / 240)[:, 11::12]


def _stops(config, start, velocity, firsts, effort):
    starts, velocities = (np.tile(each, (len(firsts), 1)) for each in (start, velocity))
    swerves = _change(starts, velocities, firsts, config, effort)
    brakings = _change(swerves[:, -1], firsts, 0 * firsts, config, effort)
    return np.concatenate([starts[:, None], swerves, brakings], axis=1)


def can_stop_straight(obstacles, config, start, velocity):
    (line,) = _stops(config, start, velocity, velocity[None], 0.999)
    if not obstacles.in_map(line).all():
        return False
    room = 1e-4 * obstacles.size.min()
    return obstacles.gaps(*obstacles.pieces(line), room).min() >= room


def could_keep(obstacles, config, start, velocity, *, band):
    """Whether a swerve and a stop, of 313 tried with 95% of the limits, keep the clearance."""
    directions = np.array([each for each in itertools.product((-1, 0, 1), repeat=3) if any(each)])
    changes = np.multiply.outer(
        [0.1, 0.2, 0.35, 0.5, 0.75, 1], directions / _norm(directions)[:, None]
    )
    firsts = velocity + _norm(velocity) * changes.reshape(-1, 3)
    firsts = np.vstack([firsts, firsts * [1, 1, 0]])
    firsts[:, 2] = firsts[:, 2].clip(-config.max_descent_rate, config.max_climb_rate)
    firsts = np.vstack([velocity, firsts[_norm(firsts[:, :2]) <= config.max_speed]])
    lines = _stops(config, start, velocity, firsts, 0.95)
    fine = obstacles.in_map(lines) & ~obstacles.inside(lines)
    if band:
        fine &= beyond_band(config, lines) == 0
    lines, room = lines[fine.all(axis=1)], config.clearance + 1e-3
    for sample in (np.s_[:, -1:], np.s_[:, 4::8]):  # Points first, since they are quicker.
        if len(lines):
            points = lines[sample].reshape(-1, 3)
            gaps = obstacles.gaps(points, points, room).reshape(len(lines), -1)
            lines = lines[gaps.min(axis=1) >= room]
    return any(obstacles.gaps(*obstacles.pieces(line), room).min() >= room for line in lines)


def faults(obstacles, config, waypoints, velocity, trajectory):
    """The promises that are broken. `waypoints` include the start and the goal."""
    start = waypoints[0]
    if trajectory is None:
        possible = can_stop_straight(obstacles, config, start, velocity)
        return ['no trajectory, though it could stop'] * bool(possible)
    line, found = trajectory.positions, broken_limits(trajectory, config)
    if touches(obstacles, line, waypoints):
        found.append('contact')
    below = start - np.outer(np.linspace(0, 0.1, 5), [0, 0, 1])
    stands = obstacles.inside(below).any() or not obstacles.in_map(below).all()
    creep = 0.1 * 2**0.5 * config.max_acceleration if stands else 0
    if _norm(trajectory.velocities[0] - velocity) > max(creep, 0.01):
        found.append('another velocity')
    rest = line
    for waypoint in waypoints:
        passes = np.flatnonzero(_norm(rest - waypoint) <= 0.6 * config.max_speed + 1e-6)
        if len(passes) == 0:
            return [*found, 'a waypoint is missed']
        rest = rest[passes[0] :]
    if (line[[0, -1]] != waypoints[[0, -1]]).any():
        found.append('other endpoints')
    margin, band = losses(obstacles, config, line, waypoints)
    said = ' '.join(trajectory.notes)
    if (margin and 'into the margin' not in said) or (band and 'out of the band' not in said):
        found.append('unannounced loss')
    if margin and could_keep(obstacles, config, start, velocity, band=False):
        found.append('avoidable loss of clearance')
    elif band and could_keep(obstacles, config, start, velocity, band=True):
        found.append('avoidable loss of band')
    return found
