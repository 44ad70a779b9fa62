"""Exact distances from segments to obstacles, measured on the risk array itself.

A gap is a distance to the nearest obstacle. The severity of a voxel ranks what a vehicle may be
inside: it is the risk, or `SOLID` for what may be a building or the ground.
"""

import dataclasses
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from voxel_risk_planner.grid import Floats, Indices, Mask, Volume
from voxel_risk_planner.planning import _kernel
from voxel_risk_planner.planning.costs.config import PlannerConfig
from voxel_risk_planner.planning.costs.cost import Cost
from voxel_risk_planner.planning.costs.ground import heights
from voxel_risk_planner.planning.costs.metrics import exposures
from voxel_risk_planner.planning.costs.travel_time import TravelTime
from voxel_risk_planner.planning.geometry.frame import frame_of
from voxel_risk_planner.planning.safety.site_range import SiteRange
from voxel_risk_planner.planning.safety.solids import Solids
from voxel_risk_planner.risk_map import RiskMap

_ROUNDING = 1e-7  # Of a voxel's side.

SOLID = 2  # A severity above any risk.

Rows: TypeAlias = Indices | Mask | slice
Slices: TypeAlias = tuple[slice, ...]


@dataclass(frozen=True, eq=False)
class Bulges:
    """Bounds on the curve over each segment of a polyline.

    The curve stays within `pads` metres of its segment on each axis, and in the box from `lows` to
    `highs`.
    """

    rows: Floats  # For each segment its pad, low corner and high corner.

    @property
    def pads(self) -> Floats:
        return self.rows[:, 0]

    @property
    def lows(self) -> Floats:
        return self.rows[:, 1]

    @property
    def highs(self) -> Floats:
        return self.rows[:, 2]

    def __getitem__(self, rows: Rows) -> 'Bulges':
        return Bulges(self.rows[rows])


