"""The legs that a multicopter flies for a mission, in the map's frame."""

import math
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from voxel_risk_planner.errors import InputError
from voxel_risk_planner.grid import Floats
from voxel_risk_planner.mission import ROUNDED, Command, Item, Mission
from voxel_risk_planner.operations.courses.commands import keeps_the_path, name_of
from voxel_risk_planner.operations.courses.surfaces import (
    AROUND,
    LOW,
    TRACKING,
    Surface,
    surface_under,
)
from voxel_risk_planner.planning.costs.ground import ground_under
from voxel_risk_planner.planning.endpoints.lift import lifted
from voxel_risk_planner.planning.safety.collision import Checker

Kind = Literal['climb', 'cruise', 'descent']

_HOLDS = Command.WAYPOINT, Command.LOITER_TIME, Command.LOITER_UNLIMITED
_SAME_PLACE = 1e-3  # Metres.
_MOST_TERRAIN_POINTS = 20_000  # Of a leg.


@dataclass(frozen=True, eq=False)
class Leg:
    """A climb begins on a `surface`, and a descent ends on one. A cruise is all else."""

    points: Floats
    kind: Kind
    item: int  # The index of the item that sends the vehicle along it.
    numbers: tuple[str, str]  # What the file calls its two ends.
    speed: float  # As ordered, over the ground. NaN if none is.
    hold: float = 0.0  # Seconds at its end.
    surface: Surface | None = None


@dataclass(frozen=True, eq=False)
class Course:
    """`unknown` names each part of the mission whose path cannot be known, and has no leg."""

    legs: list[Leg]
    home: Floats | None
    unknown: list[str]
    notes: list[str]
    begins_at_rest: bool  # Its first leg is the mission's first. Likewise for its last:
    ends_at_rest: bool
    delay: float = 0.0  # Seconds that commands wait.
    doubts: tuple[str, ...] = ()  # Why the legs that it has may be flown elsewhere.


def course_of(checker: Checker, mission: Mission) -> Course:
    return _Autopilot(checker, mission).fly()


def in_map_frame(checker: Checker, mission: Mission, positions: Floats) -> Floats:
    """Return rows of a mission's positions as x, y, z, with their altitudes above sea level."""
    earth = checker.risk_map.georeference
    if mission.is_in_metres:
        return positions
    if earth is None:
        raise InputError(
            'The mission is in latitude and longitude, and the map is not tied to the Earth. Make '
            'one with the build command.'
        )
    return earth.to_map(positions)


