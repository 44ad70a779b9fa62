"""What is known of an autopilot: where its vehicle is on the map, and whether it obeys us."""

import math
from dataclasses import dataclass

from voxel_risk_planner.control.frame_transform import Earthed, FrameTransform, Origin
from voxel_risk_planner.errors import PlanningError
from voxel_risk_planner.georeference import Georeference
from voxel_risk_planner.grid import Floats

_STALE_POSITION, _STALE_MODE = 0.5, 3.0  # Seconds.


@dataclass(frozen=True)
class Mode:
    """What an autopilot says of itself, and the second at which it did."""

    is_armed: bool
    is_offboard: bool
    is_airborne: bool
    time: float


class Autopilot:
    """A map with a georeference is tied by the Earth. Any other starts at PX4's origin."""

    def __init__(self) -> None:
        self.mode: Mode | None = None
        self._has_map = False
        self._georeference: Georeference | None = None
        self._anchor: Origin | None = None  # The origin at arming, which a plain map keeps.
        self._tie: FrameTransform | None = None
        self._tied_by: tuple[Origin | None, Earthed | None] = None, None
        self._tied_at, self._why_untied = -math.inf, 'the autopilot has sent no position'

    def set_map(self, georeference: Georeference | None) -> None:
        self._has_map, self._georeference = True, georeference

    def lose(self, why: str) -> None:
        self._tie, self._why_untied = None, why

    def place(self, local: Floats, origin: Origin | None, now: float) -> FrameTransform | None:
        """The tie at the vehicle's position, if there is one."""
        if not self._has_map:
            self.lose('the planner has no map yet')
        elif self._georeference and origin is None:
            self.lose(
                'the map has a place on Earth, but the autopilot has given none above sea level. '
                'Wait for a satellite fix, or set use_georeference to false'
            )
        else:
            self._tie_at(local, origin)
        self._tied_at = now
        return self._tie

    def tie(self, now: float) -> FrameTransform | None:
        return self._tie if abs(now - self._tied_at) <= _STALE_POSITION else None

    def why_untied(self, now: float) -> str:
        if self.tie(now):
            return ''
        return "the autopilot's position is stale" if self._tie else self._why_untied

    def refusal(self, now: float) -> str:
        """Why it would not fly our commands. It is empty if it would."""
        if why := self.why_untied(now):
            return why
        if self.mode is None or abs(now - self.mode.time) > _STALE_MODE:
            return "the autopilot's mode is not known"
        if not self.mode.is_armed:
            return 'the vehicle is not armed'
        return '' if self.mode.is_offboard else 'the autopilot is not in offboard mode'

    def _tie_at(self, local: Floats, origin: Origin | None) -> None:
        if self._anchor is None or not (self.mode and self.mode.is_armed):
            self._anchor = origin
        else:
            origin = origin or self._tied_by[0]  # It has not moved back for want of news.
        frame: Earthed | None = self._georeference or self._anchor
        if self._tie and self._tied_by == (origin, frame) and self._tie.holds_at(local):
            return
        try:
            self._tie = (
                FrameTransform.around(local, origin, frame)
                if origin and frame
                else FrameTransform.identity()
            )
            self._tied_by = origin, frame
        except PlanningError as error:
            self.lose(str(error).rstrip('.'))
