"""One quantity of the weather, whatever its file's format."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Protocol

from voxel_risk_planner.errors import InputError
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


def in_sequence(parts: Mapping[Path, Quantity]) -> Quantity:
    """Join a quantity that comes in several files, as radar does with one for each step."""
    (first_file, first), *others = parts.items()
    for file, part in parts.items():
        if others and not part.steps.times():
            raise InputError(f'{file.name} does not say what time it is for. Add its time to it.')
        if part.units != first.units:
            raise InputError(
                f'{part.name} is in "{first.units}" in {first_file.name}, but in "{part.units}" in '
                f'{file.name}. Give files with the same units.'
            )
    return replace(first, steps=_Sequence([part.steps for part in parts.values()]))


class _Sequence:
    def __init__(self, parts: Sequence[Steps]) -> None:
        self._times: list[datetime] = []
        self._periods: list[Span] = []
        self._owners: list[tuple[Steps, int]] = []
        for part in parts:
            times = part.times()
            self._times += times
            self._periods += part.periods() or [Span(time, time) for time in times]
            self._owners += [(part, step) for step in range(len(times) or 1)]

    def times(self) -> list[datetime]:
        return self._times

    def periods(self) -> list[Span]:
        return self._periods

    def field(self, step: int) -> Field:
        part, own = self._owners[step]
        return part.field(own)
