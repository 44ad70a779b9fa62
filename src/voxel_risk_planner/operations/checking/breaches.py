"""Where a course breaks each limit, and by how much."""

import math
from collections.abc import Callable, Iterator

import numpy as np
from scipy import ndimage

from voxel_risk_planner.grid import Floats, Indices, Mask
from voxel_risk_planner.mission import ROUNDED
from voxel_risk_planner.notation import shown_altitude
from voxel_risk_planner.operations.checking.approaches import Excuses
from voxel_risk_planner.operations.checking.pieces import MOST_ASKED, Pieces
from voxel_risk_planner.operations.checking.verdict import Breach
from voxel_risk_planner.operations.courses.course import Course
from voxel_risk_planner.operations.courses.surfaces import wall_in_column
from voxel_risk_planner.planning.geometry.polyline import norms, unit
from voxel_risk_planner.planning.safety.blame import causes_of
from voxel_risk_planner.planning.safety.collision import Checker

_SPEED_SLACK = 1.002
_MOST_LEGS_APART = 100  # In a longer line, a breach that runs on over many legs is told once.


class Judge:
    """Each public method yields the breaches of one kind of limit."""

    def __init__(self, checker: Checker, course: Course, pieces: Pieces, excused: Excuses) -> None:
        self._checker, self._course, self._pieces = checker, course, pieces
        self._excused, self._middles = excused, pieces.middles
        altitudes = np.sort([pieces.starts[:, 2], pieces.ends[:, 2]], axis=0)
        self._lowest, self._highest = np.stack([altitudes, pieces.heights], axis=1)
        self._too_low = self._lowest < checker.floors[:, None] - ROUNDED
        self._too_high = self._highest > checker.ceilings[:, None] + ROUNDED
        self.is_low, self.is_high = self._too_low.any(axis=0), self._too_high.any(axis=0)

    def obstacles(self) -> Iterator[Breach]:
        pieces = self._pieces
        for legs, rows in self._groups(pieces.is_inside):
            lines = np.stack([pieces.starts[rows], pieces.ends[rows]], axis=1)
            metres, stride = self._checker.metres_inside(lines)[:, 0], len(rows) // MOST_ASKED + 1
            within: dict[str, list[int]] = {}
            for first in range(0, len(rows), stride):
                for cause in causes_of(
                    self._checker, self._pieces.obstacle(self._checker, rows[first])
                ):
                    within.setdefault(cause, []).extend(range(len(rows))[first : first + stride])
            for cause, own in within.items():
                text = f'it runs {metres[own].sum():.1f} m through {cause}'
                pad = self._course.legs[legs[0]].surface if cause == 'a building' else None
                if pad and (wall := wall_in_column(self._checker.risk_map, pad)):
                    text = f'its pad is {wall}, and it runs through the voxels that this closes'
                yield Breach(legs, self._middles[rows[own[0]]], text, '')

    def margins(self) -> Iterator[Breach]:
        """The way into an obstacle leads through its margin, which is no news."""
        pieces, clearance = self._pieces, self._checker.config.clearance
        runs, _ = ndimage.label(pieces.is_near | pieces.is_inside)
        is_news = pieces.is_near & ~np.isin(runs, runs[pieces.is_inside])

        def text(row: int) -> str:
            return f'it {pieces.passes(self._checker, row)}, and clearance is {clearance:g} m'

        return self._worst(is_news & ~self._excused.margin, -pieces.gaps, text, 'clearance')

    def bands(self) -> Iterator[Breach]:
        pieces, excused = self._pieces, self._excused
        is_vertical = np.array([bool(leg.surface) for leg in self._course.legs], bool)[pieces.legs]
        for band, kind in enumerate(('altitude', 'height')):
            is_low = self._too_low[band] & ~excused.floors & ~is_vertical
            floor, ceiling = f'min_{kind}', f'max_{kind}'
            yield from self._worst(is_low, -self._lowest[band], self._level(floor), floor)
            is_high = self._too_high[band] & ~pieces.is_on_a_pad
            yield from self._worst(is_high, self._highest[band], self._level(ceiling), ceiling)

    def winds(self) -> Iterator[Breach]:
        """The vehicle must be able to hover wherever it stops, and to hold each ordered speed."""
        travel_time, pieces, legs = self._checker.travel_time, self._pieces, self._course.legs
        if not (travel_time.airspeed and len(pieces.legs)):
            return
        level = (pieces.ends - pieces.starts)[:, :2]
        ordered = np.array([leg.speed for leg in legs])[pieces.legs] * (norms(level) > 1e-6)
        every, limit = travel_time.all_winds_at(self._middles), travel_time.airspeed
        worst = np.nan_to_num(norms(unit(level) * ordered[:, None] - every)).argmax(axis=0)
        winds = every[worst, np.arange(len(worst))]
        is_last = np.diff(pieces.legs, append=-1) != 0
        stops = np.array([bool(leg.hold) for leg in legs])[pieces.legs] & is_last
        is_stuck = np.isinf(travel_time.at(self._middles, unit(pieces.ends - pieces.starts)))
        is_stuck |= (stops | (norms(level) <= 1e-6)) & travel_time.gales(self._middles)
        is_stuck &= pieces.is_judged
        needed = np.nan_to_num(norms(unit(level) * ordered[:, None] - winds))

        def wind(row: int) -> str:
            return f'the wind is {math.hypot(*winds[row]):.1f} m/s, and max_airspeed is {limit:g}'

        def airspeed(row: int) -> str:
            return (
                f'{ordered[row]:g} m/s over the ground takes {needed[row]:.1f} m/s through the '
                f'air, and max_airspeed is {limit:g}'
            )

        yield from self._worst(is_stuck, norms(winds), wind, 'max_airspeed')
        is_fast = (needed > _SPEED_SLACK * limit) & pieces.is_judged & ~is_stuck
        yield from self._worst(is_fast, needed, airspeed, 'max_airspeed', is_of_speed=True)

    def speeds(self) -> Iterator[Breach]:
        pieces, limit = self._pieces, self._checker.config.max_speed
        ordered = np.array([leg.speed for leg in self._course.legs])[pieces.legs]
        is_moving = norms((pieces.ends - pieces.starts)[:, :2]) > 1e-6

        def text(row: int) -> str:
            return f'it is flown at {ordered[row]:g} m/s, and max_speed is {limit:g}'

        is_fast = is_moving & (ordered > _SPEED_SLACK * limit)
        return self._worst(is_fast, ordered, text, 'max_speed', is_of_speed=True)

    def _level(self, option: str) -> Callable[[int], str]:
        limit = getattr(self._checker.config, option)
        levels = self._lowest if option.startswith('min') else self._highest

        def text(row: int) -> str:
            if option.endswith('height'):
                return f'it is {levels[1, row]:.1f} m above the ground, and {option} is {limit:g} m'
            x, y, _ = self._middles[row]
            own, allowed = (shown_altitude(np.array([x, y, z])) for z in (levels[0, row], limit))
            return f'its altitude is {own:.1f} m, and {option} comes to {allowed:g} m'

        return text

    def _worst(
        self,
        fails: Mask,
        badness: Floats,
        text: Callable[[int], str],
        limit: str,
        *,
        is_of_speed: bool = False,
    ) -> Iterator[Breach]:
        for legs, rows in self._groups(fails):
            row = int(rows[badness[rows].argmax()])
            yield Breach(legs, self._middles[row], text(row), limit, is_of_speed)

    def _groups(self, fails: Mask) -> Iterator[tuple[range, Indices]]:
        """Yield each failing leg, or run of legs, with its failing pieces."""
        rows = np.flatnonzero(fails)
        legs = self._pieces.legs[rows]
        apart = len(self._course.legs) > _MOST_LEGS_APART
        for own in np.split(rows, 1 + np.flatnonzero(np.diff(legs) > apart)) if len(rows) else ():
            yield range(self._pieces.legs[own[0]], self._pieces.legs[own[-1]] + 1), own
