"""Judges what a planner published against the map that it held, by stamps on a shared clock.

A change takes hold between its sending and the planner's receipt for it. A line that is stamped in
between must be clear of one of the maps in question. Were it clear of the old map only, it must be
gone by the receipt, so no blocked line escapes both checks.
"""

import bisect
import itertools
import math
from collections import Counter

import numpy as np

from soak_history import History, Version, points_passed
from voxel_risk_planner.grid import Floats


def audit(history: History, counts: Counter[str]) -> list[str]:
    """Return each fault, and count what was checked."""
    checks = _published, _untrue_states, _left_standing, _flown_while_held
    return [fault for check in checks for fault in check(history, counts)]


def _published(history: History, counts: Counter[str]) -> list[str]:
    versions = history.versions
    published = [(t, t, line, name) for name, each in history.lines.items() for t, line in each]
    # A path is sent again when its voxel path is dropped. `_left_standing` judges what is ahead.
    paths = itertools.pairwise(history.lines['path'])
    repeats = {(t, 'path') for (_, old), (t, new) in paths if np.array_equal(old, new)}
    published += [(*each, 'get_plan') for each in history.answers]
    faults = []
    for since, stamp, line, name in sorted(published, key=lambda each: each[1]):
        if len(line) == 0 or (stamp, name) in repeats:
            continue
        held = history.versions_between(since, stamp)
        # A path is sent again as the vehicle moves, with the connectors of when it was planned.
        planned = history.versions_between(history.last_trajectory(since), stamp).start
        possible, earlier = versions[held], versions[max(planned - 3, 0) : held.start]
        counts[f'{name}: checked'] += 1
        counts[f'{name}: with only one map in question'] += len(possible) == 1
        counts[f'{name}: with a clearance'] += all(version.clearance for version in possible)
        # A path may follow the turn of the trajectory before it, and a loss is told after that.
        is_told = any('into the margin' in e.message for e in history.reports_around(stamp, 3))
        is_excused = is_told and name != 'voxel_path'
        stops = [] if name == 'voxel_path' else _stops(history, line, stamp)
        stops += _start_of_the_whole(history, stamp) if name == 'trajectory' else []
        if all(version.blocks(line) for version in possible):
            faults.append(f'The {name} stamped {stamp} runs through an obstacle.')
        elif not is_excused and all(version.crowds(line, stops, earlier) for version in possible):
            faults.append(f'The {name} stamped {stamp} loses clearance, unannounced.')
    return faults


def _stops(history: History, line: Floats, stamp: int) -> list[Floats]:
    """Its ends and waypoints, and the start of a route that it may have rejoined."""
    paths = history.lines['path']
    now = bisect.bisect_left(paths, stamp, key=lambda each: each[0])
    starts = [
        old[0]
        for _, old in paths[max(now - 3, 0) : now]
        if len(old) and (old[-1] == line[-1]).all()
    ]
    reports = history.reports_around(stamp, 8)
    waypoints = (point for each in reports for point in history.goals.get(each.goal_id, ()))
    return [
        line[0],
        line[-1],
        *starts,
        *(point for point in waypoints if np.abs(point).max() < 1e3),
    ]


def _start_of_the_whole(history: History, stamp: int) -> list[Floats]:
    """A trajectory without a path may be what is left of the last that had one."""
    paths = history.lines['path']
    recent = [line for _, line in paths[: bisect.bisect(paths, stamp, key=lambda e: e[0])][-4:]]
    return [line[0] for line in recent if len(line)][-1:] if recent and not len(recent[-1]) else []


def _untrue_states(history: History, counts: Counter[str]) -> list[str]:
    """Each status must agree with the goal that it names, the trajectory and the poses."""
    trajectories, faults = history.lines['trajectory'], []
    stamps, posed = [t for t, _ in trajectories], [t for t, _ in history.poses]
    paths, before = history.lines['path'], None
    routed = [t for t, _ in paths]
    for report in history.reports:
        counts[f'status: {report.state}'] += 1
        goal, line = (
            history.goals.get(report.goal_id),
            trajectories[bisect.bisect(stamps, report.stamp) - 1][1],
        )
        path = paths[bisect.bisect(routed, report.stamp) - 1][1]
        is_true = goal is not None and (
            report.code != 'OK' or report.state in ('flying', 'reached')
        )
        if is_true and report.state == 'flying':
            is_true = len(line) > 0 and len(path) > 0 and math.dist(line[-1], path[-1]) <= 1e-6
            is_true = is_true and np.hypot(*(goal - line[-1]).T[:2]).min() <= report.offset + 1e-6
        elif is_true and report.state == 'reached' and before != 'reached':
            latest = bisect.bisect(posed, report.stamp)
            poses = [pose for _, pose in history.poses[max(latest - 5, 0) : latest]]
            # It may be reached without a trajectory. Only the path has a click's altitude.
            ends = line if len(line) else path
            is_true = len(path) > 0 and min(math.dist(pose, ends[-1]) for pose in poses) <= 1
            is_true = is_true and np.hypot(*(goal - path[-1]).T[:2]).min() <= report.offset + 1e-6
        elif is_true and report.state == 'blocked' and history.was_in_time(report.stamp):
            # It may step aside, or fly on to a place that stays open. No route is shown then.
            is_true = len(line) == 0 or len(path) == 0
        elif is_true and report.state in ('blocked', 'cancelled'):
            is_true = len(line) == 0
        if not is_true:
            faults.append(f'The status stamped {report.stamp} is untrue: {report}.')
        before = report.state
    return faults


def _left_standing(history: History, counts: Counter[str]) -> list[str]:
    """At each receipt, the lines in force must be clear ahead of the vehicle."""
    stamps = {name: [t for t, _ in lines] for name, lines in history.lines.items()}
    receipts = {version.held_by: version for version in history.versions}  # The last of a burst.
    faults, earlier = [], 0
    for receipt, version in receipts.items():
        poses, earlier = history.recent_poses(earlier, receipt), version.sent
        for name, lines in history.lines.items():
            before, after = (bisect.bisect(stamps[name], t) - 1 for t in (version.sent, receipt))
            ahead_of = [] if name == 'voxel_path' else poses
            if before >= 0 and _blocked_ahead(version, lines[before][1], ahead_of):
                counts[f'{name}: blocked by a change'] += 1
                counts[f'{name}: blocked by a scan'] += version in history.scans
            if after >= 0 and _blocked_ahead(version, lines[after][1], ahead_of):
                faults.append(
                    f'The {name} stamped {lines[after][0]} stood at {receipt}, though blocked.'
                )
    return faults


def _flown_while_held(history: History, counts: Counter[str]) -> list[str]:
    """While a zone waits for its transform, no line may stand, be published or be an answer."""
    faults = []
    for began, ended in history.holds:
        counts['hold: checked'] += 1
        found = [
            ('get_plan', t, line) for asked, t, line in history.answers if began < asked < t < ended
        ]
        for name, lines in history.lines.items():
            first, last = (
                bisect.bisect(lines, t, key=lambda each: each[0]) for t in (began, ended)
            )
            found += [(name, *each) for each in lines[max(first - 1, 0) : last]]
        faults += [
            f'The {name} stamped {stamp} stood while a zone had no place.'
            for name, stamp, line in found
            if len(line)
        ]
    return faults


def _blocked_ahead(version: Version, line: Floats, poses: list[Floats]) -> bool:
    return len(line) > 1 and version.blocks(line[points_passed(line, poses) :])
