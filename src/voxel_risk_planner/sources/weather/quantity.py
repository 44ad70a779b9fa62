"""One quantity of the weather, whatever its file's format."""

from dataclasses import dataclass
from datetime import datetime
from typing import Protocol

from voxel_risk_planner.risk.weather_levels import Field
from voxel_risk_planner.sources.quantities import Span


class Steps(Protocol):
    """A quantity's values around the map, step by step."""

    def times(self) -> list[datetime]:
        """The time of each step, or none if the file does not say."""

    def periods(self) -> list[Span]:
        """The time that each step stands for, if it is a sum, a mean or the like over one."""

    def field(self, step: int) -> Field: ...


@dataclass(frozen=True)
class Quantity:
    """`words` are all that the file calls it. `along_grid` is None where the file does not say."""

    name: str
    units: str
    words: str
    along_grid: bool | None
    steps: Steps
    standard_name: str = ''
