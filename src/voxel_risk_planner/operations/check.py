"""Judging anyone's mission against a map and a vehicle's limits."""

import math

import numpy as np

from voxel_risk_planner.grid import Floats, Mask
from voxel_risk_planner.mission import Mission
from voxel_risk_planner.notation import show_place
from voxel_risk_planner.operations.approaches import excuses
from voxel_risk_planner.operations.breaches import Judge
from voxel_risk_planner.operations.cautions import Cautions, wind_notes
from voxel_risk_planner.operations.course import course_of
from voxel_risk_planner.operations.limits import arrivals, judged_limits, speed_notes, time_doubts
from voxel_risk_planner.operations.pieces import Pieces
from voxel_risk_planner.operations.surfaces import LOW
from voxel_risk_planner.operations.verdict import Breach, Verdict, named
from voxel_risk_planner.planning.geometry.polyline import arc_lengths
from voxel_risk_planner.planning.safety.collision import Checker


def check(checker: Checker, mission: Mission, *, limits_speed: bool = True) -> Verdict:
    """Without `limits_speed`, the mission may order more than `max_speed`."""
    course = course_of(checker, mission)
    pieces = Pieces.of(checker, course)
    excused = excuses(checker, course, pieces)
    judge = Judge(checker, course, pieces, excused)
    cautions = Cautions(checker, course, pieces, excused)
    breaches = [*judge.obstacles(), *judge.margins(), *judge.bands(), *judge.winds()]
    breaches += judge.speeds() if limits_speed else ()
    doubts = [
        f'{named(course, legs)} is {_off_the_map(checker, pieces.beyond[legs[0]])}.'
        for legs in _runs(np.isin(np.arange(len(course.legs)), list(pieces.beyond)))
    ]
    legs, times = course.legs, arrivals(checker, course)
    is_cruise = pieces.is_judged & ~(judge.is_low | judge.is_high)
    is_cruise &= np.array([leg.kind == 'cruise' for leg in legs], bool)[pieces.legs]
    seconds = float(times[-1]) if legs else course.delay
    notes = [*mission.notes, *course.notes, *cautions.notes(), *wind_notes(checker)]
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
        takes = math.ceil(10 * seconds) / 10
        text = f'time is up. The mission takes {takes:g} s, and max_flight_time is {most:g} s'
        place = legs[late].points[-1]
        breaches.append(Breach(range(late, late + 1), place, text, 'max_flight_time'))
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


def _off_the_map(checker: Checker, point: Floats) -> str:
    low, high = checker.grid.origin[2], checker.grid.far_corner[2]
    where = 'beneath' if point[2] < low else 'above' if point[2] > high else 'beyond'
    return f'{where} the map, as at {show_place(point)}'


def _runs(mask: Mask) -> list[range]:
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return list(map(range, edges[::2], edges[1::2]))


def _extremes(heights: Floats) -> tuple[float, float]:
    if heights.size == 0:
        return math.nan, math.nan
    return float(heights[0].min()), float(heights[1].max())
