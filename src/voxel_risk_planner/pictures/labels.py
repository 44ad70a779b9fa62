"""Names and numbers on a panel, placed so that none hides another. Needs matplotlib."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy.ndimage import distance_transform_edt

from voxel_risk_planner.grid import Floats, Mask
from voxel_risk_planner.pictures.chart import Feature
from voxel_risk_planner.pictures.itinerary import Itinerary
from voxel_risk_planner.pictures.symbols import (
    ABOVE_ALL,
    BREACH_COLOUR,
    ROUTE_COLOUR,
    SMALL,
    look_of,
)

_LONGEST_NAME = 50
_STEPS = (0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, 1), (1, -1), (-1, -1)


def plain(text: str) -> str:
    """Names come from files, and matplotlib would read a formula between dollar signs."""
    return ''.join(each if each.isprintable() else ' ' for each in text).replace('$', r'\$')


def title_of(area: Feature, longest: int = _LONGEST_NAME) -> str:
    name = area.name if len(area.name) <= longest else area.name[: longest - 1] + '…'
    return f'{area.letter}: {plain(name)}'


class Labels:
    """The panel's size and limits must be final."""

    def __init__(self, panel: Any) -> None:
        self._panel = panel
        self._taken: list[Floats] = []
        panel.apply_aspect()

    def reserve(self, low: tuple[float, float], high: tuple[float, float]) -> None:
        """Keep a box free. Its corners are shares of the panel."""
        self._taken.append(self._panel.transAxes.transform([low, high]) * self._points)

    def write(
        self, text: str, place: Floats, moves: Iterable[tuple[float, float]], **style: Any
    ) -> bool:
        """Try each move, in points, and return whether the label found room."""
        half = np.array([0.31 * SMALL * len(text) + 2.5, 0.75 * SMALL])
        frame = self._panel.bbox.get_points() * self._points
        anchor = self._panel.transData.transform(place) * self._points
        for move in moves:
            box = anchor + move + np.array([-half, half])
            is_inside = (box[0] >= frame[0]).all() and (box[1] <= frame[1]).all()
            if is_inside and not any(
                ((box[0] < b[1]) & (box[1] > b[0])).all() for b in self._taken
            ):
                self._taken.append(box)
                self._annotate(text, place, move, **style)
                return True
        return False

    def area(self, area: Feature, places: Floats) -> bool:
        """Write its name at the first of the places that has room, or else its letter alone."""
        colour = look_of(area)[0]
        box = {'boxstyle': 'square,pad=0.2', 'fc': 'white', 'ec': colour, 'lw': 0.6}
        return any(
            self.write(text, place, [(0, 0)], bbox=box)
            for text in (title_of(area), area.letter)
            for place in places
        )

    def flight(self, itinerary: Itinerary, waypoints: Floats, marks: Floats) -> None:
        """Number the breaches, and as many waypoints as there is room for."""
        box = {'boxstyle': 'square,pad=0.25', 'fc': BREACH_COLOUR, 'ec': 'white', 'lw': 0.6}
        leader = {'arrowstyle': '-', 'color': BREACH_COLOUR, 'lw': 0.8, 'shrinkA': 0, 'shrinkB': 0}
        cross = {'color': BREACH_COLOUR, 'markeredgecolor': 'white', 'markersize': 9, 'zorder': 7}
        self._panel.plot(*marks.T, 'X', **cross)
        dot = {'color': 'white', 'markeredgecolor': ROUTE_COLOUR, 'markersize': 3.5, 'zorder': 5}
        self._panel.plot(*waypoints.T, 'o', **dot)
        for place in (*marks, *waypoints[[0, -1]]):
            self._taken.append(self._panel.transData.transform(place) * self._points + [[-4], [4]])
        moves = [(reach * x, reach * y) for reach in (18, 32, 46) for x, y in _STEPS]
        style = {'color': 'white', 'weight': 'bold', 'bbox': box, 'arrowprops': leader}
        for number, place in enumerate(marks, 1):
            self.write(f'!{number}', place, moves, **style)
        box = {'boxstyle': 'round,pad=0.12', 'fc': 'white', 'ec': 'none', 'alpha': 0.85}
        written: set[tuple[Any, ...]] = set()
        for waypoint, place in zip(itinerary.waypoints, waypoints, strict=True):
            beside = [((8 + 2.4 * len(waypoint.label)) * x, 10.5 * y) for x, y in _STEPS[:4]]
            if (key := (waypoint.label, *place.round(1))) not in written:
                written.add(key)
                self.write(waypoint.label, place, beside, color=ROUTE_COLOUR, bbox=box)

    @property
    def _points(self) -> float:
        return float(72 / self._panel.figure.dpi)

    def _annotate(self, text: str, place: Floats, move: tuple[float, float], **style: Any) -> None:
        shared = {'ha': 'center', 'va': 'center', 'size': SMALL, 'zorder': ABOVE_ALL}
        self._panel.annotate(text, place, move, textcoords='offset points', **shared, **style)


def roomy_places(cells: Mask, across: Floats, up: Floats) -> Floats:
    """Return places for a label among the cells, those farthest from their outline first."""
    strides = [length // 150 + 1 for length in cells.shape]
    if not cells[:: strides[0], :: strides[1]].any():
        strides = [1, 1]
    coarse = cells[:: strides[0], :: strides[1]]
    depth = distance_transform_edt(np.pad(coarse, 1))[1:-1, 1:-1]
    found = np.argwhere(coarse)[np.argsort(-depth[coarse], kind='stable')] * strides
    i, j = found[:: len(found) // 60 + 1].T
    return np.column_stack([(across[i] + across[i + 1]) / 2, (up[j] + up[j + 1]) / 2])
