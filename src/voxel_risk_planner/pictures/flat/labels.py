"""Names and numbers on a panel, placed so that none hides another. Needs matplotlib."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import distance_transform_edt

from voxel_risk_planner.grid import Floats, Mask, interpolated
from voxel_risk_planner.pictures.content.chart import Feature
from voxel_risk_planner.pictures.content.itinerary import Itinerary, Mark, Waypoint
from voxel_risk_planner.pictures.flat.symbols import (
    ABOVE_ALL,
    BREACH_COLOUR,
    ROUTE_COLOUR,
    SMALL,
    cropped,
    look_of,
)

MOST_NAMED = 8
_LONGEST_NAME = 50
_PAD = 'landing pad'
_MOST_NUMBERED, _FEW_NUMBERED = 40, 15  # Of more waypoints than the first, about the second.
_LARGE = 30  # Points. A label would hide a smaller area.
_STEPS = np.array([(0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, 1), (1, -1), (-1, -1)], float)
_LEADER = {'arrowstyle': '-', 'lw': 0.8, 'shrinkA': 0, 'shrinkB': 0}


def plain(text: str) -> str:
    """Names come from files, and matplotlib would read a formula between dollar signs."""
    return ''.join(each if each.isprintable() else ' ' for each in text).replace('$', r'\$')


def title_of(area: Feature, longest: int = _LONGEST_NAME) -> str:
    name = area.name if len(area.name) <= longest else area.name[: longest - 1] + '…'
    return f'{area.letter}: {plain(name)}'


class Labels:
    """The panel's size and limits must be final. Boxes and moves are in points."""

    def __init__(self, panel: Any) -> None:
        panel.apply_aspect()
        self._panel, self._scale = panel, 72 / panel.figure.dpi
        self._frame = panel.bbox.get_points() * self._scale
        self._taken = np.empty((0, 2, 2))  # By box, corner and axis.
        self._named = 0

    def avoid(self, line: Floats) -> None:
        """Keep the labels that follow off a line."""
        points = self._on_paper(line)
        arcs = np.append(0, np.cumsum(np.hypot(*np.diff(points, axis=0).T)))
        steps = np.linspace(0, arcs[-1], min(int(arcs[-1] / 3) + 2, 3000))
        self._take(interpolated(steps, arcs, points), 0.5)

    def corner(self, size: tuple[float, float], order: Sequence[tuple[int, int]]) -> Floats:
        """Reserve a box in the freest corner, and return its offset. (1, 0) is lower right."""
        lows = self._frame[0] + 4 + np.array(order) * (np.ptp(self._frame, axis=0) - size - 8)
        box = min((np.array([low, low + size]) for low in lows), key=self._overlaps)
        self._taken = np.append(self._taken, [box], axis=0)
        return np.asarray(box[0] - self._frame[0])

    def sign(self, place: Floats, side: float, uncovered: Floats) -> Floats:
        """Reserve a square, and return its middle. It moves aside if it would hide those points."""
        middle = self._on_paper(place)
        if (np.abs(self._on_paper(uncovered) - middle).max(axis=1) < side).any():
            half = np.array([[-side], [side]]) / 2
            boxes = [middle + 1.6 * side * step + half for step in _STEPS]
            inside = [e for e in boxes if (np.clip(e, *self._frame) == e).all()]
            middle = min(inside or boxes, key=self._overlaps).mean(axis=0)
        self._take(middle[None], side / 2)
        return np.asarray(self._panel.transData.inverted().transform(middle / self._scale))

    def area(self, area: Feature, cells: Mask, across: Floats, up: Floats) -> None:
        """Name the first few areas and letter the rest: inside if they are large, else beside."""
        cells, across, up = cropped(cells, across, up)
        size = np.ptp(self._on_paper(np.array([across[[0, -1]], up[[0, -1]]]).T), axis=0)
        colour, places = look_of(area)[0], _roomy_places(cells, across, up)
        box = {'boxstyle': 'square,pad=0.2', 'fc': 'white', 'ec': colour, 'lw': 0.6}
        leader = {'arrowprops': _LEADER | {'color': colour}}
        self._named += 1
        for text in (title_of(area), area.letter)[self._named > MOST_NAMED :]:
            half = _half_size(text)
            if size.max() > _LARGE and size[0] > half[0]:
                if any(self._write(text, place, [(0, 0)], bbox=box) for place in places):
                    return
            else:
                reach = half + np.minimum(size / 2, _LARGE) + 4
                if self._write(text, places[0], reach * _STEPS, bbox=box, **leader):
                    return

    def flight(self, itinerary: Itinerary, place_of: Callable[[Mark | Waypoint], Floats]) -> None:
        """Number the breaches, and as many waypoints as there is room for."""
        waypoints = itinerary.listed
        if len(waypoints) > _MOST_NUMBERED:
            waypoints = [*waypoints[: -1 : len(waypoints) // _FEW_NUMBERED], waypoints[-1]]
        dots, crosses = (
            np.reshape([place_of(each) for each in some], (-1, 2))
            for some in (waypoints, itinerary.marks)
        )
        cross = {'color': BREACH_COLOUR, 'markeredgecolor': 'white', 'markersize': 9, 'zorder': 7}
        dot = {'color': 'white', 'markeredgecolor': ROUTE_COLOUR, 'markersize': 3.5, 'zorder': 5}
        self._panel.plot(*crosses.T, 'X', **cross)
        self._panel.plot(*dots.T, 'o', **dot)
        self._take(self._on_paper(np.vstack([crosses, dots[[0, -1]]])), 4)

        box = {'boxstyle': 'square,pad=0.25', 'fc': BREACH_COLOUR, 'ec': 'white', 'lw': 0.6}
        style = {'color': 'white', 'weight': 'bold', 'bbox': box}
        moves = np.concatenate([reach * _STEPS for reach in (18, 32, 46)])
        for number, place in enumerate(crosses, 1):
            leader = _LEADER | {'color': BREACH_COLOUR}
            self._write(f'!{number}', place, moves, arrowprops=leader, **style)
        box = {'boxstyle': 'square,pad=0.25', 'fc': ROUTE_COLOUR, 'ec': 'white', 'lw': 0.6}
        for pad in itinerary.pads:
            leader, far = _LEADER | {'color': ROUTE_COLOUR}, _half_size(_PAD) + 16
            moves = np.concatenate([far * _STEPS, 2 * far * _STEPS])
            self._write(_PAD, place_of(pad), moves, arrowprops=leader, **style | {'bbox': box})
        box = {'boxstyle': 'round,pad=0.12', 'fc': 'white', 'ec': 'none', 'alpha': 0.85}
        for waypoint, place in zip(waypoints, dots, strict=True):
            moves = (_half_size(waypoint.label) + 5) * _STEPS
            self._write(waypoint.label, place, moves, color=ROUTE_COLOUR, bbox=box)

    def _write(self, text: str, place: Floats, moves: ArrayLike, **style: Any) -> bool:
        """Try each move, and return whether the label found room."""
        half, anchor = _half_size(text), self._on_paper(place)
        for move in np.asarray(moves):
            box = anchor + move + np.array([-half, half])
            is_inside = (box[0] >= self._frame[0]).all() and (box[1] <= self._frame[1]).all()
            if is_inside and not self._overlaps(box):
                self._taken = np.append(self._taken, [box], axis=0)
                shared = {'ha': 'center', 'va': 'center', 'size': SMALL, 'zorder': ABOVE_ALL}
                self._panel.annotate(
                    text, place, move, textcoords='offset points', **shared, **style
                )
                return True
        return False

    def _on_paper(self, places: Floats) -> Floats:
        return np.asarray(self._panel.transData.transform(places) * self._scale)

    def _take(self, points: Floats, reach: float) -> None:
        boxes = np.stack([points - reach, points + reach], axis=1)
        self._taken = np.append(self._taken, boxes, axis=0)

    def _overlaps(self, box: Floats) -> int:
        return int(((box[0] < self._taken[:, 1]) & (box[1] > self._taken[:, 0])).all(axis=1).sum())


def _half_size(text: str) -> Floats:
    return np.array([0.31 * SMALL * len(text) + 2.5, 0.75 * SMALL])


def _roomy_places(cells: Mask, across: Floats, up: Floats) -> Floats:
    """Return places for a label among the cells, those farthest from their outline first."""
    strides = [length // 150 + 1 for length in cells.shape]
    if not cells[:: strides[0], :: strides[1]].any():
        strides = [1, 1]
    coarse = cells[:: strides[0], :: strides[1]]
    depth = distance_transform_edt(np.pad(coarse, 1))[1:-1, 1:-1]
    found = np.argwhere(coarse)[np.argsort(-depth[coarse], kind='stable')] * strides
    i, j = found[:: len(found) // 60 + 1].T
    return np.column_stack([(across[i] + across[i + 1]) / 2, (up[j] + up[j + 1]) / 2])