@dataclass(eq=False)
class _Autopilot:
    """Goes through the items as PX4 and ArduCopter do."""

    checker: Checker
    mission: Mission
    legs: list[Leg] = field(default_factory=list)
    unknown: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    position: Floats | None = None  # None at first, and after a command whose path is unknown.
    standing: Surface | None = None
    last: str = 'home'  # Where it is, in the file's terms.
    speed: float = math.nan
    delay: float = 0.0

    def __post_init__(self) -> None:
        rows = [item.position if self._is_placed(item) else None for item in self.mission.items]
        known = [np.nan_to_num(row) for row in rows if row]
        placed = iter(in_map_frame(self.checker, self.mission, np.array(known)) if known else ())
        self._places = [next(placed) if row else None for row in rows]
        self._home = self._find_home()
        self.speed = self.mission.speed
        if self._home and not self.mission.is_line:
            self.position, self.standing = self._home.floor, self._home

    def fly(self) -> Course:
        begins_at_rest = True
        for index, item in enumerate(self.mission.items):
            self._obey(index, item)
            begins_at_rest = begins_at_rest and not (self.unknown and not self.legs)
        if not self.legs and self.position is not None:  # It is a single point.
            self._add('cruise', [self.position, self.position], len(self.mission.items) - 1)
        home = self._home.floor if self._home else None
        ends_at_rest = self.position is not None
        rests, doubts = (begins_at_rest, ends_at_rest), tuple(self.doubts)
        return Course(self.legs, home, self.unknown, self.notes, *rests, self.delay, doubts)

    def _obey(self, index: int, item: Item) -> None:
        first, second, *_ = item.params
        if item.command == Command.CHANGE_SPEED:
            if first in (0, 1) and (second > 0 or second == -2):  # -2 is the vehicle's default.
                self.speed = second if second > 0 else self.mission.speed
        elif item.command == Command.DELAY:
            self.delay += first if first > 0 else 0
        elif item.command == Command.JUMP:
            self._jump(index, item)
        elif item.command in (*_HOLDS, Command.TAKEOFF, Command.LAND):
            if (target := self._target(index)) is None:
                self._lose_track(index, f'its place or altitude (frame {item.frame}) is unknown')
            elif item.command == Command.LAND:
                self._land(index, target)
            else:
                self._go(index, target)
        elif not keeps_the_path(item):
            self._lose_track(index, 'the file does not hold its path')

    def _go(self, index: int, target: Floats) -> None:
        item, began = self.mission.items[index], self.position
        if self.standing:
            pad, self.standing = self.standing, None
            top = np.array([*pad.floor[:2], max(target[2], pad.floor[2])])
            if self.legs:
                self._leave_again(index, pad, target)
            self._add('climb', [pad.floor, np.minimum(pad.top, top), top], index, surface=pad)
            self.last = self.last if self._is_above(top, target, item) else 'the take-off'
        here = self.position
        if (
            item.command == Command.TAKEOFF
            and here is not None
            and self._is_above(here, target, item)
        ):
            target = np.array([*here[:2], target[2]])
            if began is not here:
                return
        hold = item.params[0] if item.command in _HOLDS[:2] and item.params[0] > 0 else 0.0
        if self.position is not None:
            self._add('cruise', self._line(self.position, target, item), index, hold)
        self.position, self.last = target, self._number(index)

    def _leave_again(self, index: int, pad: Surface, target: Floats) -> None:
        """Note where the autopilots differ after a landing in the middle of a mission."""
        items, name = self.mission.items, self._name(index)
        is_for_px4 = not self.mission.is_for_ardupilot
        if items[index].command != Command.TAKEOFF:
            if math.dist(pad.floor[:2], target[:2]) > TRACKING:
                self.doubts.append(
                    f'{name}, follows a landing, and the vehicle may fly to it on a slant from the '
                    'ground. Put a waypoint straight above the pad before it.'
                )
        elif is_for_px4:
            self.notes.append(
                f'{name}: PX4 refuses a mission with a take-off that is not its first move. Make '
                'it a waypoint straight above the pad.'
            )
        rise = pad.floor[2] - self._home.floor[2] if self._home else 0
        is_relative = any(each.datum == 'home' and each.command in _HOLDS for each in items[index:])
        if is_for_px4 and is_relative and abs(rise) > LOW:
            self.doubts.append(
                f'{name}: PX4 takes the pad that it leaves for its home, so later altitudes above '
                f'home are flown {abs(rise):.0f} m {"higher" if rise > 0 else "lower"}. Give them '
                'above sea level.'
            )

    def _is_above(self, point: Floats, target: Floats, item: Item) -> bool:
        """Whether an item leads straight up from a point. ArduPilot ignores a take-off's place."""
        is_ignored = item.command == Command.TAKEOFF and self.mission.is_for_ardupilot
        return is_ignored or math.dist(point[:2], target[:2]) <= _SAME_PLACE

    def _land(self, index: int, target: Floats) -> None:
        """It flies level to the spot, and then descends until it stands."""
        if self.position is None:
            self._lose_track(index, 'the altitude from which it lands is unknown')
            return
        above = np.array([*target[:2], self.position[2]])
        if math.dist(above, self.position) > _SAME_PLACE:
            self._add('cruise', [self.position, above], index)
        pad = self.standing = surface_under(self.checker.risk_map, above)
        line = [above, np.minimum(pad.top, above), np.minimum(pad.floor, above)]
        self._add('descent', line, index, surface=pad)

    def _jump(self, index: int, item: Item) -> None:
        """It adds the leg to its target. What follows that is checked in its own turn."""
        items, (number, repeats, *_) = self.mission.items, item.params
        if repeats == 0:
            return
        first = next((at for at, each in enumerate(items) if each.number == number), len(items))
        target = next((at for at in range(first, len(items)) if not _stays(items[at])), None)
        place = self._target(target) if target is not None else None
        if target is None or place is None or items[target].command not in _HOLDS:
            self.unknown.append(f'{self._name(index)}: it does not lead to a waypoint.')
        elif self.position is not None:
            line, numbers = self._line(self.position, place, items[target]), self._number(target)
            self.legs.append(Leg(line, 'cruise', index, (self.last, numbers), self.speed))
            self.notes.append(
                f'{self._name(index)}: its repeats are not in the length or the time.'
            )

    def _line(self, start: Floats, end: Floats, item: Item) -> Floats:
        """ArduPilot follows the terrain to a waypoint whose altitude is above that."""
        if item.datum != 'terrain' or self.mission.is_line:
            return np.array([start, end])
        steps = 2 * math.dist(start[:2], end[:2]) / min(self.checker.grid.voxel_size[:2])
        line = np.linspace(start, end, min(2 + int(steps), _MOST_TERRAIN_POINTS))
        ground = ground_under(self.checker.risk_map, line)
        line[:, 2] += ground - np.linspace(ground[0], ground[-1], len(line))
        return line

    def _target(self, index: int) -> Floats | None:
        item, place, risk_map = (
            self.mission.items[index],
            self._places[index],
            self.checker.risk_map,
        )
        is_landing, altitude = item.command == Command.LAND, item.position[2]
        if place is None and (item.datum or is_landing) and self.position is not None:
            place = self.position
            altitude = math.nan if altitude == 0 and item.command in _HOLDS else altitude
        if place is None or is_landing:
            return place
        if not math.isfinite(altitude):  # It keeps its altitude.
            return None if self.position is None else np.array([*place[:2], self.position[2]])
        if item.datum == 'terrain':
            altitude += ground_under(risk_map, place[None])[0]
        elif item.datum == 'home' and self._home:
            altitude += self._home.floor[2]
        elif item.datum == 'home':
            return None
        elif risk_map.georeference and not self.mission.is_in_metres:
            altitude -= risk_map.georeference.altitude
        point = np.array([*place[:2], altitude])
        if self.mission.is_line and index in (0, len(self._places) - 1):
            # A line that begins on the real surface begins inside the voxel that holds that.
            pad = surface_under(risk_map, point)
            if pad.floor[2] - LOW * (not pad.is_roof) - ROUNDED <= point[2] <= pad.top[2]:
                return pad.top
        return lifted(self.checker, point, out_of_zones=False)

    def _find_home(self) -> Surface | None:
        """The vehicle stands on the map's surface, unless the file or the operator knows better."""
        mission, risk_map = self.mission, self.checker.risk_map
        is_relative = any(
            item.datum == 'home' and item.command in (*_HOLDS, Command.TAKEOFF)
            for item in mission.items
        )
        given = mission.home and Item.at(Command.WAYPOINT, mission.home, 'sea')
        if given and given.has_place:
            stated = in_map_frame(self.checker, mission, np.nan_to_num([given.position]))[0]
            has_altitude = bool(np.nan_to_num(given.position[2]))
        elif (first := next((each for each in self._places if each is not None), None)) is None:
            return None
        else:
            stated, has_altitude = np.array([*first[:2], -1e9]), False
            if is_relative or not mission.is_line:
                self.notes.append('It has no home, so it is taken to begin beneath its first item.')
        if mission.home_altitude is not None:
            earth = None if mission.is_in_metres else risk_map.georeference
            stated[2] = mission.home_altitude - (earth.altitude if earth else 0)
            has_altitude = True
        home = surface_under(risk_map, stated)
        if not self.checker.grid.contains([*stated[:2], self.checker.grid.origin[2]]):
            return Surface(stated, stated, is_roof=False) if has_altitude else home
        off = stated[2] - home.floor[2]
        low, high = home.true_levels(self.checker.grid.voxel_size[2])
        # The file may know a roof better, or mean the other pixel at an edge of the terrain.
        is_plausible = home.is_unsure and low <= stated[2] <= high
        beside = np.abs(ground_under(risk_map, stated + AROUND) - stated[2])
        is_on_a_pixel = beside.min() <= _SAME_PLACE and not home.is_unsure
        if is_plausible or is_on_a_pixel or mission.home_altitude is not None:
            return replace(home, floor=stated, top=np.maximum(home.top, stated))
        if is_relative and home.is_unsure:
            self.doubts.append(
                f'Its altitudes count from its home, which is on {home}. The file does not say how '
                'high the pad is, and the map may be wrong. Give it with --home-altitude.'
            )
        elif is_relative and abs(off) > LOW and has_altitude:
            self.notes.append(
                f"Its home is {abs(off):.0f} m {'above' if off > 0 else 'below'} the map's surface "
                'there. Its altitudes are taken to count from that surface.'
            )
        return home

    def _is_placed(self, item: Item) -> bool:
        is_flown_to = item.command in (*_HOLDS, Command.TAKEOFF, Command.LAND)
        return bool(is_flown_to and item.datum and (item.has_place or self.mission.is_line))

    def _add(
        self,
        kind: Kind,
        points: Floats | list[Floats],
        index: int,
        hold: float = 0.0,
        surface: Surface | None = None,
    ) -> None:
        line, numbers = np.array(points), (self.last, self._number(index))
        self.legs.append(Leg(line, kind, index, numbers, self.speed, hold, surface))
        self.position, self.last = line[-1], numbers[1]

    def _lose_track(self, index: int, why: str) -> None:
        self.unknown.append(f'{self._name(index)}: {why}.')
        self.position = self.standing = None

    def _number(self, index: int) -> str:
        number = self.mission.items[index].number
        return f'{"point" if self.mission.is_line else "item"} {number or index + 1}'

    def _name(self, index: int) -> str:
        return f'{self._number(index).capitalize()}, {name_of(self.mission.items[index])}'


def _stays(item: Item) -> bool:
    return keeps_the_path(item) or item.command in (Command.CHANGE_SPEED, Command.DELAY)
