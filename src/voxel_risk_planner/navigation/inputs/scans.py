"""The sensors and all that they have shown, as a layer between the map and the overlays."""

import math
from dataclasses import dataclass

import numpy as np

from voxel_risk_planner.errors import ErrorCode, PlanningError
from voxel_risk_planner.grid import Floats, Grid, Indices, Mask, Volume
from voxel_risk_planner.navigation.values import NavigatorConfig
from voxel_risk_planner.planning.endpoints.lift import SETTLING, lifted
from voxel_risk_planner.planning.safety.collision import Checker
from voxel_risk_planner.sensing.ground import is_standing
from voxel_risk_planner.sensing.known_air import KnownAir
from voxel_risk_planner.sensing.outlook import Outlook
from voxel_risk_planner.sensing.scan_map import ScanMap
from voxel_risk_planner.sensing.sensor import Scan, Sensor

# Shares of the radius that must be known. A vehicle that is put down in unseen air is taken to have
# room there. Later it vouches for less than it needs, or each overshoot would open a little more.
_AT_THE_START, _IN_FLIGHT = 1.2, 0.5
_FOR_LACK_OF_AIR = ErrorCode.NO_VALID_PATH, ErrorCode.GOAL_OCCUPIED, ErrorCode.START_OCCUPIED
_MOST_VAIN_LOOKS = 8  # Within scan_range of one place. The goal is then given up.
_NOWHERE = np.empty((0, 3))


@dataclass(frozen=True, eq=False)
class Seen:
    """What a picture needs. Its arrays go on changing."""

    scans: ScanMap
    beneath: Volume  # The map's own risk where a scan's solid hides it, by flat index.
    altitude: float  # The vehicle's.


