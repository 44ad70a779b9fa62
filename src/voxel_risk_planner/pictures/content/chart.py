"""The part of a map that a picture shows, and what closes its air, by kind and by name."""

import itertools
import string
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from voxel_risk_planner.cells import count_off
from voxel_risk_planner.errors import InputError
from voxel_risk_planner.georeference import Georeference
from voxel_risk_planner.grid import Floats, Grid, Indices, Mask, interpolated
from voxel_risk_planner.map_details.causes import KIND_OF_LAYER
from voxel_risk_planner.map_details.provenance import Cause, Region, boxes_of_mask
from voxel_risk_planner.risk_map import RiskMap, provenance_of, terrain_tops

_ASPECT = 1.6  # Of the view around a flight.
_MARGIN, _LEAST_VOXELS = 0.12, 12  # Room on each side of the flight, as a share and in voxels.
_MOST_LAYERS = 12


@dataclass(frozen=True, eq=False)
class TimedRegion(Region):
    """A zone that comes and goes. Its `risk` is 0 if it is not in force as the vehicle passes."""

    hours: str = ''


@dataclass(frozen=True, eq=False)
class Feature:
    """All but buildings and obstacles have a `letter`, by which pictures and tables name them."""

    region: Region
    letter: str = ''
    is_closed: bool = True

    @property
    def cause(self) -> Cause:
        return self.region.cause

    @property
    def name(self) -> str:
        if self.cause.kind == 'zone':
            return self.cause.name or 'no-fly zone'
        return str(self.cause)

    @property
    def is_in_force(self) -> bool:
        return self.region.risk > 0

    @property
    def hours(self) -> str:
        """When it is in force, or nothing if it always is."""
        if not isinstance(self.region, TimedRegion):
            return ''
        passed = '' if self.is_in_force else ', not as the vehicle passes'
        return f'in force {self.region.hours}{passed}'

    def spans(self, grid: Grid) -> tuple[Indices, Indices, Indices]:
        """Return each column that it touches, as `i * ny + j`, with its layers [first, stop)."""
        low, high = self.region.boxes.astype(np.int64).transpose(1, 2, 0)
        owners, numbers = count_off((high - low)[:2].prod(axis=0))
        i, j = np.divmod(numbers, (high - low)[1, owners]) + low[:2, owners]
        return i * grid.shape[1] + j, low[2, owners], high[2, owners]

    def in_columns(self, grid: Grid, voxels: Indices) -> Mask:
        """Return its voxels in the column of each given voxel, by (column, layer)."""
        wanted, order = np.unique(voxels[:, 0] * grid.shape[1] + voxels[:, 1], return_inverse=True)
        columns, first, stop = self.spans(grid)
        own = np.isin(columns, wanted)
        steps = np.zeros((len(wanted), grid.shape[2] + 1), np.int32)
        for layers, sign in ((first, 1), (stop, -1)):
            np.add.at(steps, (np.searchsorted(wanted, columns[own]), layers[own]), sign)
        return np.asarray(steps.cumsum(axis=1)[order, :-1] > 0)


@dataclass(frozen=True, eq=False)
class Chart:
    """The view runs from `low` to `high` in x and y, and may reach beyond the map.

    `earth` is None if the map is not tied to the Earth, or if its projection cannot be used there.
    """

    risk_map: RiskMap
    low: Floats
    high: Floats
    features: list[Feature]
    earth: Georeference | None

    @classmethod
    def of(cls, risk_map: RiskMap, line: Floats | None = None, max_risk: float = 1.0) -> 'Chart':
        """Without a line it shows the whole map. The areas nearest the line are lettered first."""
        grid, limit = risk_map.grid, np.float32(max_risk)
        low, high = _view(grid, line)
        first, last = grid.nearest_index([(*low, 0), (*high, 0)])[:, :2]
        features: list[Feature] = []
        areas: list[Feature] = []
        for region in _regions(risk_map, limit):
            corners = region.boxes[:, :, :2]
            is_seen = ((corners[:, 0] <= last) & (corners[:, 1] > first)).all(axis=1)
            if is_seen.any():
                seen = replace(region, boxes=region.boxes[is_seen])
                feature = Feature(seen, is_closed=bool(np.float32(region.risk) >= limit))
                is_solid = region.cause in (Cause('building'), Cause('obstacle'))
                (features if is_solid else areas).append(feature)
        if line is not None:
            areas.sort(key=lambda area: _distance(grid, area.region, line))
        features += [replace(a, letter=each) for a, each in zip(areas, _letters(), strict=False)]
        return cls(risk_map, low, high, features, _usable(risk_map.georeference, low, high))

    @property
    def solids(self) -> list[Feature]:
        return [feature for feature in self.features if not feature.letter]

    @property
    def areas(self) -> list[Feature]:
        return [feature for feature in self.features if feature.letter]

    @property
    def sea_level(self) -> float:
        """What to add to a z for an altitude."""
        return self.earth.altitude if self.earth else 0.0

    def is_over_the_map(self, points: Floats) -> Mask:
        grid = self.risk_map.grid
        low, high = np.subtract(grid.origin, grid.rounding), grid.far_corner + grid.rounding
        return np.asarray(((points >= low) & (points <= high))[:, :2].all(axis=1))


