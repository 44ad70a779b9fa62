"""Judging anyone's mission against a map and a vehicle's limits."""

import math
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from voxel_risk_planner.grid import Floats, Indices, Mask
from voxel_risk_planner.mission import ROUNDED, Mission
from voxel_risk_planner.notation import show_place, shown_altitude
from voxel_risk_planner.operations.approaches import excuses
from voxel_risk_planner.operations.course import Course, course_of
from voxel_risk_planner.operations.limits import arrivals, judged_limits, speed_notes, time_doubts
from voxel_risk_planner.operations.pieces import Pieces
from voxel_risk_planner.operations.surfaces import LOW, doubt_of, has_a_bare_floor, wall_in_column
from voxel_risk_planner.planning.geometry.polyline import arc_lengths, norms, unit
from voxel_risk_planner.planning.safety.blame import blame, causes_of, nearest_obstacle
from voxel_risk_planner.planning.safety.collision import Checker
from voxel_risk_planner.risk_map import other_winds

_SPEED_SLACK = 1.002
_MOST_LEGS_APART = 100  # In a longer line, a breach that runs on over many legs is told once.
_MOST_ASKED = 100  # Pieces of one breach whose obstacle is looked up.


@dataclass(frozen=True, eq=False)
class Breach:
    """Some legs break a limit, worst at `place`. `text` gives the cause and the figure."""

    legs: range
    place: Floats
    text: str
    is_of_speed: bool = False  # Flown more slowly, the legs would do.
    is_of_time: bool = False  # The mission as a whole takes too long.


@dataclass(frozen=True, eq=False)
class Verdict:
    """A mission is clear only if it has no `breaches`, and no part of it is in `doubts`."""

    course: Course
    breaches: list[Breach]
    doubts: list[str]
    notes: list[str]
    limits: list[str]  # Those that were judged, beyond keeping out of obstacles and zones.
    length: float
    seconds: float
    heights: tuple[float, float]  # The least and the greatest above the ground.
    cruise_heights: tuple[float, float]  # The same without take-offs and landings, or NaN.
    lowest_after_take_off: float

    @property
    def is_clear(self) -> bool:
        return not (self.breaches or self.doubts)

    @property
    def result(self) -> str:
        """The verdict in one line, with the limits that it rests on."""
        count, limits = len(self.course.legs), ', '.join(self.limits)
        broken = {leg for each in self.breaches if not each.is_of_time for leg in each.legs}
        faults = [f'{len(broken)} of {count} legs break a limit'] * bool(broken)
        faults += ['it takes too long' for each in self.breaches if each.is_of_time]
        if faults:
            judged = ', '.join(['obstacles', 'zones', *self.limits])
            return f'NOT CLEAR: {", and ".join(faults)}. Judged: {judged}'
        if self.doubts:
            return 'CANNOT BE JUDGED: its path or its time is not all known, or not all on the map'
        if not limits:
            return 'clear of obstacles and zones only. No limit was judged, not even a clearance'
        return f'clear of obstacles and zones, and it keeps {limits}'

    def told(self, breach: Breach) -> str:
        return f'{_named(self.course, breach.legs)}, at {show_place(breach.place)}: {breach.text}.'


def check(checker: Checker, mission: Mission, *, limits_speed: bool = True) -> Verdict:
    """Without `limits_speed`, the mission may order more than `max_speed`."""
    course = course_of(checker, mission)
    pieces = Pieces.of(checker, course)
    judge = _Judge(checker, course, pieces)
    breaches = [*judge.obstacles(), *judge.margins(), *judge.bands(), *judge.winds()]
    breaches += judge.speeds() if limits_speed else ()
    doubts = [
        f'{_named(course, legs)} is {_off_the_map(checker, pieces.beyond[legs[0]])}.'
        for legs in _runs(np.isin(np.arange(len(course.legs)), list(pieces.beyond)))
    ]
    legs, times = course.legs, arrivals(checker, course)
    is_cruise = pieces.is_judged & ~(judge.is_low | judge.is_high)
    is_cruise &= np.array([leg.kind == 'cruise' for leg in legs], bool)[pieces.legs]
    seconds = float(times[-1]) if legs else course.delay
    notes = [*mission.notes, *course.notes, *judge.notes(), *wind_notes(checker)]
    notes += speed_notes(checker, course)
    # On a pad, or within rounding, a height beneath the ground is the map's error.
    is_sunk = ~pieces.is_on_a_pad & (pieces.heights < -LOW)
    heights = np.where(is_sunk, pieces.heights, pieces.heights.clip(0))
    if mission.is_line and is_sunk.size and is_sunk.all():
        notes.append(
            'All of it is beneath the ground. If its altitudes count from home or from the '
            'terrain, say so with --altitudes home or --altitudes terrain.'
        )
    if legs and 0 < (most := checker.config.max_flight_time) < seconds:
        late = int((times > most).argmax())
        takes = f'The mission takes {math.ceil(seconds)} s, and max_flight_time is {most:g} s'
        text = f'time is up. {takes}'
        breaches.append(Breach(range(late, late + 1), legs[late].points[-1], text, is_of_time=True))
    return Verdict(
        course,
        sorted(breaches, key=lambda breach: breach.legs[0]),
        [*course.unknown, *mission.doubts, *course.doubts, *doubts, *time_doubts(checker, mission)],
        notes,
        judged_limits(checker, course, limits_speed=limits_speed, has_wind=not wind_notes(checker)),
        sum(float(arc_lengths(leg.points)[-1]) for leg in legs),
        seconds,
        _extremes(heights),
        _extremes(pieces.heights[:, is_cruise]),
        _extremes(heights[:, pieces.legs > 0])[0],
    )