class Scans:
    """Where the scans show a solid, the risk is 1. Voxels are flat indices, or rows of i, j, k."""

    def __init__(self, config: NavigatorConfig) -> None:
        self.config = config
        self.map: ScanMap | None = None  # None without sensors, or before there is a grid.
        self._sensors = {name: Sensor(config.field_of_view(name)) for name in config.sensors}
        self._stamps = dict.fromkeys(config.sensors, -math.inf)
        self._beneath = np.empty(0, np.float32)  # The map's own risk, where a solid hides it.
        self._level = self._altitude = math.nan
        self._take_off = self._landings = _NOWHERE
        self._vain_looks: dict[tuple[int, ...], tuple[Floats, ...]] = {}
        self._vain_places: list[Floats] = []  # The latest of those, that lie near each other.

    @property
    def known_air(self) -> KnownAir | None:
        """None if all air is known, or taken to be."""
        if self.map is None or self.map.is_all_mapped:
            return None
        height = self.config.blind_height
        pads = np.vstack([self._take_off, self._landings]) if height else _NOWHERE
        return KnownAir(self.map, self.config.clearance, self._level, pads, height)

    @property
    def outlook(self) -> Outlook:
        views = [sensor.view for sensor in self._sensors.values()]
        return Outlook(views, self.config.scan_range, self._vain_looks)

    @property
    def seen(self) -> Seen | None:
        return Seen(self.map, self._beneath, self._altitude) if self.map else None

    def lift_onto(self, grid: Grid, mapped: Mask | None) -> Indices:
        """Start over on a new map, which gives these voxels a value. Returns the solid ones."""
        if not self._sensors:
            return np.empty(0, np.int64)
        if self.map is None or self.map.grid != grid:
            old, self.map, self._vain_looks = self.map, ScanMap(grid), {}
            self._beneath = np.zeros(math.prod(grid.shape), np.float32)
            if old:
                self.map.add_hits(old.hits)
        self.map.set_mapped(mapped)
        return np.flatnonzero(self.map.solid)

    def take(self, name: str, scan: Scan, stamp: float) -> Indices:
        """Cast a scan's rays. Returns the voxels that have become solid, or free."""
        assert self.map
        position, air = scan.vehicle_pose[:3, 3], self.known_air
        rays = self._sensors[name].rays(scan, self.config)
        if self.map.has_lost_the_ground(rays):
            return np.empty(0, np.int64)
        if air:
            is_known = self.map.is_known(self.map.grid.index_of(position))
            self.map.fly_through(position, air.radius * (_IN_FLIGHT if is_known else _AT_THE_START))
        changed = self.map.cast(rays, position)
        self._level = air.level_at(position) if air else math.nan
        self._stamps[name], self._altitude = stamp, float(position[2])
        return changed

    def note_pads(self, checker: Checker, vehicle: Floats, goals: Floats) -> None:
        """Note where the vehicle stands, if it does, and which goals lie on a surface."""
        metres = max(self.config.vehicle_radius, SETTLING)
        if not self.config.blind_height:
            return
        vehicle = lifted(checker, vehicle)
        # A vehicle that has just lifted off must not raise its pad with it.
        is_same = len(self._take_off) and math.dist(self._take_off[0], vehicle) <= 2 * metres
        is_plain = not (self.map and self.map.has_given_up_beneath(vehicle))  # That is no surface.
        if is_plain and not is_same and is_standing(checker, vehicle, metres):
            self._take_off = vehicle[None]
        ends = [lifted(checker, goal) for goal in goals]
        self._landings = np.reshape(
            [end for end in ends if is_standing(checker, end, metres)], (-1, 3)
        )

    def looked_in_vain(self, position: Floats, voxels: Indices) -> None:
        looks = self._vain_looks
        more = {key: (*looks.get(key, ()), position) for key in map(tuple, voxels.tolist())}
        self._vain_looks = looks | more  # The worker may be reading the old one.
        reach = self.config.scan_range
        near = [place for place in self._vain_places if math.dist(place, position) <= reach]
        self._vain_places = [*near, position]

    def start_over(self) -> Indices:
        """Forget what was tried for the last goal. Returns the voxels that this changes."""
        self._vain_looks, self._vain_places, self._landings = {}, [], _NOWHERE
        return self.map.start_over() if self.map else np.empty(0, np.int64)

    def hold(self, now: float) -> PlanningError | None:
        """Return why the vehicle must stop: a sensor is silent, or it keeps looking in vain."""
        limit = self.config.max_scan_age
        for name, stamp in self._stamps.items():
            if stamp == -math.inf or 0 < limit < now - stamp:
                since = 'yet' if stamp == -math.inf else f'for max_scan_age ({limit:g} s)'
                return PlanningError(
                    ErrorCode.STALE_SCAN,
                    f'No scan on {name} has been usable {since}, so nothing is flown. Check that '
                    'the sensor sends returns, with fresh stamps, and check use_sim_time.',
                )
        return self._no_way_on if len(self._vain_places) >= _MOST_VAIN_LOOKS else None

    def explained(self, error: PlanningError) -> PlanningError:
        """Return a planning error, or the cause behind it if unseen air had to be given up."""
        is_unseen = error.code in _FOR_LACK_OF_AIR and self.map and self.map.has_given_up
        return self._no_way_on if is_unseen else error

    @property
    def _no_way_on(self) -> PlanningError:
        cure = 'Fly it into the open, or send the goal again.'
        if not all(sensor.sees_sky for sensor in self._sensors.values()):
            cure = 'Its clouds do not say where their empty rays point: set scan_field_of_view.'
        return PlanningError(
            ErrorCode.UNSEEN_AIR,
            'The vehicle cannot see a way on. Each route leads through air that its sensors do not '
            f'show from any place that it can reach. {cure}',
        )

    def clock_jumped(self, now: float) -> None:
        self._stamps = {name: min(stamp, now) for name, stamp in self._stamps.items()}

    def cover(self, changed: Indices, present: Volume) -> Volume:
        """Return the risk for voxels that have become solid or free, given what they show now."""
        assert self.map
        is_solid = self.map.solid.reshape(-1)[changed]
        self._beneath[changed[is_solid]] = present[is_solid]
        return np.where(is_solid, np.float32(1), self._beneath[changed])

    def beneath(self, voxels: Indices, shown: Volume) -> Volume:
        """Return the map's own risk in voxels that show this risk."""
        if self.map is None:
            return shown
        return np.where(self.map.solid.reshape(-1)[voxels], self._beneath[voxels], shown)

    def slip_under(self, voxels: Indices, risk: Volume) -> Volume:
        """Take this as the map's own risk in these voxels. Returns what then shows."""
        if self.map is None:
            return risk
        is_solid = self.map.solid.reshape(-1)[voxels]
        self._beneath[voxels[is_solid]] = risk[is_solid]
        return np.where(is_solid, np.float32(1), risk)
