"""What is known of an autopilot: where its vehicle is on the map, and whether it obeys us."""

import math
from dataclasses import dataclass

from voxel_risk_planner.control.frame_transform import FrameTransform, GeographicFrame, Origin
from voxel_risk_planner.errors import PlanningError
from voxel_risk_planner.georeference import Georeference
from voxel_risk_planner.grid import Floats

_STALE_POSITION, _STALE_MODE = 0.5, 3.0  # Seconds.


@dataclass(frozen=True)
class Mode:
    """An autopilot's reported state, and the time of that report in seconds."""

    is_armed: bool
    is_offboard: bool
    is_airborne: bool
    time: float


class Autopilot:
    """Keeps the autopilot's mode, and the transform from its frame to the map's.

    A map with a georeference is placed by latitude and longitude. Any other starts at PX4's origin.
    """

    def __init__(self) -> None:
        self.mode: Mode | None = None
        self._has_map = False
        self._georeference: Georeference | None = None
        self._anchor: Origin | None = None  # The origin at arming, which a plain map keeps.
        self._transform: FrameTransform | None = None
        self._made_from: tuple[Origin | None, GeographicFrame | None] = None, None
        self._placed_at, self._why_unplaced = -math.inf, 'the autopilot has sent no position'

    def set_map(self, georeference: Georeference | None) -> None:
        self._has_map, self._georeference = True, georeference

    def lose(self, why: str) -> None:
        """Drop the transform, and record why."""
        self._transform, self._why_unplaced = None, why

    def place(self, local: Floats, origin: Origin | None, now: float) -> FrameTransform | None:
        """Take the vehicle's `local` position. Return the transform there, if there is one."""
        if not self._has_map:
            self.lose('the planner has no map yet')
        elif self._georeference and origin is None:
            self.lose(
                'the map has a place on Earth, but the autopilot has given none above sea level. '
                'Wait for a satellite fix, or set use_georeference to false'
            )
        else:
            self._update_transform(local, origin)
        self._placed_at = now
        return self._transform

    def transform(self, now: float) -> FrameTransform | None:
        """Return the transform at the last position, unless that is stale."""
        return self._transform if abs(now - self._placed_at) <= _STALE_POSITION else None

    def why_unplaced(self, now: float) -> str:
        """Return why there is no transform, or an empty string if there is one."""
        if self.transform(now):
            return ''
        return "the autopilot's position is stale" if self._transform else self._why_unplaced

    def refusal(self, now: float) -> str:
        """Return why the autopilot would not fly our commands, or an empty string if it would."""
        if why := self.why_unplaced(now):
            return why
        if self.mode is None or abs(now - self.mode.time) > _STALE_MODE:
            return "the autopilot's mode is not known"
        if not self.mode.is_armed:
            return 'the vehicle is not armed'
        return '' if self.mode.is_offboard else 'the autopilot is not in offboard mode'

    def _update_transform(self, local: Floats, origin: Origin | None) -> None:
        if self._anchor is None or not (self.mode and self.mode.is_armed):
            self._anchor = origin
        else:
            origin = origin or self._made_from[0]  # A missing origin has not moved.
        frame: GeographicFrame | None = self._georeference or self._anchor
        if (
            self._transform
            and self._made_from == (origin, frame)
            and self._transform.holds_at(local)
        ):
            return
        try:
            self._transform = (
                FrameTransform.around(local, origin, frame)
                if origin and frame
                else FrameTransform.identity()
            )
            self._made_from = origin, frame
        except PlanningError as error:
            self.lose(str(error).rstrip('.'))