def wind_notes(checker: Checker) -> list[str]:
    if (
        checker.config.max_airspeed
        and checker.risk_map.wind is None
        and not other_winds(checker.risk_map)
    ):
        return ["The map has no wind, so max_airspeed is not judged. Add wind to the map's recipe."]
    return []


class _Judge:
    def __init__(self, checker: Checker, course: Course, pieces: Pieces) -> None:
        self._checker, self._course, self._pieces = checker, course, pieces
        self._excused, self._middles = excuses(checker, course, pieces), pieces.middles
        altitudes = np.sort([pieces.starts[:, 2], pieces.ends[:, 2]], axis=0)
        self._lowest, self._highest = np.stack([altitudes, pieces.heights], axis=1)
        self._too_low = self._lowest < checker.floors[:, None] - ROUNDED
        self._too_high = self._highest > checker.ceilings[:, None] + ROUNDED
        self.is_low, self.is_high = self._too_low.any(axis=0), self._too_high.any(axis=0)
        self._is_near = pieces.is_judged & (pieces.gaps < checker.required - ROUNDED)

    def obstacles(self) -> Iterator[Breach]:
        pieces = self._pieces
        for legs, rows in self._groups(pieces.is_inside):
            lines = np.stack([pieces.starts[rows], pieces.ends[rows]], axis=1)
            metres, stride = self._checker.metres_inside(lines)[:, 0], len(rows) // _MOST_ASKED + 1
            within: dict[str, list[int]] = {}
            for first in range(0, len(rows), stride):
                for cause in causes_of(self._checker, self._obstacle(rows[first])):
                    within.setdefault(cause, []).extend(range(len(rows))[first : first + stride])
            for cause, own in within.items():
                text = f'it runs {metres[own].sum():.1f} m through {cause}'
                pad = self._course.legs[legs[0]].surface if cause == 'a building' else None
                if pad and (wall := wall_in_column(self._checker.risk_map, pad)):
                    text = f'its pad is {wall}, and it runs through the voxels that this closes'
                yield Breach(legs, self._middles[rows[own[0]]], text)

    def margins(self) -> Iterator[Breach]:
        """The way into an obstacle leads through its margin, which is no news."""
        pieces, clearance = self._pieces, self._checker.config.clearance
        runs, _ = ndimage.label(self._is_near | pieces.is_inside)
        is_news = self._is_near & ~np.isin(runs, runs[pieces.is_inside])

        def text(row: int) -> str:
            return f'it {self._passes(row)}, and clearance is {clearance:g} m'

        return self._worst(is_news & ~self._excused.margin, -pieces.gaps, text)

    def bands(self) -> Iterator[Breach]:
        pieces, excused = self._pieces, self._excused
        is_vertical = np.array([bool(leg.surface) for leg in self._course.legs], bool)[pieces.legs]
        for band, kind in enumerate(('altitude', 'height')):
            is_low = self._too_low[band] & ~excused.floors & ~is_vertical
            yield from self._worst(is_low, -self._lowest[band], self._level(f'min_{kind}'))
            is_high = self._too_high[band] & ~pieces.is_on_a_pad
            yield from self._worst(is_high, self._highest[band], self._level(f'max_{kind}'))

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

        yield from self._worst(is_stuck, norms(winds), wind)
        is_fast = (needed > _SPEED_SLACK * limit) & pieces.is_judged & ~is_stuck
        yield from self._worst(is_fast, needed, airspeed, is_of_speed=True)

    def speeds(self) -> Iterator[Breach]:
        pieces, limit = self._pieces, self._checker.config.max_speed
        ordered = np.array([leg.speed for leg in self._course.legs])[pieces.legs]
        is_moving = norms((pieces.ends - pieces.starts)[:, :2]) > 1e-6

        def text(row: int) -> str:
            return f'it is flown at {ordered[row]:g} m/s, and max_speed is {limit:g}'

        is_fast = is_moving & (ordered > _SPEED_SLACK * limit)
        return self._worst(is_fast, ordered, text, is_of_speed=True)

    def notes(self) -> Iterator[str]:
        """Say what a take-off or landing is excused, beyond being near its own pad."""
        pieces = self._pieces
        walls = self._excused_walls()
        yield from walls.values()
        yield from self._pads(walls)
        above_floor = self._lowest[0] - self._checker.grid.origin[2]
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
        runs, count = ndimage.label(self._is_near & self._excused.margin & ~pieces.is_inside)
        notes: dict[str, str] = {}
        for run in range(1, count + 1):
            rows = np.flatnonzero(runs == run)
            beside = filter(self._is_beside, rows[:: len(rows) // _MOST_ASKED + 1].tolist())
            if (row := min(beside, key=lambda row: pieces.gaps[row], default=None)) is not None:
                place, short = show_place(self._middles[row, :2]), clearance - pieces.gaps[row]
                notes.setdefault(
                    place,
                    f'{self._name(int(pieces.legs[row]))}, at {place}, {self._passes(row)}. That '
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

    def _name(self, leg: int) -> str:
        return _named(self._course, range(leg, leg + 1))

    def _is_beside(self, row: int) -> bool:
        """Whether the nearest obstacle is no ground, and rises above the piece."""
        voxel = self._obstacle(row)
        i, j, k = voxel
        is_a_wall = self._checker.closes(self._checker.risk_map.risk[i, j, k + 1 : k + 2]).any()
        is_higher = is_a_wall or self._checker.grid.edges(2)[k + 1] > self._highest[0, row]
        return bool(is_higher) and causes_of(self._checker, voxel) != ['the ground']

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

    def _passes(self, row: int) -> str:
        cause = blame(self._checker, self._obstacle(row))
        return f'passes {self._pieces.gaps[row]:.1f} m from {cause}'

    def _obstacle(self, row: int) -> Indices:
        pieces = self._pieces
        voxel = nearest_obstacle(
            self._checker, pieces.starts[row], pieces.ends[row], pieces.gaps[row]
        )
        assert voxel is not None
        return voxel

    def _worst(
        self, fails: Mask, badness: Floats, text: Callable[[int], str], *, is_of_speed: bool = False
    ) -> Iterator[Breach]:
        for legs, rows in self._groups(fails):
            row = int(rows[badness[rows].argmax()])
            yield Breach(legs, self._middles[row], text(row), is_of_speed)

    def _groups(self, fails: Mask) -> Iterator[tuple[range, Indices]]:
        """Yield each failing leg, or run of legs, with its failing pieces."""
        rows = np.flatnonzero(fails)
        legs = self._pieces.legs[rows]
        apart = len(self._course.legs) > _MOST_LEGS_APART
        for own in np.split(rows, 1 + np.flatnonzero(np.diff(legs) > apart)) if len(rows) else ():
            yield range(self._pieces.legs[own[0]], self._pieces.legs[own[-1]] + 1), own


def _off_the_map(checker: Checker, point: Floats) -> str:
    low, high = checker.grid.origin[2], checker.grid.far_corner[2]
    where = 'beneath' if point[2] < low else 'above' if point[2] > high else 'beyond'
    return f'{where} the map, as at {show_place(point)}'


def _runs(mask: Mask) -> list[range]:
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return list(map(range, edges[::2], edges[1::2]))


def _named(course: Course, legs: range) -> str:
    first, last = course.legs[legs[0]], course.legs[legs[-1]]
    if len(legs) == 1 and first.surface:
        return f'The {"take-off" if first.kind == "climb" else "landing"} ({first.numbers[1]})'
    return f'The {"leg" if len(legs) == 1 else "way"} from {first.numbers[0]} to {last.numbers[1]}'


def _extremes(heights: Floats) -> tuple[float, float]:
    if heights.size == 0:
        return math.nan, math.nan
    return float(heights[0].min()), float(heights[1].max())