def _view(grid: Grid, line: Floats | None) -> tuple[Floats, Floats]:
    low, high = np.array(grid.origin[:2]), grid.far_corner[:2]
    if line is None:
        return low, high
    least, most = line[:, :2].min(axis=0), line[:, :2].max(axis=0)
    room = max(_MARGIN * (most - least).max(), _LEAST_VOXELS * max(grid.voxel_size[:2]))
    width, height = most - least + 2 * room
    size = np.array([max(width, _ASPECT * height), max(height, width / _ASPECT)])
    # The view slides and shrinks to stay on the map, but never loses the line.
    low, high = np.where(least < low, least - room, low), np.where(most > high, most + room, high)
    size = np.minimum(size, high - low)
    corner = np.clip((least + most - size) / 2, low, high - size)
    return corner, corner + size


def _regions(risk_map: RiskMap, max_risk: np.float32) -> Iterator[Region]:
    """A map without regions has only its layers, or its risk, to tell what is closed."""
    grid, risk = risk_map.grid, risk_map.risk
    parts: dict[tuple[Cause, float, str], list[Region]] = {}
    for region in provenance_of(risk_map).regions:
        hours = region.hours if isinstance(region, TimedRegion) else ''
        parts.setdefault((region.cause, region.risk, hours), []).append(region)
    for same in parts.values():
        yield replace(same[0], boxes=np.concatenate([region.boxes for region in same]))
    if max_risk < 1:
        cause = Cause('weather', 'the risk', f'is {max_risk:g} or more')
        yield Region(cause, boxes_of_mask(grid, (risk >= max_risk) & (risk < 1)))
    if parts:
        return
    rest = risk >= 1
    if (tops := terrain_tops(risk_map)) is not None:
        rest &= np.arange(grid.shape[2]) >= tops[:, :, None]
    masks = [(n, each) for n, each in risk_map.layers.items() if each.dtype == bool]
    for name, mask in masks[:_MOST_LAYERS]:
        if name != 'terrain':
            kind = KIND_OF_LAYER.get(name)
            yield Region(Cause(kind) if kind else Cause('zone', name), boxes_of_mask(grid, mask))
            rest &= ~mask
    yield Region(Cause('obstacle'), boxes_of_mask(grid, rest))


def _distance(grid: Grid, region: Region, line: Floats) -> float:
    """Roughly, in voxels on the plan view."""
    arcs = np.append(0, np.cumsum(np.hypot(*np.diff(line[:, :2], axis=0).T)))
    steps = np.linspace(0, arcs[-1], 60)
    points = interpolated(steps, arcs, line)
    boxes = region.boxes[:: len(region.boxes) // 2000 + 1, :, :2]
    places = grid.to_voxel_units(points)[:, None, :2]
    return float(np.linalg.norm(places - places.clip(boxes[:, 0], boxes[:, 1]), axis=2).min())


def _letters() -> Iterator[str]:
    for length in itertools.count(1):
        yield from map(''.join, itertools.product(string.ascii_uppercase, repeat=length))


def _usable(earth: Georeference | None, low: Floats, high: Floats) -> Georeference | None:
    try:
        if earth:
            earth.to_earth([(x, y, 0) for x in (low[0], high[0]) for y in (low[1], high[1])])
    except InputError:
        return None
    return earth
