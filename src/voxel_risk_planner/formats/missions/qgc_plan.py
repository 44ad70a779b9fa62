"""QGroundControl's missions (.plan). What is not understood is kept, and written back as it was."""

import copy
import itertools
import json
import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from voxel_risk_planner.errors import InputError
from voxel_risk_planner.formats.missions.reading import number, read_json
from voxel_risk_planner.mission import Command, Fence, Item, Mission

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
    try:
        fences, rally_points, notes = tuple(_fences(document)), _rally_points(document), []
    except (LookupError, TypeError, ValueError, AttributeError):
        fences, rally_points = (), ()
        notes = [
            'Its geofence or rally points cannot be read. Only a .plan keeps them as they are.'
        ]
    return Mission(
        items,
        home if len(home) == 3 else None,
        speed,
        is_for_ardupilot=mission.get('firmwareType') == _ARDUPILOT,
        notes=tuple(notes),
        saved=document,
        fences=fences,
        rally_points=rally_points,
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
        # MAVSDK refuses a plan that lacks these two, even if they are empty.
        'geoFence': {
            'version': 2,
            'circles': [_fence_entry(each) for each in mission.fences if each.radius > 0],
            'polygons': [_fence_entry(each) for each in mission.fences if not each.radius > 0],
        },
        'rallyPoints': {'version': 2, 'points': mission.rally_points},
    }
    if mission.home:
        document['mission']['plannedHomePosition'] = mission.home
    document['mission']['globalPlanAltitudeMode'] = modes.pop() if len(modes) == 1 else _MIXED
    document['mission']['items'] = list(_entries(items))
    return json.dumps(document, indent=4, sort_keys=True) + '\n'


def _fences(document: Mapping[str, Any]) -> Iterator[Fence]:
    fence = document.get('geoFence') or {}
    old = [{'polygon': fence['polygon']}] if fence.get('polygon') else []  # As in version 1.
    for entry in (*old, *fence.get('polygons', ())):
        if len(vertices := tuple(map(_place, entry['polygon']))) < 3:
            raise ValueError(entry)
        yield Fence(vertices, bool(entry.get('inclusion', True)))
    for entry in fence.get('circles', ()):
        if not 0 < (radius := number(entry['circle']['radius'])) < math.inf:
            raise ValueError(entry)
        yield Fence(
            (_place(entry['circle']['center']),), bool(entry.get('inclusion', True)), radius
        )


def _rally_points(document: Mapping[str, Any]) -> tuple[tuple[float, ...], ...]:
    points = (document.get('rallyPoints') or {}).get('points', ())
    return tuple((*_place(point), number(point[2])) for point in points)


def _place(values: Sequence[Any]) -> tuple[float, float]:
    north, east = map(number, values[:2])
    if not (abs(north) <= 90 and abs(east) <= 360):
        raise ValueError(values)
    return north, east


def _fence_entry(fence: Fence) -> dict[str, Any]:
    circle = {'center': fence.vertices[0], 'radius': fence.radius}
    shape = {'circle': circle} if fence.radius > 0 else {'polygon': fence.vertices}
    return {'version': 1, 'inclusion': fence.is_inclusion, **shape}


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
