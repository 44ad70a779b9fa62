"""Diversion times between the search's nodes, and which lines stay within `max_diversion_time`.

A field has a time for each open node, and NaN for each closed one. A point takes the trilinear mean
of the open nodes around it. Where some of those are closed, the time to the others is added.
"""

import itertools
from dataclasses import dataclass

import numpy as np

from voxel_risk_planner.grid import Floats, Grid, Indices, Mask, Volume
from voxel_risk_planner.planning.costs.travel_time import TravelTime
from voxel_risk_planner.planning.geometry.polyline import divide, points_at

_CORNERS = np.array(list(itertools.product((0, 1), repeat=3)))
_NEGLIGIBLE = 1e-6  # A corner with less weight does not count.
_SLACK = 0.02  # Of the time across a voxel. Lines are sampled, so two checks may differ by this.


def _joined_corners() -> Mask:
    """Return for each set of open corners, and each corner, those that edges join it to."""
    is_open = np.unpackbits(np.arange(256, dtype='u1')[:, None], axis=1) == 1
    is_near = np.abs(_CORNERS[:, None] - _CORNERS).sum(axis=2) <= 1
    steps = is_near & is_open[:, :, None] & is_open[:, None, :]
    return np.asarray(np.linalg.matrix_power(steps, 7))


_JOINED = _joined_corners()


@dataclass(frozen=True, eq=False)
class Nodes:
    """Where the nodes of a map are, and how long the vehicle takes to fly to them."""

    grid: Grid
    heights: Floats
    travel_time: TravelTime

    def units(self, points: Floats) -> Floats:
        """Return coordinates in which each node lies at its voxel's index."""
        units = self.grid.to_voxel_units(points) - 0.5
        units[:, 2] = np.interp(points[:, 2], self.heights, np.arange(len(self.heights)))
        return np.asarray(np.clip(units, 0, np.subtract(self.grid.shape, 1)))

    @property
    def seconds_across(self) -> float:
        """The most seconds that a step along one axis takes in still air."""
        steps = np.vstack([np.diag(self.grid.voxel_size), -np.diag(self.grid.voxel_size)])
        return float(self.travel_time.kernel.of_steps(steps, np.zeros((6, 2))).max())

    @property
    def slack(self) -> float:
        """The seconds by which a line that was built to keep a limit may be found above it."""
        return _SLACK * self.seconds_across


class Cells:
    """The eight nodes around each of some points: their `voxels`, and their trilinear weights."""

    def __init__(self, nodes: Nodes, points: Floats) -> None:
        self._nodes, self._points = nodes, points
        units = nodes.units(points)
        low = np.floor(units).astype(np.int64)
        shares = (units - low)[:, None]
        self.voxels = np.minimum(low[:, None] + _CORNERS, np.subtract(nodes.grid.shape, 1))
        self._weights = np.where(_CORNERS, shares, 1 - shares).prod(axis=2)

    def corners(self, field: Volume) -> Floats:
        """Return a field's values at the eight nodes of each point."""
        return np.asarray(field[tuple(np.moveaxis(self.voxels, 2, 0))], np.float64)

    def nearest_open(self, corners: Floats) -> Indices:
        """Return for each point which of its open nodes has the most weight."""
        return np.asarray(np.where(np.isnan(corners), -1, self._weights).argmax(axis=1))

    def blend(self, corners: Floats, *, strictly: bool = True) -> Floats:
        """Return the seconds at each point, or NaN if no node around it is open.

        Unless `strictly`, the time out of a margin is left out. It ends abruptly with the last open
        node, so two samplings of one line would not agree on its peak.
        """
        # Two open nodes that meet only across a diagonal lie on different sides of a wall.
        counts = _JOINED[np.packbits(~np.isnan(corners), axis=1)[:, 0], self.nearest_open(corners)]
        counts &= self._weights > _NEGLIGIBLE
        weights, known = self._weights * counts, counts.any(axis=1)
        weights[known] /= weights[known].sum(axis=1, keepdims=True)
        values = np.where(counts, corners, 0)
        # A mean must not be rounded to above all of its terms.
        seconds = np.minimum((weights * values).sum(axis=1), values.max(axis=1))
        seconds += self._seconds_to_mean(weights) if strictly else 0
        return np.where(known, seconds, np.nan)

    def _seconds_to_mean(self, weights: Floats) -> Floats:
        nodes = self._nodes.grid.centre_of(self.voxels)
        nodes[..., 2] = self._nodes.heights[self.voxels[..., 2]]
        steps = (weights[..., None] * (nodes - self._points[:, None])).sum(axis=1)
        steps[np.abs(steps) < 10 * _NEGLIGIBLE * np.array(self._nodes.grid.voxel_size)] = 0
        return self._nodes.travel_time.kernel.of_steps(steps, np.zeros((len(steps), 2)))


@dataclass(frozen=True, eq=False)
class SiteRange:
    """The air from which a landing site can be reached within `limit` seconds."""

    nodes: Nodes
    field: Volume
    limit: float

    @property
    def nodes_beyond(self) -> Mask:
        return np.asarray(self.field > np.float32(self.limit))

    def seconds_at(self, points: Floats, *, strictly: bool = True) -> Floats:
        cells = Cells(self.nodes, points)
        return cells.blend(cells.corners(self.field), strictly=strictly)

    def points_beyond(self, points: Floats, *, strictly: bool = True) -> Mask:
        """Return which points lie beyond it. One with no open node around it does not."""
        limit = float(np.float32(self.limit)) + (0 if strictly else self.nodes.slack / 2)
        return self.seconds_at(points, strictly=strictly) > limit

    def segments_beyond(self, line: Floats, *, strictly: bool = True) -> Mask:
        """Return which segments of a polyline leave it."""
        voxels = np.abs(np.diff(self.nodes.units(line), axis=0)).max(axis=1)
        counts = np.ceil(2 * voxels).clip(1).astype(np.int64)
        fine = points_at(line, divide(counts))
        # The time has its peaks where a piece crosses a plane of nodes, so those are sampled too.
        units = self.nodes.units(fine)
        with np.errstate(all='ignore'):
            crossings = (np.floor(np.maximum(units[:-1], units[1:])) - units[:-1]) / np.diff(
                units, axis=0
            )
        pieces, axes = np.nonzero((crossings > 0) & (crossings < 1))
        every = np.arange(len(fine) - 1)
        between = np.append(every + 0.5, pieces + crossings[pieces, axes])
        samples = np.vstack([fine, points_at(fine, between)])
        is_beyond = self.points_beyond(samples, strictly=strictly)
        is_bad = is_beyond[: len(every)] | is_beyond[1 : len(fine)]
        is_bad[np.append(every, pieces)[is_beyond[len(fine) :]]] = True
        return np.asarray(np.logical_or.reduceat(is_bad, np.cumsum(counts) - counts))
