"""Judges what a planner published against the map that it held, by stamps on a shared clock.

A change takes hold between its sending and the planner's receipt for it. A line that is stamped in
between must be clear of one of the maps in question. Were it clear of the old map only, it must be
gone by the receipt, so no blocked line escapes both checks.
"""

import bisect
import copy
import functools
import math
from collections import Counter
from dataclasses import dataclass, field
from types import SimpleNamespace

import numpy as np

from flight_oracle import Obstacles, losses
from voxel_risk_planner import RiskMap
from voxel_risk_planner.grid import Floats, Grid, Mask

LINES = 'path', 'voxel_path', 'trajectory'


@dataclass(eq=False)
class Version:
    """The closed voxels after one map, patch, overlay or setting. Times are nanoseconds."""

    closed: Mask
    grid: Grid
    clearance: float
    sent: int
    held_by: float = math.inf

    def blocks(self, line: Floats) -> bool:
        obstacles = _obstacles(self)
        starts, ends = obstacles.pieces(np.vstack([line, line[-1:]]))
        inner = np.linspace(starts, ends, 5)[:, obstacles.gaps(starts, ends, 1e-3) < 1e-9]
        # To lie on an obstacle's top, as on a pad, is not to enter it.
        return bool(obstacles.inside(inner).any())

    def crowds(self, line: Floats, stops: list[Floats], earlier: list['Version']) -> bool:
        """Whether it comes within the clearance, other than on the way out of or into a stop.

        A way keeps its terms while it is flown, so they may be those of one of the `earlier` maps.
        """
        config = SimpleNamespace(
            clearance=self.clearance, min_altitude=-math.inf, max_altitude=math.inf
        )
        line = np.vstack([line, line[-1:]])
        obstacles = _obstacles(self)
        if not (self.clearance and losses(obstacles, config, line, stops)[0]):
            return False
        lenient = copy.copy(obstacles)
        lenient.gap_at = lambda *at: min(_obstacles(v).gap_at(*at) for v in (self, *earlier))
        return bool(losses(lenient, config, line, stops)[0])


@functools.lru_cache(64)
def _obstacles(version: Version) -> Obstacles:
    return Obstacles(RiskMap(version.closed, version.grid.voxel_size, version.grid.origin))


@dataclass(frozen=True)
class Report:
    """One status."""

    stamp: int
    goal_id: int
    code: str
    state: str
    offset: float  # By which the goal was moved.
    tells_of_a_loss: bool


@dataclass
class History:
    """All that was sent and heard, in order."""

    versions: list[Version] = field(default_factory=list)
    poses: list[tuple[int, Floats]] = field(default_factory=list)
    goals: dict[int, Floats] = field(default_factory=dict)  # By their ids.
    lines: dict[str, list[tuple[int, Floats]]] = field(
        default_factory=lambda: {name: [] for name in LINES}
    )
    answers: list[tuple[int, int, Floats]] = field(default_factory=list)  # Asked, stamped, path.
    reports: list[Report] = field(default_factory=list)
    holds: list[tuple[int, int]] = field(default_factory=list)  # While a zone surely had no place.


def audit(history: History) -> tuple[Counter[str], list[str]]:
    """What was checked, and each fault."""
    counts: Counter[str] = Counter()
    faults = _published(history, counts) + _untrue_states(history, counts)
    return counts, faults + _left_standing(history, counts) + _flown_while_held(history, counts)


def _published(history: History, counts: Counter[str]) -> list[str]:
    versions, reported = history.versions, [report.stamp for report in history.reports]
    sent, held = [v.sent for v in versions], [v.held_by for v in versions]
    published = [(t, t, line, name) for name, each in history.lines.items() for t, line in each]
    published += [(*each, 'get_plan') for each in history.answers]
    faults = []
    for since, stamp, line, name in sorted(published, key=lambda each: each[1]):
        if len(line) == 0:
            continue
        first = max(bisect.bisect_left(held, since) - 1, 0)
        possible = versions[first : bisect.bisect_right(sent, stamp)]
        counts[f'{name}: checked'] += 1
        counts[f'{name}: with only one map in question'] += len(possible) == 1
        counts[f'{name}: with a clearance'] += all(version.clearance for version in possible)
        # A path may follow the turn of the trajectory before it, and a loss is told after that.
        now = bisect.bisect(reported, stamp)
        around = history.reports[max(now - 3, 0) : now + 1]
        stops = (
            []
            if name == 'voxel_path'
            else _stops(history, line, stamp, history.reports[max(now - 8, 0) : now + 1])
        )
        earlier = versions[max(first - 3, 0) : first]
        is_excused = name != 'voxel_path' and any(each.tells_of_a_loss for each in around)
        if all(version.blocks(line) for version in possible):
            faults.append(f'The {name} stamped {stamp} runs through an obstacle.')
        elif not is_excused and all(version.crowds(line, stops, earlier) for version in possible):
            faults.append(f'The {name} stamped {stamp} loses clearance, unannounced.')
    return faults


def _stops(history: History, line: Floats, stamp: int, reports: list[Report]) -> list[Floats]:
    """Its ends and waypoints, and the start of a route that it may have rejoined."""
    paths = history.lines['path']
    now = bisect.bisect_left(paths, stamp, key=lambda each: each[0])
    starts = [
        old[0]
        for _, old in paths[max(now - 3, 0) : now]
        if len(old) and (old[-1] == line[-1]).all()
    ]
    waypoints = (point for each in reports for point in history.goals.get(each.goal_id, ()))
    return [
        line[0],
        line[-1],
        *starts,
        *(point for point in waypoints if np.abs(point).max() < 1e3),
    ]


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
        elif is_true and report.state in ('blocked', 'cancelled'):
            is_true = len(line) == 0
        if not is_true:
            faults.append(f'The status stamped {report.stamp} is untrue: {report}.')
        before = report.state
    return faults


def _left_standing(history: History, counts: Counter[str]) -> list[str]:
    """At each receipt, the lines in force must be clear ahead of the vehicle."""
    stamps = {name: [t for t, _ in lines] for name, lines in history.lines.items()}
    posed = [t for t, _ in history.poses]
    receipts = {version.held_by: version for version in history.versions}  # The last of a burst.
    faults, earlier = [], 0
    for receipt, version in receipts.items():
        # Poses come by another topic and may be dropped or doubted, so any of the latest may hold.
        recent = slice(
            max(bisect.bisect(posed, earlier - 10**9) - 2, 0), bisect.bisect(posed, receipt)
        )
        poses, earlier = [pose for _, pose in history.poses[recent]], version.sent
        for name, lines in history.lines.items():
            before, after = (bisect.bisect(stamps[name], t) - 1 for t in (version.sent, receipt))
            ahead_of = [] if name == 'voxel_path' else poses
            if before >= 0 and _blocked_ahead(version, lines[before][1], ahead_of):
                counts[f'{name}: blocked by a change'] += 1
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
    if len(line) < 2:
        return False
    fine = np.linspace(line[:-1], line[1:], 20, axis=1)
    passed = (np.linalg.norm(fine - pose, axis=2).min(axis=1).argmin() + 1 for pose in poses)
    return version.blocks(line[max(passed, default=0) :])