class Checker:
    """A map with its options. It measures segments against obstacle voxels without sampling."""

    def __init__(self, risk_map: RiskMap, config: PlannerConfig) -> None:
        self.risk_map = risk_map
        self.grid = risk_map.grid
        self.frame = frame_of(self.grid)
        self.solids = Solids(risk_map)
        self.site_range: SiteRange | None = None  # In which lines must stay, if there is one.
        self.configure(config)

    def configure(self, config: PlannerConfig) -> None:
        """Take new options, and derive the costs, bands and tolerances from them."""
        self.config, self.travel_time = config, TravelTime(self.risk_map, config)
        self.cost = Cost.of(config, self.travel_time)
        # Of the two bands: the altitude, and the height above the ground.
        self.floors = np.array([config.min_altitude, config.min_height])
        self.ceilings = np.array([config.max_altitude, config.max_height])
        self.has_band = (self.floors > -np.inf) | (self.ceilings < np.inf)
        self.has_any_band = bool(self.has_band.any())
        self._closed_from = float(np.float32(config.max_risk))
        side = min(self.grid.voxel_size)
        self.rounding = _ROUNDING * min(side, 1)  # Metres to which the clearance and band hold.
        self.contact = 100 * _ROUNDING * side  # Nearer than this counts as touching.
        self._corners = (
            np.subtract(self.grid.origin, self.rounding).tolist(),
            (self.grid.far_corner + self.rounding).tolist(),
        )
        self.required = max(config.clearance - self.rounding, self.contact)  # The least gap.

    def costs(self, line: Floats) -> Floats:
        """Return the cost of each segment of a polyline in the map."""
        total_risks, _ = exposures(self.risk_map, line)
        return self.cost.of_lines(line, total_risks)

    def cost_of(self, line: Floats) -> float:
        return float(self.costs(line).sum())

    def closes(self, risks: ArrayLike) -> Mask:
        """Return which of these risks make a voxel an obstacle."""
        return np.asarray(np.asarray(risks) >= np.float32(self.config.max_risk))

    def is_obstacle(self, voxel: Indices | tuple[int, int, int]) -> bool:
        return bool(self.risk_map.risk.item(*voxel) >= self._closed_from)

    def free_voxel_at(self, point: Floats) -> tuple[int, int, int] | None:
        """Return the voxel that holds the point, or None beyond the map or in an obstacle."""
        voxel = self.frame.voxel_at(point)
        return None if voxel is None or self.is_obstacle(voxel) else voxel

    def in_map(self, points: Floats) -> Mask:
        """Return which points lie in the map or on its boundary."""
        return _kernel.in_box(points, *self._corners)

    def gaps(self, line: Floats, cap: float) -> Floats:
        """Return the gap of each segment of a polyline, or `cap` if that is less."""
        return self.gaps_between(line[..., :-1, :], line[..., 1:, :], cap)

    def gap_at(self, point: Floats) -> float:
        """Return the point's gap, or the clearance if that is less."""
        return float(self.gaps_between(point[None], point[None], self.required)[0])

    def gaps_between(
        self, starts: Floats, ends: Floats, cap: float, bulges: Bulges | None = None
    ) -> Floats:
        """Return the gaps, up to `cap`, of the segments from `starts` to `ends`.

        The points may have any leading axes. With `bulges`, the curves over the segments are
        measured.
        """
        risk, curved = self.risk_map.risk, bulges.rows if bulges else None
        return _kernel.gaps(risk, self.frame, self.config.max_risk, starts, ends, cap, curved)

    def levels(
        self, starts: Floats, ends: Floats, bulges: Bulges | None = None
    ) -> tuple[Floats, Floats]:
        """Return the lowest and the highest level of each segment, or with `bulges` of its curve.

        Column 0 is the altitude, and column 1 the height above the ground. Without a height band,
        that column is not measured, and holds values that pass any test.
        """
        lowest, highest = (np.full((*starts.shape[:-1], 2), end) for end in (np.inf, -np.inf))
        lowest[..., 0] = np.minimum(starts[..., 2], ends[..., 2])
        highest[..., 0] = np.maximum(starts[..., 2], ends[..., 2])
        if bulges:
            lowest[:, 0] = np.maximum(lowest[:, 0] - bulges.pads[:, 2], bulges.lows[:, 2])
            highest[:, 0] = np.minimum(highest[:, 0] + bulges.pads[:, 2], bulges.highs[:, 2])
        if self.has_band[1]:
            found = heights(self.risk_map, starts, ends, bulges.rows if bulges else None)
            lowest[..., 1], highest[..., 1] = found
        return lowest, highest

    def beyond_bands(self, starts: Floats, ends: Floats) -> Floats:
        """Return the most metres by which each segment lies outside either band."""
        if not self.has_any_band:
            return np.zeros(starts.shape[:-1])
        lowest, highest = self.levels(starts, ends)
        with np.errstate(invalid='ignore'):  # A band at infinity is beyond any map.
            beyond = np.fmax(self.floors - lowest, highest - self.ceilings)
        return np.asarray(np.fmax(np.fmax(beyond[..., 0], beyond[..., 1]), 0))

    def enters(self, starts: Floats, ends: Floats) -> Mask:
        """Return which segments pass inside an obstacle. One that lies on its top does not."""
        _, highest = exposures(self.risk_map, np.stack([starts, ends], axis=-2))
        return self.closes(highest[..., 0])

    def metres_inside(self, lines: Floats) -> Floats:
        """Return the metres that each segment of a polyline, or of many, lies inside obstacles."""
        segments = np.stack([lines[..., :-1, :], lines[..., 1:, :]], axis=-2)
        entering = self.enters(segments[..., 0, :], segments[..., 1, :])
        metres = np.zeros(entering.shape)
        if entering.any():
            box, corner = self._box_around(segments[entering])
            closed = RiskMap(self.closes(self.risk_map.risk[box]), self.grid.voxel_size, corner)
            metres[entering] = exposures(closed, segments[entering])[0][:, 0]
        return metres

    def reach(self, metres: ArrayLike) -> Indices:
        """Return how many voxels cover that distance on each axis."""
        voxels = np.minimum(np.ceil(np.divide(metres, self.grid.voxel_size)), self.grid.shape)
        return np.asarray(voxels, dtype=np.int64)

    def box(self, low: Indices, high: Indices) -> tuple[Slices, Indices]:
        """Return the part of the map from voxel `low` to `high` inclusive, and its first voxel."""
        low, end = np.maximum(low, 0), np.minimum(high + 1, self.grid.shape)
        return tuple(map(slice, low, end)), low

    def severities(self, box: Slices | tuple[Indices, ...]) -> Volume:
        """Return the severity of each voxel in a box, or at some indices."""
        risk = self.risk_map.risk[box]
        return np.where((risk == 1) & self.solids.among(box), np.float32(SOLID), risk)

    def severity_at(self, point: Floats) -> float:
        voxel = self.grid.nearest_index(point)
        return float(self.severities(self.box(voxel, voxel)[0]).item())

    def only_worse_than(self, severity: float, around: Floats) -> 'Checker':
        """Return a checker for the map `around` some points, as an escape sees it.

        Only voxels above `severity` are obstacles there.
        """
        box, corner = self._box_around(around)
        worse = RiskMap(self.severities(box) > severity, self.grid.voxel_size, corner)
        return Checker(worse, dataclasses.replace(self.config, max_risk=1))

    def _box_around(self, points: Floats) -> tuple[Slices, Floats]:
        """Return a box that holds the points and the clearance around them, and its low corner."""
        voxels, spare = self.grid.index_of(points.reshape(-1, 3)), self.reach(self.required) + 1
        box, first = self.box(voxels.min(axis=0) - spare, voxels.max(axis=0) + spare)
        return box, self.grid.to_metres(first)
