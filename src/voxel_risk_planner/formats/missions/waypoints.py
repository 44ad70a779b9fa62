"""MAVLink's plain-text missions (.waypoints), as Mission Planner and MAVProxy save them."""

import dataclasses
import math
from collections.abc import Iterator, Sequence
from pathlib import Path

from voxel_risk_planner.errors import InputError
from voxel_risk_planner.formats.files import read_text
from voxel_risk_planner.formats.missions.reading import MAX_BYTES, number
from voxel_risk_planner.mission import FRAMES, Command, Item, Mission

_HEADER = 'QGC WPL 110'
_FIELDS = 12


def read(path: Path) -> Mission:
    lines = enumerate(read_text(path, max_bytes=MAX_BYTES).splitlines(), 1)
    rows = [(at, row) for at, line in lines if (row := line.partition('#')[0].split())]
    if not rows or ' '.join(rows[0][1]).upper() not in (_HEADER, 'QGC WPL 120'):
        raise InputError(f'{path} does not begin with "{_HEADER}". Save it again as waypoints.')
    items = []
    for at, row in rows[1:]:
        try:
            if len(row) != _FIELDS:
                raise ValueError(f'it has {len(row)} fields, not {_FIELDS}')
            own, _, frame, command, *values, _ = map(number, row)
            params, position = tuple(values[:4]), tuple(values[4:])
            items.append(Item(int(command), int(frame), params, position, int(own)))
        except (ValueError, OverflowError) as error:
            raise InputError(f'{path}, line {at}: {error!s:.80}. Save it again.') from error
    # In version 110 the first row is home, which is not flown to.
    has_home = bool(items) and rows[0][1][-1] == '110' and items[0].command in (0, Command.WAYPOINT)
    home = items[0].position if has_home else None
    return Mission(items[has_home:], home, is_for_ardupilot=True)


def text(mission: Mission) -> str:
    if patterns := [item.name for item in mission.items if item.name]:
        raise InputError(f"A .waypoints file cannot hold the mission's {patterns[0]}. Use .plan.")
    home = Item(Command.WAYPOINT, FRAMES['sea'], (0, 0, 0, 0), mission.home or (0, 0, 0), 0)
    if not mission.is_for_ardupilot:
        mission = dataclasses.replace(mission, items=list(_with_take_offs(mission.items)))
    lines = [_HEADER]
    for item in (home, *mission.renumbered):
        values = [f'{0 if math.isnan(v) else v:.9f}' for v in (*item.params, *item.position)]
        fields = item.number, int(item is home), item.frame, int(item.command), *values, 1
        lines.append('\t'.join(map(str, fields)))
    return '\n'.join([*lines, ''])


def _with_take_offs(items: Sequence[Item]) -> Iterator[Item]:
    """After a landing, ArduPilot goes on only with a take-off item, which PX4's missions lack."""
    has_landed = False
    for item in items:
        if has_landed and item.command == Command.WAYPOINT:
            yield Item(Command.TAKEOFF, item.frame, (0, 0, 0, math.nan), item.position)
        if item.command < Command.DELAY:
            has_landed = item.command == Command.LAND
        yield item
