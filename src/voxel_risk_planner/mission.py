"""A mission as an autopilot stores it: a list of MAVLink's commands.

A file that holds only a line, such as GPX, becomes a list of waypoints.
"""

import enum
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

Datum: TypeAlias = Literal['sea', 'home', 'terrain']  # What an altitude is measured from.

DATUM_NAMES: dict[Datum, str] = {'sea': 'sea level', 'home': 'home', 'terrain': 'the terrain'}
# MAVLink's MAV_FRAME. Each datum has a second number, for coordinates that are sent as integers.
FRAMES: dict[Datum, int] = {'sea': 0, 'home': 3, 'terrain': 10}
_DATUMS: dict[int, Datum] = {0: 'sea', 5: 'sea', 3: 'home', 6: 'home', 10: 'terrain', 11: 'terrain'}
_NO_POSITION = 2
ROUNDED = 0.02  # Metres. MAVLink rounds latitude and longitude to 1e-7 degrees.

# Without a hold both autopilots round the corner, off the legs that were checked. PX4 begins it
# within the acceptance radius, and must come to rest in that time. Its own 10 m are too far for
# that, and less than its tracking error makes it turn back to the leg again and again.
_HOLD_SECONDS, _ACCEPTANCE = 3, 2.0


class Command(enum.IntEnum):
    """The numbers in MAVLink's MAV_CMD of the commands whose path is known."""

    WAYPOINT = 16
    LOITER_UNLIMITED = 17
    LOITER_TIME = 19
    LAND = 21
    TAKEOFF = 22
    DELAY = 93
    JUMP = 177
    CHANGE_SPEED = 178


@dataclass(frozen=True, eq=False)
class Item:
    """One command. `position` is latitude, longitude and altitude. NaN leaves a value unset."""

    command: int
    frame: int
    params: tuple[float, ...]  # The first four.
    position: tuple[float, ...]
    number: int | None = None  # What its file calls it. A new item has none.
    name: str = ''  # Of a pattern whose points the file does not hold. It has no command.
    saved: Mapping[str, Any] | None = None  # Its entry in a .plan, or that of its pattern.

    @property
    def datum(self) -> Datum | None:
        return _DATUMS.get(self.frame)

    @property
    def has_place(self) -> bool:
        """Autopilots take a latitude and longitude that are both 0, or unset, to mean "here"."""
        north, east = self.position[:2]
        return bool(north or east) and math.isfinite(north + east)

    @classmethod
    def stop_at(cls, position: Iterable[float], datum: Datum) -> 'Item':
        """A waypoint at which the vehicle comes to rest. The autopilot chooses its heading."""
        params = _HOLD_SECONDS, _ACCEPTANCE, 0, math.nan
        return cls(Command.WAYPOINT, FRAMES[datum], params, tuple(position))

    @classmethod
    def at(cls, command: Command, position: Iterable[float], datum: Datum) -> 'Item':
        return cls(command, FRAMES[datum], (0, 0, 0, math.nan), tuple(position))

    @classmethod
    def ground_speed(cls, speed: float) -> 'Item':
        """It leaves the throttle as it is."""
        return cls(Command.CHANGE_SPEED, _NO_POSITION, (1, speed, -1, 0), (0, 0, 0))


@dataclass(frozen=True)
class Fence:
    """A polygon of latitudes and longitudes, or with a `radius` a circle around one such vertex."""

    vertices: tuple[tuple[float, ...], ...]  # The first is not repeated at the end.
    is_inclusion: bool = True  # The vehicle must stay inside it, and otherwise outside.
    radius: float = math.nan


@dataclass(frozen=True, eq=False)
class Mission:
    """`home` is where the vehicle is meant to stand at first, with its altitude above sea level."""

    items: Sequence[Item]
    home: tuple[float, ...] | None = None
    speed: float = math.nan  # Over the ground, until an item orders another.
    home_altitude: float | None = None  # As the operator states it, over the file and the map.
    is_line: bool = False  # The file holds only points, so it begins at the first.
    is_in_metres: bool = False  # Its positions are x, y and z of the map instead.
    is_for_ardupilot: bool = False
    notes: tuple[str, ...] = ()  # On what was assumed in reading it.
    doubts: tuple[str, ...] = ()  # Why it may not be flown as its items say.
    saved: Mapping[str, Any] | None = None  # The .plan that it was read from.
    fences: tuple[Fence, ...] = ()
    rally_points: tuple[tuple[float, ...], ...] = ()  # Their altitudes are above home.

    @classmethod
    def along(
        cls, positions: Iterable[Sequence[float]], datum: Datum, notes: Iterable[str] = ()
    ) -> 'Mission':
        return cls.through([(each, datum) for each in positions], notes)

    @classmethod
    def through(
        cls, points: Iterable[tuple[Sequence[float], Datum]], notes: Iterable[str] = ()
    ) -> 'Mission':
        """A line whose points may each have a datum of their own. They are numbered from 1."""
        items = [
            Item(Command.WAYPOINT, FRAMES[datum], (0, 0, 0, math.nan), tuple(position), number)
            for number, (position, datum) in enumerate(points, 1)
        ]
        return cls(items, is_line=True, notes=tuple(notes))

    @property
    def renumbered(self) -> list[Item]:
        """The items, numbered from 1, with each jump's target changed to match."""
        numbers = {item.number: new for new, item in enumerate(self.items, 1)}

        def params(item: Item) -> tuple[float, ...]:
            target, *rest = item.params
            is_jump = item.command == Command.JUMP and math.isfinite(target)
            return (numbers.get(int(target), target), *rest) if is_jump else item.params

        return [
            Item(item.command, item.frame, params(item), item.position, new, item.name, item.saved)
            for new, item in enumerate(self.items, 1)
        ]
