"""The warnings on a mission: what is excused, doubtful or not judged, and breaks no limit."""

import math
from collections.abc import Collection, Iterator

import numpy as np
from scipy import ndimage

from voxel_risk_planner.mission import ROUNDED
from voxel_risk_planner.notation import show_place, shown_altitude
from voxel_risk_planner.operations.checking.approaches import Excuses
from voxel_risk_planner.operations.checking.pieces import MOST_ASKED, Pieces
from voxel_risk_planner.operations.checking.verdict import named
from voxel_risk_planner.operations.courses.course import Course
from voxel_risk_planner.operations.courses.surfaces import (
    doubt_of,
    has_a_bare_floor,
    over_guessed_ground,
)
from voxel_risk_planner.planning.geometry.polyline import norms
from voxel_risk_planner.planning.safety.blame import causes_of
from voxel_risk_planner.planning.safety.collision import Checker
from voxel_risk_planner.risk_map import other_winds


def wind_notes(checker: Checker) -> list[str]:
    if (
        checker.config.max_airspeed
        and checker.risk_map.wind is None
        and not other_winds(checker.risk_map)
    ):
        return ["The map has no wind, so max_airspeed is not judged. Add wind to the map's recipe."]
    return []


class Cautions:
    """What an operator should know of a course, even if it is clear."""

    def __init__(self, checker: Checker, course: Course, pieces: Pieces, excused: Excuses) -> None:
        self._checker, self._course, self._pieces, self._excused = checker, course, pieces, excused
        self._middles = pieces.middles
        self._altitudes = np.sort([pieces.starts[:, 2], pieces.ends[:, 2]], axis=0)

    def notes(self) -> Iterator[str]:
        """Say what a take-off or landing is excused, beyond being near its own pad."""
        pieces = self._pieces
        walls = self._excused_walls()
        yield from walls.values()
        yield from self._pads(walls)
        yield from self._guesses()
        above_floor = self._altitudes[0] - self._checker.grid.origin[2]
        is_skimming = above_floor < self._checker.config.clearance - ROUNDED
        is_skimming &= pieces.is_judged & (norms((pieces.ends - pieces.starts)[:, :2]) > ROUNDED)
        if is_skimming.any() and has_a_bare_floor(self._checker.risk_map):
            yield (
                f"It flies {above_floor[is_skimming].min():.1f} m above the map's floor, from "
                'which the clearance is not kept. If that is the ground, set min_height.'
            )

    def _excused_walls(self) -> dict[str, str]:
        """Return a note for each place that is left or reached within the clearance of a wall."""
        pieces, clearance = self._pieces, self._checker.config.clearance
        runs, count = ndimage.label(pieces.is_near & self._excused.margin & ~pieces.is_inside)
        notes: dict[str, str] = {}
        for run in range(1, count + 1):
            rows = np.flatnonzero(runs == run)
            beside = filter(self._is_beside, rows[:: len(rows) // MOST_ASKED + 1].tolist())
            if (row := min(beside, key=lambda row: pieces.gaps[row], default=None)) is not None:
                place, short = show_place(self._middles[row, :2]), clearance - pieces.gaps[row]
                passes = pieces.passes(self._checker, row)
                notes.setdefault(
                    place,
                    f'{self._name(int(pieces.legs[row]))}, at {place}, {passes}. That '
                    f'is excused there, but clearance is {clearance:g} m. To keep it, move the '
                    f'spot {math.ceil(short)} m further away.',
                )
        return notes

    def _pads(self, noted: Collection[str]) -> Iterator[str]:
        """Yield a note for each doubtful pad. The places in `noted` have one on the clearance."""
        notes: dict[str, str] = {}
        for number, leg in enumerate(self._course.legs):
            if leg.surface:
                place = show_place(leg.surface.top[:2])
                clearance = 0 if place in noted else self._checker.config.clearance
                if doubt := doubt_of(self._checker.risk_map, leg.surface, clearance):
                    notes.setdefault(place, f'{self._name(number)}, at {place}, {doubt}')
        yield from notes.values()

    def _guesses(self) -> Iterator[str]:
        """Yield a note for each pad whose height is a guess, and one for all such ground."""
        pads = {
            show_place(leg.surface.top[:2]): leg.surface for leg in self._course.legs if leg.surface
        }
        for place, pad in pads.items():
            if pad.is_guessed:
                yield (
                    f'The pad at {place} is on {pad}. The real one may be higher or lower than '
                    f'{shown_altitude(pad.floor):.0f} m, so find out before you fly.'
                )
        pieces = self._pieces
        is_over = over_guessed_ground(self._checker.risk_map, self._middles)
        if (metres := norms((pieces.ends - pieces.starts)[is_over, :2]).sum()) > ROUNDED:
            yield (
                f'For {math.ceil(metres)} m it flies over ground that the terrain file lacks, from '
                f'{show_place(self._middles[is_over.argmax(), :2])} on. Its heights there are '
                'guesses.'
            )

    def _name(self, leg: int) -> str:
        return named(self._course, range(leg, leg + 1))

    def _is_beside(self, row: int) -> bool:
        """Whether the nearest obstacle is no ground, and rises above the piece."""
        voxel = self._pieces.obstacle(self._checker, row)
        i, j, k = voxel
        is_a_wall = self._checker.closes(self._checker.risk_map.risk[i, j, k + 1 : k + 2]).any()
        is_higher = is_a_wall or self._checker.grid.edges(2)[k + 1] > self._altitudes[1, row]
        return bool(is_higher) and causes_of(self._checker, voxel) != ['the ground']
