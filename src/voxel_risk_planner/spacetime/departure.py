"""When a flight may begin, and in which state."""

import dataclasses
from dataclasses import dataclass, field

import numpy as np

from voxel_risk_planner.clock import as_seconds, show_period, show_time
from voxel_risk_planner.errors import ErrorCode, InputError, PlanningError
from voxel_risk_planner.forecast.timeline import Timeline
from voxel_risk_planner.grid import Floats
from voxel_risk_planner.motion.timing.time_scaling import AT_REST
from voxel_risk_planner.planning.geometry.polyline import norms


@dataclass(frozen=True, eq=False)
class Departure:
    """The vehicle may leave from `earliest` to `latest`. Until it does, it is not flying.

    So that wait costs nothing, and the start may be closed meanwhile.
    """

    earliest: float
    latest: float
    velocity: Floats = field(default_factory=lambda: np.zeros(3))
    yaw: float | None = None

    @classmethod
    def of(cls, given: object) -> 'Departure':
        """Read a time, or a pair of from and until."""
        is_pair = isinstance(given, tuple | list) and len(given) == 2
        is_pair |= isinstance(given, np.ndarray) and given.shape == (2,)
        ends = given if is_pair else (given, given)
        earliest, latest = (as_seconds(each, 'departure') for each in ends)  # type: ignore[attr-defined]
        if latest < earliest:
            raise InputError(
                f'The departure window ends at {show_time(latest)}, before it begins at '
                f'{show_time(earliest)}. Give it as from, until.'
            )
        return cls(earliest, latest)

    @property
    def is_fixed(self) -> bool:
        return bool(self.earliest == self.latest)

    @property
    def is_moving(self) -> bool:
        return bool(norms(self.velocity) > AT_REST)

    def within(self, timeline: Timeline) -> 'Departure':
        """Return the part of the window that the forecast covers, or raise if there is none."""
        earliest = float(max(self.earliest, timeline.start))
        latest = float(min(self.latest, timeline.end))
        if earliest > latest:
            raise PlanningError(
                ErrorCode.NO_VALID_PATH,
                f'The forecast runs {show_period(timeline.start, timeline.end)}, and says nothing '
                f'of a departure {self}. Check the time, or get a forecast that covers it.',
            )
        return dataclasses.replace(self, earliest=earliest, latest=latest)

    def __str__(self) -> str:
        if show_time(self.earliest) == show_time(self.latest):
            return f'at {show_time(self.earliest)}'
        return f'between {show_time(self.earliest)} and {show_time(self.latest)}'
