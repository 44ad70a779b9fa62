"""Judges what a planner published against the map that it held, by stamps on a shared clock.

A change takes hold between its sending and the planner's receipt for it. A line that is stamped in
between must be clear of one of the maps in question. Were it clear of the old map only, it must be
gone by the receipt, so no blocked line escapes both checks.
"""

import bisect
import math
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from oracles import touches
from voxel_risk_planner import RiskMap
from voxel_risk_planner.grid import Floats, Grid, Mask


@dataclass(eq=False)
class Version:
    """The closed voxels after one map, patch or change of max_risk. Times are nanoseconds."""

    closed: Mask
    grid: Grid
    sent: int
    held_by: float = math.inf

    def blocks(self, line: Floats) -> bool:
        risk_map = RiskMap(self.closed, self.grid.voxel_size, self.grid.origin)
        return touches(risk_map, np.vstack([line, line[-1:]]), shrink=1e-6)


@dataclass
class History:
    """All that was sent and heard, in order."""

    versions: list[Version] = field(default_factory=list)
    poses: list[tuple[int, Floats]] = field(default_factory=list)
    lines: dict[str, list[tuple[int, Floats]]] = field(
        default_factory=lambda: {'path': [], 'trajectory': []}
    )
    answers: list[tuple[int, int, Floats]] = field(default_factory=list)  # Asked, stamped, path.


def audit(history: History) -> tuple[Counter[str], list[str]]:
    """What was checked, and each fault."""
    counts: Counter[str] = Counter()
    faults = []
    versions = history.versions
    sent, held = [v.sent for v in versions], [v.held_by for v in versions]
    published = [(name, t, t, line) for name, each in history.lines.items() for t, line in each]
    for name, since, stamp, line in published + [('get_plan', *each) for each in history.answers]:
        if len(line):
            first = max(bisect.bisect_left(held, since) - 1, 0)
            possible = versions[first : bisect.bisect_right(sent, stamp)]
            counts[f'{name}: checked'] += 1
            counts[f'{name}: with only one map in question'] += len(possible) == 1
            if all(version.blocks(line) for version in possible):
                faults.append(f'The {name} stamped {stamp} runs through an obstacle.')
    for name, lines in history.lines.items():
        faults += _left_standing(history, name, lines, counts)
    return counts, faults


def _left_standing(
    history: History, name: str, lines: list[tuple[int, Floats]], counts: Counter[str]
) -> list[str]:
    """At each receipt, the line in force must be clear ahead of the vehicle."""
    stamps, posed = [t for t, _ in lines], [t for t, _ in history.poses]
    receipts = {version.held_by: version for version in history.versions}  # The last of a burst.
    faults, earlier = [], 0
    for receipt, version in receipts.items():
        # Poses come by another topic and may be dropped, so any of the latest may be in force.
        recent = slice(max(bisect.bisect(posed, earlier) - 2, 0), bisect.bisect(posed, receipt))
        poses, earlier = [pose for _, pose in history.poses[recent]], version.sent
        before, after = (bisect.bisect(stamps, time) - 1 for time in (version.sent, receipt))
        if before >= 0 and _blocked_ahead(version, lines[before][1], poses):
            counts[f'{name}: blocked by a change'] += 1
        if after >= 0 and _blocked_ahead(version, lines[after][1], poses):
            faults.append(f'The {name} stamped {stamps[after]} stood at {receipt}, though blocked.')
    return faults


def _blocked_ahead(version: Version, line: Floats, poses: list[Floats]) -> bool:
    if len(line) < 2:
        return False
    fine = np.linspace(line[:-1], line[1:], 20, axis=1)
    passed = max(np.linalg.norm(fine - pose, axis=2).min(axis=1).argmin() for pose in poses)
    return version.blocks(line[passed + 1 :])
