"""The seconds from every voxel to the quickest landing site: one wavefront from all of them."""

import dataclasses

import numpy as np

from voxel_risk_planner.grid import Floats, Indices, Volume
from voxel_risk_planner.planning import _kernel
from voxel_risk_planner.planning.cancellation import CancelToken, raise_if_due
from voxel_risk_planner.planning.costs.travel_time import TravelTime
from voxel_risk_planner.planning.endpoints.connector import Endpoint
from voxel_risk_planner.planning.endpoints.diagnosis import unusable
from voxel_risk_planner.planning.endpoints.endpoints import into_open_air
from voxel_risk_planner.planning.endpoints.lift import SETTLING, lifted
from voxel_risk_planner.planning.safety.audit import too_windy
from voxel_risk_planner.planning.safety.collision import Checker
from voxel_risk_planner.planning.search.airspace import Airspace
from voxel_risk_planner.planning.search.extraction import plain_extract
from voxel_risk_planner.planning.search.wavefront import MOVES

_STEPS = np.array([(0, 0, 0), *MOVES.values()])  # By the value of PD.
_LEAST = 1e-12  # Seconds for each metre, so that of two equally quick paths the shorter wins.
_VOXELS_AT_ONCE = 100_000


class SiteField:
    """`seconds` has the time from each open node to the quickest site, and NaN for closed ones.

    That is at the vehicle's speed limits in the wind, around obstacles and within the bands, with
    the line from open air down to the site. It leaves out the time to speed up and to stop. It is
    inf where no site can be reached. `skipped` says why a site cannot be used, by its index.
    """

    def __init__(self, airspace: Airspace, sites: dict[int, Floats], token: CancelToken) -> None:
        self.sites: list[Endpoint] = []
        self.skipped: dict[int, str] = {}
        for index, point in sites.items():
            raise_if_due(token)
            self._add(airspace, index, point, token)
        # Of the sites that share a voxel, the quickest comes last and stays.
        finals = [(_seconds_down(airspace, each), each) for each in self.sites]
        finals.sort(key=lambda pair: -pair[0])
        self._seeds = {tuple(each.voxel.tolist()): (time, each) for time, each in finals}
        self.seconds = self._spread(airspace, token)
        self.seconds[airspace.state != 0] = np.nan

    def site_from(self, voxel: Indices) -> int:
        """Return the index of the quickest site, from a voxel that has a time."""
        return self._seeds[tuple(plain_extract(self._direction, voxel)[-1].tolist())][1].index

    def on_final(self, checker: Checker, points: Floats) -> Floats:
        """Return the seconds straight to a site for the points beside its connector, else inf."""
        seconds, half = np.full(len(points), np.inf), 0.499 * np.array(checker.grid.voxel_size)
        for site in self.sites:
            own = site.connector.points
            is_beside = (points >= own.min(axis=0) - half) & (points <= own.max(axis=0) + half)
            if len(rows := np.flatnonzero(is_beside.all(axis=1) & checker.in_map(points))):
                ends = np.tile(site.point, (len(rows), 1))
                direct = _slowest(checker.travel_time, points[rows], ends)
                direct[checker.enters(points[rows], ends)] = np.inf
                seconds[rows] = np.minimum(seconds[rows], direct)
        return seconds

    def _add(self, airspace: Airspace, index: int, point: Floats, token: CancelToken) -> None:
        site = next(into_open_air(airspace, point, token, lift=SETTLING), None)
        if site is None:
            self.skipped[index] = str(
                unusable(airspace, lifted(airspace, point), 'site', '', token)
            )
        elif airspace.travel_time.gales(site.connector.points).any() or np.isinf(
            _seconds_down(airspace, site)
        ):
            self.skipped[index] = str(too_windy(airspace, point, 'land'))
        else:
            self.sites.append(dataclasses.replace(site, index=index))

    def _spread(self, airspace: Airspace, token: CancelToken) -> Volume:
        shape, travel_time = airspace.grid.shape, airspace.travel_time
        if not self._seeds:
            return np.full(shape, np.inf, np.float32)
        weights = _kernel.Weights(0, 0, 0, _LEAST, 1, travel_time.kernel)
        graph = dataclasses.replace(airspace.graph, weights=weights)
        search = graph.search(np.array(list(self._seeds), np.int64))
        search.set_goal_costs([time for time, _ in self._seeds.values()])
        distance, self._direction = np.empty(shape), np.empty(shape, np.uint8)
        search.write(distance, self._direction)
        graph.spread(search, None, None, token)
        if travel_time.has_several_winds:
            self._recount(airspace, distance, token)
        return distance.astype(np.float32)

    def _recount(self, airspace: Airspace, distance: Floats, token: CancelToken) -> None:
        """Count each step of the paths in the wind that makes it slowest."""
        seconds, codes = distance.reshape(-1), self._direction.reshape(-1)
        nexts, moving = np.arange(len(seconds)), np.flatnonzero(codes)
        for first in range(0, len(moving), _VOXELS_AT_ONCE):
            rows = moving[first : first + _VOXELS_AT_ONCE]
            voxels = np.column_stack(np.unravel_index(rows, distance.shape))
            onward = voxels + _STEPS[codes[rows]]
            nexts[rows] = np.ravel_multi_index(tuple(onward.T), distance.shape)
            seconds[rows] = _slowest(airspace.travel_time, *map(airspace.nodes, (voxels, onward)))
            raise_if_due(token)
        # Each round doubles the number of steps that a voxel's sum covers.
        finals = np.where(codes == 0, seconds, 0)
        seconds[codes == 0] = 0
        while len(moving := moving[codes[nexts[moving]] != 0]):
            seconds[moving] += seconds[nexts[moving]]
            nexts[moving] = nexts[nexts[moving]]
            raise_if_due(token)
        seconds += finals[nexts]


def _seconds_down(airspace: Airspace, site: Endpoint) -> float:
    """Return the seconds from a site's node to the site."""
    line = np.vstack([airspace.nodes(site.voxel), site.connector.points[::-1]])
    return float(_slowest(airspace.travel_time, line[:-1], line[1:]).sum())


def _slowest(travel_time: TravelTime, starts: Floats, ends: Floats) -> Floats:
    """Return the seconds of some short steps. Each half is flown in the worst wind at its end."""
    return (travel_time.at(starts, ends - starts) + travel_time.at(ends, ends - starts)) / 2
