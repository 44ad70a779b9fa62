"""Maps, patches and overlays. Each waits for its transform, and is placed once."""

import functools
import math
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Header

from voxel_risk_planner.errors import ErrorCode, InputError, PlanningError
from voxel_risk_planner.grid import Floats
from voxel_risk_planner.map_details.provenance import Cause
from voxel_risk_planner.navigation.inputs.overlays import Overlay
from voxel_risk_planner.navigation.inputs.patches import Patch, PatchSlot
from voxel_risk_planner.risk.overlay_cloud import changes_from_cloud, overlay_from_cloud
from voxel_risk_planner.risk.point_cloud import Cloud, patch_from_cloud
from voxel_risk_planner.risk_map import RiskMap
from voxel_risk_planner.ros.conversions import clouds
from voxel_risk_planner.ros.conversions.markers import Scenery
from voxel_risk_planner.ros.conversions.messages import seconds
from voxel_risk_planner.ros.planner.given_maps import (
    GivenMap,
    blank_map,
    map_of_cloud,
    read_map_file,
    version_of,
)
from voxel_risk_planner.ros.planner.intake import Intake
from voxel_risk_planner.ros.transport import qos
from voxel_risk_planner.scanned_ground import shows_ground

_MOST_WAITING = 10_000


@dataclass(frozen=True, eq=False)
class _Waiting:
    """A message that lacks a transform from its header's frame. `place` takes that transform."""

    source: str
    header: Header
    place: Callable[[Floats], None]
    highest_risk: float = 0.0  # Of a patch or an overlay.
    slot: PatchSlot | None = None  # Of a patch.


