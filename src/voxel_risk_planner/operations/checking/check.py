"""Judging anyone's mission against a map and a vehicle's limits."""

import dataclasses
import math

import numpy as np

from voxel_risk_planner.clock import show_period, show_time
from voxel_risk_planner.errors import InputError
from voxel_risk_planner.forecast.forecast import map_during, still_part, timeline_of
from voxel_risk_planner.grid import Floats, Mask
from voxel_risk_planner.mission import Mission
from voxel_risk_planner.notation import show_place
from voxel_risk_planner.operations.checking.approaches import excuses
from voxel_risk_planner.operations.checking.breaches import Judge
from voxel_risk_planner.operations.checking.cautions import Cautions, wind_notes
from voxel_risk_planner.operations.checking.limits import (
    arrivals,
    judged_limits,
    speed_notes,
    time_doubts,
)
from voxel_risk_planner.operations.checking.pieces import Pieces
from voxel_risk_planner.operations.checking.verdict import Breach, Verdict, named
from voxel_risk_planner.operations.courses.course import course_of
from voxel_risk_planner.operations.courses.surfaces import LOW
from voxel_risk_planner.operations.courses.timing import mission_period
from voxel_risk_planner.planning.costs.config import PlannerConfig
from voxel_risk_planner.planning.geometry.polyline import arc_lengths
from voxel_risk_planner.planning.safety.collision import Checker
from voxel_risk_planner.risk_map import RiskMap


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


def check_in_time(
    risk_map: RiskMap,
    config: PlannerConfig,
    mission: Mission,
    leaves: float | None,
    *,
    limits_speed: bool = True,
) -> tuple[Verdict, Checker, tuple[float, float] | None]:
    """Judge a mission that `leaves` at a time. Return also the air that counts, and its period.

    Without a time, that is the worst of a whole forecast. A map that stands still has no period.
    """
    timeline, margin = timeline_of(risk_map), config.time_margin
    if timeline is None or leaves is None:
        checker = Checker(risk_map, config)
        whole = (timeline.start, timeline.end) if timeline else None
        return check(checker, mission, limits_speed=limits_speed), checker, whole
    if not timeline.start <= leaves <= timeline.end:
        raise InputError(
            f'The forecast runs {show_period(timeline.start, timeline.end)}, and says nothing of a '
            f'departure at {show_time(leaves)}. Check the time, or get a forecast that covers it.'
        )
    period = mission_period(timeline, leaves, 0, margin)
    while True:  # The wind of a longer period may make the mission longer again.
        checker = Checker(map_during(still_part(risk_map), timeline, *period), config)
        verdict = check(checker, mission, limits_speed=limits_speed)
        needed = mission_period(timeline, leaves, verdict.seconds, margin)
        if not needed[1] > period[1]:
            break
        period = needed
    if leaves + verdict.seconds + margin > timeline.end:
        doubt = f'It would not end before {show_time(timeline.end)}, when the forecast does.'
        verdict = dataclasses.replace(verdict, doubts=[*verdict.doubts, doubt])
    return verdict, checker, period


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
