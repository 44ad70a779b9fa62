"""QGroundControl's missions (.plan). What is not understood is kept, and written back as it was."""

import copy
import itertools
import json
import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from voxel_risk_planner.errors import InputError
from voxel_risk_planner.formats.missions.reading import number, read_json
from voxel_risk_planner.mission import Command, Item, Mission

# MAVLink's MAV_AUTOPILOT and MAV_TYPE, and QGroundControl's AltMode for each datum.
_ARDUPILOT, _PX4, _QUADROTOR = 3, 12, 2
_NOT_MULTICOPTERS = {1: 'a fixed wing', **dict.fromkeys(range(19, 26), 'a VTOL aircraft')}
_SHOWN_AS = {'home': 1, 'sea': 2, 'terrain': 4}
_MIXED = 0
_PATTERN = 'TransectStyleComplexItem'


def read(path: Path) -> Mission:
    document = read_json(path)
    try:
        mission = document['mission']
        items = [item for entry in mission['items'] for item in _items_of(entry)]
        home = tuple(map(number, mission.get('plannedHomePosition') or ()))
        speed, kind = number(mission.get('hoverSpeed')), mission.get('vehicleType')
        aircraft = _NOT_MULTICOPTERS.get(kind)
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        raise InputError(
            f'{path} is not a whole .plan ({type(error).__name__}: {error!s:.80}). Save it again '
            'with QGroundControl.'
        ) from error
    if aircraft:
        raise InputError(f"{path} is for {aircraft}, and only a multicopter's path can be known.")
    return Mission(
        items,
        home if len(home) == 3 else None,
        speed,
        is_for_ardupilot=mission.get('firmwareType') == _ARDUPILOT,
        saved=document,
    )


def text(mission: Mission) -> str:
    items, speed = mission.renumbered, mission.speed if math.isfinite(mission.speed) else 5.0
    modes = {_SHOWN_AS[item.datum] for item in items if item.datum}
    document = copy.deepcopy(dict(mission.saved or {})) or {
        'fileType': 'Plan',
        'version': 1,
        'groundStation': 'voxel_risk_planner',
        'mission': {
            'version': 2,
            'firmwareType': _ARDUPILOT if mission.is_for_ardupilot else _PX4,
            'vehicleType': _QUADROTOR,
            'cruiseSpeed': speed,
            'hoverSpeed': speed,  # It is only shown, and never reaches the vehicle.
            'plannedHomePosition': mission.home,
        },
        # MAVSDK refuses a plan that lacks these two, even though they are empty.
        'geoFence': {'version': 2, 'circles': [], 'polygons': []},
        'rallyPoints': {'version': 2, 'points': []},
    }
    if mission.home:
        document['mission']['plannedHomePosition'] = mission.home
    document['mission']['globalPlanAltitudeMode'] = modes.pop() if len(modes) == 1 else _MIXED
    document['mission']['items'] = list(_entries(items))
    return json.dumps(document, indent=4, sort_keys=True) + '\n'


def _items_of(entry: Mapping[str, Any]) -> list[Item]:
    """A survey or a corridor scan lists its own items. Other patterns do not."""
    if entry.get('type') != 'ComplexItem':
        return [_item(entry, entry)]
    if inner := entry.get(_PATTERN, {}).get('Items'):
        return [_item(each, entry) for each in inner]
    name = str(entry.get('complexItemType', 'pattern'))[:40]
    return [Item(-1, -1, (0, 0, 0, 0), (0, 0, 0), name=name, saved=entry)]


def _item(entry: Mapping[str, Any], saved: Mapping[str, Any]) -> Item:
    # Old files have the position apart, and the oldest have a key for each parameter.
    params = entry.get('params') or [entry[f'param{n}'] for n in range(1, 5)]
    values = tuple(map(number, [*params, *entry.get('coordinate', ())][:7]))
    if len(values) < 7:
        raise ValueError(f'an item has {len(values)} params')
    jump_id = entry.get('doJumpId')
    own = None if jump_id is None else int(jump_id)
    return Item(int(entry['command']), int(entry['frame']), values[:4], values[4:], own, '', saved)


def _entries(items: list[Item]) -> Iterator[Mapping[str, Any]]:
    """A pattern stays one only if all of its items are as they were."""
    for _, group in itertools.groupby(items, lambda item: id(item.saved or item)):
        own = list(group)
        saved = own[0].saved
        if saved and own[0].name:
            yield saved
        elif saved and len(saved.get(_PATTERN, {}).get('Items', ())) == len(own):
            yield {**saved, _PATTERN: saved[_PATTERN] | {'Items': list(map(_entry, own))}}
        else:
            yield from map(_entry, own)


def _entry(item: Item) -> dict[str, Any]:
    values = [None if math.isnan(each) else each for each in (*item.params, *item.position)]
    entry: dict[str, Any] = {'type': 'SimpleItem', 'autoContinue': True}
    if item.saved and item.saved.get('type') != 'ComplexItem':
        entry |= {key: value for key, value in item.saved.items() if key != 'coordinate'}
    elif item.datum and item.command < Command.DELAY:
        shown = {'AltitudeMode': _SHOWN_AS[item.datum], 'Altitude': item.position[2]}
        entry |= shown | {'AMSLAltAboveTerrain': None}
    own = {'command': int(item.command), 'frame': item.frame, 'doJumpId': item.number}
    return entry | own | {'params': values}
