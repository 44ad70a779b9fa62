"""Judges the soak's trajectories against forecasts, zones with hours and other aircraft.

A trajectory is judged by its own times when it is published. The soak's vehicle does not keep to
those. So one that is left standing is judged only against what it would meet however late it is:
a zone that lasts, or an aircraft that hovers.
"""

import bisect
from collections import Counter
from collections.abc import Iterator
from types import SimpleNamespace

import numpy as np

import timed_judge
import traffic_judge
from soak_history import Aircraft, History, Version, points_passed
from soak_messages import SEPARATION
from voxel_risk_planner.grid import Floats

_ACROSS, _ABOVE = SEPARATION.values()
_REACTION = 10**9  # Nanoseconds in which the node must act on an aircraft, or on the clock.
_TRACKING_ERROR = 0.5  # Metres within the separation, at which the node need not raise an alarm.
_ROUNDING = 1e-3  # Seconds. An overlay's hours are float32.
_LASTING = 300.0  # Seconds.


def audit(history: History, counts: Counter[str]) -> list[str]:
    """Return each fault, and count what was checked."""
    checks = _published, _zones_left_standing, _aircraft_left_standing, _untrue_ok
    return [fault for check in checks for fault in check(history, counts)]


def _published(history: History, counts: Counter[str]) -> Iterator[str]:
    for (stamp, line), times in zip(history.lines['trajectory'], history.timetables, strict=True):
        if len(line) < 2 or times[-1] < stamp / 1e9:
            continue
        when, points = _sampled(line, times)
        when, points = when[when >= stamp / 1e9], points[when >= stamp / 1e9]
        possible = history.versions[history.versions_between(stamp, stamp)]
        counts['trajectory: on a forecast'] += all(each.end < np.inf for each in possible)
        counts['trajectory: among timed closures'] += all(each.closures for each in possible)
        if all(times[-1] > each.end + _ROUNDING for each in possible):
            yield f'The trajectory stamped {stamp} outlasts the forecast.'
        if all(_meets_a_closure(each, when, points) for each in possible):
            yield f'The trajectory stamped {stamp} enters air that is closed by then.'
        for aircraft in _known(history, stamp):
            counts['trajectory: among aircraft'] += 1
            flights = {'own': np.column_stack([when, points]), 'other': aircraft.track}
            if traffic_judge.losses(flights, _ACROSS, _ABOVE) and not _is_excused(
                history, aircraft, stamp, points[0]
            ):
                yield f'The trajectory stamped {stamp} comes too near {aircraft.name}, unannounced.'


def _zones_left_standing(history: History, counts: Counter[str]) -> Iterator[str]:
    earlier = 0
    for receipt, version in {each.held_by: each for each in history.versions}.items():
        poses, earlier = history.recent_poses(earlier, receipt), version.sent
        now = version.sent / 1e9
        lasting = [e.voxels for e in version.closures if e.first < now < e.last - _LASTING]
        if not lasting:
            continue
        before, after = (
            _is_in(version, np.vstack(lasting), _ahead(history, stamp, poses)).any()
            for stamp in (version.sent, receipt)
        )
        counts['trajectory: blocked by a zone with hours'] += bool(before)
        if after:
            yield f'A trajectory stood at {receipt}, though a zone with hours blocks it.'


def _aircraft_left_standing(history: History, counts: Counter[str]) -> Iterator[str]:
    for aircraft in history.aircraft:
        stamp, (first, last) = aircraft.held_by + _REACTION, aircraft.track[:, 1:]
        if (first != last).any() or stamp > aircraft.forgotten:
            continue
        poses = history.recent_poses(aircraft.held_by, stamp)
        before, after = (_ahead(history, t, poses) for t in (aircraft.held_by, stamp))
        counts['trajectory: blocked by an aircraft'] += bool(_is_near(before, first).any())
        if _is_near(after, first).any() and not _is_excused(history, aircraft, stamp, after[0]):
            yield f'A trajectory stood at {stamp}, though {aircraft.name} hovers on it.'


def _untrue_ok(history: History, counts: Counter[str]) -> Iterator[str]:
    """The code is not OK after the forecast's end, nor within an aircraft's separation."""
    for report in history.reports:
        stamp, now = report.stamp, report.stamp / 1e9
        possible = history.versions[history.versions_between(stamp, stamp)]
        if all(each.end < now - _REACTION / 1e9 for each in possible):
            counts['status: after the end of a forecast'] += 1
            if report.code == 'OK':
                yield f'The status stamped {stamp} is OK, though the forecast has ended.'
        for aircraft in _known(history, stamp - _REACTION):
            poses = np.array(history.recent_poses(stamp, stamp))
            if stamp < aircraft.forgotten and _is_near(poses, _place(aircraft, now)).all():
                counts['status: too near an aircraft'] += 1
                if report.code == 'OK' and 'too near' not in report.message:  # As on a pad.
                    yield f'The status stamped {stamp} is OK, though {aircraft.name} is too near.'


def _sampled(line: Floats, times: Floats) -> tuple[Floats, Floats]:
    flight = SimpleNamespace(departure=times[0], times=times - times[0], positions=line)
    return timed_judge.sampled(flight, 0.02, 0.1)


def _ahead(history: History, stamp: int, poses: list[Floats]) -> Floats:
    """Points of the trajectory in force, which the vehicle has surely not passed."""
    lines = history.lines['trajectory']
    index = bisect.bisect(lines, stamp, key=lambda each: each[0]) - 1
    if index < 0 or len(line := lines[index][1]) < 2:
        return np.empty((0, 3))
    is_soon = history.timetables[index] < stamp / 1e9 + _LASTING / 2  # Not after a long hold.
    return line[is_soon][points_passed(line, poses) :]


def _meets_a_closure(version: Version, when: Floats, points: Floats) -> bool:
    return any(
        _is_in(
            version, e.voxels, points[(when > e.first + _ROUNDING) & (when < e.last - _ROUNDING)]
        ).any()
        for e in version.closures
    )


def _is_in(version: Version, voxels: Floats, points: Floats) -> Floats:
    closed = np.zeros(version.grid.shape, bool)
    closed[tuple(voxels.T)] = True
    return timed_judge.is_inside(points, closed, np.array(version.grid.voxel_size))


def _known(history: History, stamp: int) -> list[Aircraft]:
    return [each for each in history.aircraft if each.held_by < stamp < each.forgotten]


def _place(aircraft: Aircraft, time: float) -> Floats:
    return np.array([np.interp(time, aircraft.track[:, 0], a) for a in aircraft.track.T[1:]])


def _is_near(points: Floats, place: Floats, by: float = -_TRACKING_ERROR) -> Floats:
    x, y, z = (points - place).T
    return (np.hypot(x, y) < _ACROSS + by) & (np.abs(z) < _ABOVE + by)


def _is_excused(history: History, aircraft: Aircraft, stamp: int, start: Floats) -> bool:
    """The status tells of the loss, or the flight begins within an error of the separation."""
    place = _place(aircraft, stamp / 1e9)
    is_slight = _is_near(start, place, by=0) and not _is_near(start, place)
    words = f'too near the aircraft {aircraft.name}.', f'way of {aircraft.name}, as far as it can'
    said = ' '.join(each.message for each in history.reports_around(stamp, 3))
    return bool(is_slight) or any(each in said for each in words)
