"""All that the soak has sent and heard. Stamps are nanoseconds, on a clock that the node shares."""

import bisect
import copy
import functools
import math
from dataclasses import dataclass, field
from types import SimpleNamespace

import numpy as np

from flight_oracle import Obstacles, losses
from voxel_risk_planner import RiskMap
from voxel_risk_planner.grid import Floats, Grid, Indices, Mask

LINES = 'path', 'voxel_path', 'trajectory'


@dataclass(frozen=True, eq=False)
class Closure:
    """Voxels that are closed for a while, in POSIX seconds."""

    voxels: Indices
    first: float
    last: float


@dataclass(frozen=True, eq=False)
class Aircraft:
    """The node surely knew its track between the two stamps."""

    name: str
    track: Floats  # Rows of t, x, y, z.
    held_by: int
    forgotten: int


@dataclass(eq=False)
class Version:
    """The closed voxels after one map, forecast, patch, overlay, scan or setting."""

    closed: Mask
    grid: Grid
    clearance: float
    closures: list[Closure]
    end: float  # Of the forecast, in POSIX seconds.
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
    message: str


@dataclass
class History:
    """All that was sent and heard, in order."""

    is_shared: bool  # The node has a vehicle_name, so it always plans in time.
    versions: list[Version] = field(default_factory=list)
    poses: list[tuple[int, Floats]] = field(default_factory=list)
    goals: dict[int, Floats] = field(default_factory=dict)  # By their ids.
    lines: dict[str, list[tuple[int, Floats]]] = field(
        default_factory=lambda: {name: [] for name in LINES}
    )
    timetables: list[Floats] = field(default_factory=list)  # For each trajectory, POSIX seconds.
    answers: list[tuple[int, int, Floats]] = field(default_factory=list)  # Asked, stamped, path.
    reports: list[Report] = field(default_factory=list)
    holds: list[tuple[int, int]] = field(default_factory=list)  # While a zone surely had no place.
    aircraft: list[Aircraft] = field(default_factory=list)
    scans: list[Version] = field(default_factory=list)

    def versions_between(self, since: int, until: int) -> slice:
        """Those that the node may have held at some moment between two stamps."""
        first = bisect.bisect_left(self.versions, since, key=lambda each: each.held_by)
        last = bisect.bisect(self.versions, until, key=lambda each: each.sent)
        return slice(max(first - 1, 0), last)

    def last_trajectory(self, stamp: int) -> int:
        """When the trajectory came that was in force at a stamp. Before the first, that stamp."""
        lines = self.lines['trajectory']
        count = bisect.bisect(lines, stamp, key=lambda each: each[0])
        return lines[count - 1][0] if count else stamp

    def was_in_time(self, stamp: int) -> bool:
        """Whether the last trajectory before a stamp may have been held against the clock."""
        since = self.last_trajectory(stamp)
        versions = self.versions[self.versions_between(since, stamp)]
        aircraft = (e.track[0, 0] < stamp / 1e9 and since < e.forgotten for e in self.aircraft)
        has_hours = any(each.closures or each.end < math.inf for each in versions)
        return self.is_shared or has_hours or any(aircraft)

    def reports_around(self, stamp: int, earlier: int) -> list[Report]:
        """The next status, and so many before it."""
        now = bisect.bisect(self.reports, stamp, key=lambda each: each.stamp)
        return self.reports[max(now - earlier, 0) : now + 1]

    def recent_poses(self, since: int, until: int) -> list[Floats]:
        """Poses come by a topic of their own and may be dropped or doubted, so any may hold."""
        first, last = (
            bisect.bisect(self.poses, t, key=lambda each: each[0]) for t in (since - 10**9, until)
        )
        return [pose for _, pose in self.poses[max(first - 2, 0) : last]]


def points_passed(line: Floats, poses: list[Floats]) -> int:
    """How many points of a line the vehicle may have left behind."""
    fine = np.linspace(line[:-1], line[1:], 20, axis=1)
    passed = (np.linalg.norm(fine - pose, axis=2).min(axis=1).argmin() + 1 for pose in poses)
    return max(passed, default=0)
