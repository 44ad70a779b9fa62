"""The return altitudes at which an autopilot's straight return is clear from all of a mission."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from voxel_risk_planner.errors import require_extra
from voxel_risk_planner.grid import Floats
from voxel_risk_planner.notation import show_place
from voxel_risk_planner.operations.courses.course import Course
from voxel_risk_planner.operations.courses.surfaces import Surface
from voxel_risk_planner.operations.returns.hazards import Hazard, Pillars
from voxel_risk_planner.operations.returns.paths import Returns, returns_of, seen_from_above
from voxel_risk_planner.planning.costs.ground import ground_range
from voxel_risk_planner.planning.safety.blame import blame
from voxel_risk_planner.planning.safety.collision import Checker

# Each autopilot's parameter, and its default for a multicopter in metres.
DEFAULTS = {'PX4': ('RTL_RETURN_ALT', 30), 'ArduPilot': ('RTL_ALT', 15)}


@dataclass(frozen=True, eq=False)
class _Unsafe:
    """Return altitudes between `low` and `high`. Without a `hazard`, they lead above the map."""

    low: float
    high: float
    autopilot: str
    returns: Returns
    hazard: Hazard | None


class StraightReturn:
    """Judges the returns of PX4 and of ArduCopter, on a course that `check` has passed."""

    def __init__(self, checker: Checker, course: Course, sites: Sequence[Surface] = ()) -> None:
        require_extra('geo', 'Judging the straight return', 'shapely')
        self._checker = checker
        self._returns = [each for each in returns_of(course, sites) if each.segments]
        points = [*(leg.points for leg in course.legs), *(site.top for site in sites)]
        pillars, top = Pillars(checker, np.vstack(points)), checker.grid.far_corner[2]
        self._unsafe: list[_Unsafe] = []
        for returns in self._returns:
            for hazard in (*pillars.hazards(returns), None):
                low, high = (hazard.low, hazard.high) if hazard else (top, math.inf)
                self._unsafe += _as_return_altitudes(low, high, returns, hazard)

    @property
    def clear_altitudes(self) -> list[tuple[int, int]]:
        """The ranges of whole metres, from the lowest up, that are clear on both autopilots."""
        ranges, least = [], max(self._checker.config.clearance, 1)
        for each in sorted(self._unsafe, key=lambda each: each.low):
            if least <= each.low and math.ceil(least) <= each.low:
                ranges.append((math.ceil(least), math.floor(each.low)))
            least = max(least, each.high)
        return ranges

    def fault_at(self, altitude: float, autopilot: str) -> str:
        """Return why a return altitude is not clear, as a clause, or '' if it is."""
        own = (each for each in self._unsafe if each.autopilot == autopilot)
        found = [each for each in own if each.low < altitude < each.high]
        worst = max(found, key=lambda each: (bool(each.hazard), each.high), default=None)
        return self._told(worst, altitude) if worst else ''

    def why_none_is_clear(self) -> str:
        """Return what is in the way at the greatest return altitude that stays in the map."""
        top = min(each.low for each in self._unsafe if not each.hazard)
        altitude = max(math.floor(top), 0)
        faults = (self.fault_at(altitude, autopilot) for autopilot in DEFAULTS)
        if fault := next(filter(None, faults), ''):
            return f'The map allows for at most {altitude} m, and at that {fault}.'
        return f'The map ends {altitude} m above home, which is within the clearance.'

    def most_under_the_ceilings(self) -> float:
        """Return the greatest return altitude that surely keeps `max_height` and `max_altitude`."""
        most, config = math.inf, self._checker.config
        for returns in self._returns:
            base = returns.home_altitude + max(returns.rally_altitude, 0)
            most = min(most, config.max_altitude - base)
            for segment in returns.segments if config.max_height < math.inf else ():
                ceiling = self._lowest_ground(*segment, returns.pad.top) + config.max_height
                most = min(most, ceiling - base if segment[:, 2].max() <= ceiling else -math.inf)
        return most

    def _lowest_ground(self, *corners: Floats) -> float:
        import shapely

        grid = self._checker.grid
        reach = seen_from_above(*corners).buffer(0.51 * math.hypot(*grid.voxel_size[:2]))
        own = grid.nearest_index(np.array(corners))
        low, end = own.min(axis=0), own.max(axis=0) + 1
        columns = np.mgrid[low[0] : end[0], low[1] : end[1], :1].reshape(3, -1).T
        columns = columns[shapely.contains_xy(reach, *grid.centre_of(columns)[:, :2].T)]
        return float(ground_range(self._checker.risk_map, columns)[0].min())

    def _told(self, unsafe: _Unsafe, altitude: float) -> str:
        import shapely

        returns, hazard, checker = unsafe.returns, unsafe.hazard, self._checker
        if hazard is None:
            return f'the return to {returns.name} leads above the map, where nothing is known'
        (bottom, top), starts = (
            hazard.pillar,
            np.linspace(hazard.segment[0], hazard.segment[1], 100),
        )
        lines = shapely.linestrings([(each[:2], returns.pad.top[:2]) for each in starts])
        start = starts[shapely.distance(lines, shapely.Point(top[:2])).argmin()]
        rally = returns.rally_altitude
        above = altitude + rally if unsafe.autopilot == 'PX4' else max(altitude, rally)
        place = np.clip([*top[:2], max(start[2], returns.home_altitude + above)], bottom, top)
        clearance = checker.config.clearance
        meets = f'hits or comes within {clearance:g} m of' if clearance else 'hits'
        return (
            f'the return to {returns.name} from {show_place(start)} {meets} '
            f'{blame(checker, checker.grid.nearest_index(place))} at {show_place(place)}'
        )


def _as_return_altitudes(
    low: float, high: float, returns: Returns, hazard: Hazard | None
) -> Iterator[_Unsafe]:
    """PX4 adds the return altitude to a rally point's. ArduCopter takes the greater of the two."""
    low, high, rally = (
        low - returns.home_altitude,
        high - returns.home_altitude,
        returns.rally_altitude,
    )
    yield _Unsafe(low - rally, high - rally, 'PX4', returns, hazard)
    if high > rally:
        yield _Unsafe(-math.inf if low < rally else low, high, 'ArduPilot', returns, hazard)
