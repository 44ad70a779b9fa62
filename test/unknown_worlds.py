"""Seeded worlds of boxes on level ground, and the sensors that look at them."""

from dataclasses import dataclass

import numpy as np

from voxel_risk_planner import RiskMap
from voxel_risk_planner.grid import Grid

BOUNDS = (-5.0, -15.0, -0.4, 35.0, 15.0, 7.6)
SIDE = 0.5
TALL = 9.0  # Above the bounds.
LEGS = 0.1


@dataclass(frozen=True)
class World:
    boxes: np.ndarray  # Rows of low x, y, z and high x, y, z.
    start: np.ndarray
    yaw: float
    goal: np.ndarray

    @classmethod
    def of(cls, boxes, start, goal, yaw=0.0):
        boxes = np.reshape(boxes, (-1, 6)).astype(float)
        return cls(boxes, np.array(start, float), yaw, np.array(goal, float))

    def gaps(self, points):
        """Metres from each point to the nearest box."""
        points = np.reshape(points, (-1, 1, 3))
        offsets = points - np.clip(points, self.boxes[:, :3], self.boxes[:, 3:])
        return np.linalg.norm(offsets, axis=2).min(axis=1, initial=np.inf)

    def risk_map(self, grid=None):
        grid = grid or Grid.covering(BOUNDS[:3], BOUNDS[3:], SIDE)
        risk = np.zeros(grid.shape, np.float32)
        risk[:, :, grid.edges(2)[:-1] < 0] = 1
        for box in self.boxes:
            low = np.floor(grid.to_voxel_units(box[:3])).clip(0).astype(int)
            high = np.ceil(grid.to_voxel_units(box[3:])).clip(0).astype(int)
            risk[tuple(map(slice, low, high))] = 1
        return RiskMap(risk, grid.voxel_size, grid.origin)

    def ranges(self, origin, directions, reach):
        """Metres along each direction to the first box or the ground, or inf beyond `reach`."""
        with np.errstate(all='ignore'):
            inverse = np.ascontiguousarray(1 / directions.T, np.float32)
            found = np.where(inverse[2] < 0, np.float32(-origin[2]) * inverse[2], np.inf)
            for box in (self.boxes.reshape(-1, 2, 3) - origin).astype(np.float32):
                enters, leaves = crossing(box[0], box[1], inverse)
                np.copyto(found, enters, where=(enters <= leaves) & (enters < found))
        return np.where(found <= reach, found, np.inf).astype(float)


def crossing(low, high, inverse):
    """The metres at which rays from the origin enter and leave a box. They miss it if reversed."""
    one, other = low[:, None] * inverse, high[:, None] * inverse
    return np.fmin(one, other).max(axis=0).clip(0), np.fmax(one, other).min(axis=0)


@dataclass(frozen=True)
class Sensor:
    directions: np.ndarray  # Rows by columns by 3, with x forward.
    reach: float


def lidar(degrees, beams, columns=600, reach=20.0):
    up, around = np.meshgrid(
        np.radians(np.linspace(-degrees / 2, degrees / 2, beams)),
        (np.arange(columns) + 0.5) * 2 * np.pi / columns - np.pi,
        indexing='ij',
    )
    level = np.cos(up)
    return Sensor(np.stack([level * np.cos(around), level * np.sin(around), np.sin(up)], -1), reach)


def camera(degrees=87, columns=96, rows=56, reach=10.0):
    pixel = 2 * np.tan(np.radians(degrees / 2)) / columns
    down, right = np.indices((rows, columns)) + 0.5
    rays = np.stack([1 + 0 * down, (columns / 2 - right) * pixel, (rows / 2 - down) * pixel], -1)
    return Sensor(rays / np.linalg.norm(rays, axis=-1, keepdims=True), reach)


SENSORS = {'lidar': lidar(30, 16), 'wide_lidar': lidar(90, 32), 'depth_camera': camera()}


def world(seed):
    """Three to six structures between a pad and a goal 30 m away. Some goals cannot be reached.

    One start in four is under a roof, and the vehicle faces any way.
    """
    rng = np.random.default_rng(seed)
    start = np.array([0, rng.uniform(-8, 8), LEGS])
    goal = np.array([rng.uniform(27, 32), rng.uniform(-10, 10), rng.uniform(1.8, 6)])
    boxes = []
    for x in rng.permutation([6.0, 10, 14, 18, 22, 26])[: rng.integers(3, 7)]:
        kind = rng.choice([_wall_with_doors, _low_wall, _poles, _dead_end, _roof, _building])
        boxes += kind(rng, x + rng.uniform(-1, 1))
    if rng.random() < 0.25:
        boxes += _slab(start[0] - 4, start[1] - 4, 8, 8, rng.uniform(3, 4))
    made = World.of(boxes, start, goal, rng.uniform(-np.pi, np.pi))
    is_apart = [World.of(box, start, goal).gaps([start, goal]).min() > 1.9 for box in made.boxes]
    return World(made.boxes[is_apart], start, made.yaw, goal)


def _wall_with_doors(rng, x):
    boxes, y, thick = [], -16.0, rng.uniform(0.2, 1)
    for door in np.sort(rng.choice(np.arange(-12, 9, 6.5), rng.integers(1, 3), replace=False)):
        width, height = rng.uniform(3.2, 5.5), rng.choice([rng.uniform(3.6, 5), TALL - 0.5])
        boxes += [x, y, 0, x + thick, door, TALL], [x, door, height, x + thick, door + width, TALL]
        y = door + width
    return [*boxes, [x, y, 0, x + thick, 16, TALL]]


def _low_wall(rng, x):
    y = rng.uniform(-16, -4)
    return [[x, y, 0, x + rng.uniform(0.2, 1), y + rng.uniform(12, 32), rng.uniform(1.5, 4.5)]]


def _poles(rng, x):
    corners = np.column_stack([rng.uniform(x - 2, x + 2, 6), rng.uniform(-14, 14, 6)])
    return [[*at, 0, *(at + rng.uniform(0.2, 1)), rng.uniform(4, TALL)] for at in corners]


def _dead_end(rng, x):
    y, width, depth, top = rng.uniform(-10, 2), rng.uniform(5, 10), rng.uniform(3, 5), TALL
    sides = [[x - depth, at, 0, x, at + 0.3, top] for at in (y, y + width)]
    return [[x, y, 0, x + 0.3, y + width + 0.3, top], *sides]


def _roof(rng, x):
    return _slab(x - 3, rng.uniform(-12, 4), 6, rng.uniform(6, 12), rng.uniform(2.5, 6))


def _building(rng, x):
    y = rng.uniform(-12, 5)
    return [[x - 2, y, 0, x + rng.uniform(0, 3), y + rng.uniform(4, 9), rng.uniform(3, TALL)]]


def _slab(x, y, length, width, height):
    return [[x, y, height, x + length, y + width, height + 0.2]]