class MapInputs:
    """Subscribes to maps, patches and overlays, whether the node is active or not."""

    def __init__(self, intake: Intake) -> None:
        self._intake, self._map = intake, intake.navigator.map
        self._waiting: list[_Waiting] = []
        self._has_ground = True  # Of the newest map, without its overlays.
        self._is_blank = False  # The map is only a grid, so it is as fresh as the scans.
        self._forecast_file: object = None  # Its version, while the map is a forecast.
        self._shown_at = -math.inf
        intake.listen_to_clouds('risk_map', qos.reliable(1), 'map', self._on_map)
        intake.listen_to_clouds('risk_map_updates', qos.lossless(), 'patch', self._on_patch)
        for topic in intake.settings.overlay_ages:
            handle = functools.partial(self._on_overlay, topic)
            intake.listen_to_clouds(topic, qos.reliable(1), f'overlay {topic}', handle)

    def set_stored_map(self, stored: GivenMap) -> None:
        now = self._intake.now()
        self._drop_waiting('map')
        assert isinstance(stored.risk_map, RiskMap)
        self._intake.publishers.place(stored.risk_map.georeference, time.time())
        self._set_map(stored, now, now)

    def look_for_a_newer_forecast(self) -> None:
        """Read `map_file` again if it held a forecast, and has been replaced since."""
        settings = self._intake.settings
        if self._forecast_file and (version := version_of(settings.map_file)) not in (
            None,
            self._forecast_file,
        ):
            self._forecast_file = version  # A file that is refused is not tried again.
            self._intake.take('map', lambda: self.set_stored_map(read_map_file(settings)))

    def set_blank_map(self) -> None:
        """Give scans a grid to fill, unless there is a real map."""
        is_wanted = self._is_blank or self._map.checker is None
        if is_wanted and (blank := blank_map(self._intake.settings)):
            self._set_cloud_map(blank, 0, self._intake.now())
            self._is_blank = True

    def took_scan(self, header: Header) -> None:
        if self._is_blank:
            self._intake.health.map_is_from(self._intake.time_of(header))
        self.show()

    def show(self) -> None:
        if checker := self._map.checker:
            hazards, self._shown_at = self._map.hazards, self._intake.now()
            self._intake.publishers.painter.show_map(
                Scenery(
                    checker.risk_map,
                    self._intake.settings.max_risk,
                    self._map.laid,
                    self._map.scans.seen,
                    (hazards.timeline, self._shown_at) if hazards else None,
                )
            )

    def poll(self) -> None:
        """Place what has got its transform, in the order in which it came."""
        intake = self._intake
        for each in list(self._waiting):
            if each.slot and not each.slot.is_in_force:
                self._stop_waiting(each)
                continue
            try:
                to_map = intake.to_map(each.header)
            except PlanningError:
                continue
            self._stop_waiting(each)
            intake.take(each.source, each.place, to_map)
            intake.announce()
        self._hold_for_zones()
        self._hold_for_silence()
        if (hazards := self._map.hazards) and hazards.timeline.changes_between(
            self._shown_at, intake.now()
        ):
            self.show()

    def _on_map(self, message: PointCloud2) -> None:
        cloud, header = clouds.decode(message), message.header

        def place(to_map: Floats) -> None:
            given = map_of_cloud(cloud, to_map, self._intake.settings)
            self._set_cloud_map(given, seconds(header.stamp), self._intake.time_of(header))

        self._replace(_Waiting('map', header, place))

    def _set_cloud_map(self, given: GivenMap, stamp: float, made: float) -> None:
        if self._intake.publishers.places.latest is None:
            self._intake.publishers.place(None, 0)  # Any other word counts for more.
        self._set_map(given, stamp, made)

    def _set_map(self, given: GivenMap, stamp: float, made: float) -> None:
        health = self._intake.health
        self._has_ground, self._is_blank = shows_ground(given.risk_map), False
        opened = self._map.replace(given.risk_map, stamp, is_ours=True, mapped=given.mapped)
        self._forecast_file = given.forecast_file
        health.map_is_from(made)
        if opened:
            health.wiped(opened, self._intake.now())
        self._took('map')
        if opened:
            self._intake.announce()

    def _on_overlay(self, topic: str, message: PointCloud2) -> None:
        cloud, source = clouds.decode(message, with_hours=True), f'overlay {topic}'
        place = functools.partial(self._set_overlay, topic, cloud, message.header)
        if len(cloud.points) == 0:
            self._drop_waiting(source)
            place(None)
        else:
            risk = cloud.values(self._intake.settings.unknown_risk)  # Bad risk is refused now.
            self._replace(_Waiting(source, message.header, place, risk.max()))

    def _set_overlay(self, topic: str, cloud: Cloud, header: Header, to_map: Floats | None) -> None:
        intake, overlay = self._intake, None
        if to_map is not None:
            covers = overlay_from_cloud(cloud, to_map, intake.settings, lambda: self._has_ground)
            stamp, cause = seconds(header.stamp) or intake.now(), Cause('zone', topic)
            timed = changes_from_cloud(cloud, to_map, intake.settings, stamp, cause)
            overlay = Overlay(covers, cloud.is_scan, timed)
        self._map.set_overlay(topic, overlay)
        intake.health.overlays.heard(topic, intake.time_of(header))
        self._hold_for_silence()
        self._took(f'overlay {topic}')

    def _on_patch(self, message: PointCloud2) -> None:
        intake, header, cloud = self._intake, message.header, clouds.decode(message)
        if len(cloud.points) == 0:
            self._took_patch(header)
            return
        risk = cloud.values(intake.settings.unknown_risk)
        size_and_stamp = len(risk), seconds(header.stamp)

        def placed(to_map: Floats) -> Patch:
            return functools.partial(patch_from_cloud, cloud.points, risk, to_map)

        try:
            to_map = intake.to_map(header)
        except PlanningError as error:
            if len(self._waiting) >= _MOST_WAITING:
                raise InputError(f'Too many patches are waiting. {error}') from error
            slot = self._map.patch(None, *size_and_stamp)

            def place(to_map: Floats) -> None:
                self._map.fill(slot, placed(to_map))
                self._took_patch(header)

            self._wait(_Waiting('patch', header, place, risk.max(), slot), error)
        else:
            self._map.patch(placed(to_map), *size_and_stamp)
            self._took_patch(header)

    def _took_patch(self, header: Header) -> None:
        self._intake.health.map_is_from(self._intake.time_of(header), patched=True)
        self._took('patch')

    def _took(self, source: str) -> None:
        self._intake.health.accepted(source)
        self._hold_for_zones()
        self._intake.navigator.map_changed()
        self.show()

    def _replace(self, new: _Waiting) -> None:
        """Place a message now or later, and drop any of its source that still waits."""
        self._drop_waiting(new.source)
        try:
            to_map = self._intake.to_map(new.header)
        except PlanningError as error:
            self._wait(new, error)
        else:
            new.place(to_map)

    def _wait(self, new: _Waiting, error: PlanningError) -> None:
        self._waiting.append(new)
        self._intake.health.waits(new.source, error, self._intake.now())
        self._hold_for_zones()
        self._intake.announce()

    def _hold_for_zones(self) -> None:
        """Let no plan pass the gate while a patch or an overlay that closes air is waiting."""
        closed_from = np.float32(self._intake.settings.max_risk)
        zones = [each.source for each in self._waiting if each.highest_risk >= closed_from]
        error = None
        if zones:
            cure = 'restart the planner' if zones[0] == 'patch' else 'send it again'
            error = PlanningError(
                ErrorCode.TF_ERROR,
                f'Nothing is flown until the {zones[0]} is placed: it could close any air. '
                f'If its frame is a mistake, {cure}.',
            )
        if self._map.hold('unplaced', error):
            self._intake.navigator.map_changed()

    def _hold_for_silence(self) -> None:
        intake, ages = self._intake, self._intake.health.overlays
        ages.limits = intake.settings.overlay_ages
        if self._map.hold('overlays', ages.silence(intake.now())):
            intake.navigator.map_changed()

    def _drop_waiting(self, source: str) -> None:
        for each in [each for each in self._waiting if each.source == source]:
            self._stop_waiting(each)

    def _stop_waiting(self, old: _Waiting) -> None:
        self._waiting.remove(old)
        if not any(each.source == old.source for each in self._waiting):
            self._intake.health.placed(old.source)
