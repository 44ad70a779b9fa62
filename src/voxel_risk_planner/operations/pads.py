"""Where a mission takes off, stops and lands, and why a spot will not do for that."""

import dataclasses
import itertools
import math

import numpy as np

from voxel_risk_planner.errors import ErrorCode, InputError, PlanningError
from voxel_risk_planner.grid import Floats
from voxel_risk_planner.map_details.causes import causes_at
from voxel_risk_planner.mission import ROUNDED, Datum
from voxel_risk_planner.notation import show_place, shown_altitude
from voxel_risk_planner.operations.courses.surfaces import (
    AROUND,
    LOW,
    Surface,
    nearest_step,
    surface_under,
    wall_in_column,
)
from voxel_risk_planner.operations.legs import take_off_climb
from voxel_risk_planner.planning.costs.ground import ground_range, ground_under
from voxel_risk_planner.planning.endpoints.connector import open_air_above, rises_clear
from voxel_risk_planner.planning.geometry.polyline import norms
from voxel_risk_planner.planning.safety.audit import is_clear
from voxel_risk_planner.planning.safety.blame import blame, nearest_obstacle
from voxel_risk_planner.planning.search.airspace import Airspace
from voxel_risk_planner.risk_map import provenance_of

_MOST_VOXELS_ASIDE = 6  # How far a better spot is looked for.
_STEPS_BACK = 8  # From that spot towards the one that was asked for.
_AS_TYPED = 3 * AROUND  # A message rounds degrees by up to 6 cm.


def home_under(airspace: Airspace, start: Floats, datum: Datum, altitude: float | None) -> Surface:
    """Return where the vehicle stands at first. A roof's true `altitude` is above sea level.

    Altitudes above home move with the real pad. A building's height is that of its highest part,
    or a guess, so it will not do for them. Nor will ground that the terrain file lacks.
    """
    home, earth = surface_under(airspace.risk_map, start), airspace.risk_map.georeference
    sea = earth.altitude if earth else 0.0
    if altitude is None:
        if home.is_unsure and datum == 'home':
            raise InputError(
                f'Home is on {home}, which the map has at {home.floor[2] + sea:.1f} m above sea '
                'level. If the pad is lower, so is the whole flight. Give the true altitude of the '
                'pad with --home-altitude, or use --altitudes sea.'
            )
        return home
    low, high = np.add(home.true_levels(airspace.grid.voxel_size[2]), sea)
    if not low <= altitude <= high:
        raise InputError(
            f'--home-altitude is {altitude:g} m, but the map has {home} there, between {low:.1f} '
            f'and {high:.1f} m above sea level. Check the place and the sources of the map, or use '
            '--altitudes sea without this flag.'
        )
    floor = np.array([*start[:2], min(altitude - sea, home.top[2])])
    return dataclasses.replace(home, floor=floor) if home.is_unsure else home


def require_room(airspace: Airspace, stop: Floats, *, is_start: bool, is_pad: bool) -> None:
    """Refuse a stop, or the pad beneath it, whose voxel is closed by what stands beside it."""
    risk_map = airspace.risk_map
    pad = surface_under(risk_map, stop)
    point = pad.top if is_pad else stop
    kinds = {cause.kind for cause in causes_at(risk_map, point)}
    if kinds != {'building'} or provenance_of(risk_map).roofs is None or stop[2] < pad.top[2]:
        return
    wall, side = wall_in_column(risk_map, pad), max(risk_map.voxel_size[:2])
    why = f'{wall}, which' if wall else 'but a building, a tree or another obstacle'
    name, code = _role(is_start=is_start)
    raise PlanningError(
        code,
        f'The {name} {show_place(point[:2])} is {"on" if pad.bears(point) else "above"} {pad}, '
        f'{why} closes the voxels of {side:g} m there. '
        + (_offer(airspace, stop) or 'Move it, or build the map with smaller voxels.'),
    )


def top_above(airspace: Airspace, stop: Floats, *, is_pad: bool) -> Floats:
    """Return the point from which a stop is reached straight down. That may be the stop itself."""
    is_low = surface_under(airspace.risk_map, stop).bears(stop)
    if (top := _top(airspace, stop, is_low=is_low)) is not None:
        return top
    if is_low and is_pad:
        least = [*stop[:2], stop[2] + take_off_climb(airspace)]
        raise InputError(
            f'A mission lands straight down and takes off straight up, to {show_place(least)}, and '
            'that way is not clear. '
            + (_offer(airspace, stop) or 'Choose a spot under open sky, or lower clearance.')
        )
    return stop


def require_open(airspace: Airspace, stop: Floats, top: Floats, *, is_start: bool) -> None:
    """Refuse a stop that could be left only by flying sideways while breaking a limit."""
    if _is_open(airspace, top):
        return
    config, line = airspace.config, np.array([top, top])
    gap = float(airspace.gaps(line, airspace.required)[0])
    is_high = airspace.levels(line[:1], line[1:])[1].ravel() > airspace.ceilings
    if is_high[1]:
        height = top[2] - ground_under(airspace.risk_map, top[None])[0]
        why = (
            f'There the vehicle must be {height:.1f} m above the ground, and max_height is '
            f'{config.max_height:g} m. That counts from the ground, not from a roof. Raise it, or '
            'choose a lower spot.'
        )
    elif is_high[0]:
        why = f'It must be at {show_place(top)}, which is above max_altitude. Raise that.'
    else:
        why = 'The way up to min_height or min_altitude is not clear.'
        voxel = nearest_obstacle(airspace, top, top, gap) if gap < airspace.required else None
        if voxel is not None:
            cause = blame(airspace, voxel)
            gap = math.floor(10 * gap) / 10
            why = f'It is {gap:.1f} m from {cause}, and clearance is {config.clearance:g} m.'
        why += ' ' + (_offer(airspace, stop) or 'Move it, or change the limit.')
    name, code = _role(is_start=is_start)
    raise PlanningError(
        code, f'The {name} {show_place(stop[:2])} has no open air straight above it. {why}'
    )


def _role(*, is_start: bool) -> tuple[str, ErrorCode]:
    return ('start', ErrorCode.START_OCCUPIED) if is_start else ('goal', ErrorCode.GOAL_OCCUPIED)


def _top(airspace: Airspace, stop: Floats, *, is_low: bool) -> Floats | None:
    """PX4 refuses a take-off that does not end well above where it takes the ground to be."""
    least = stop[2] + take_off_climb(airspace) * is_low
    open_air = open_air_above(airspace, stop)
    levels = [] if open_air is None else [open_air[2] + ROUNDED]
    # Beside a wall there is no open air above. Even so, it climbs before it flies sideways.
    ground = ground_range(airspace.risk_map, airspace.grid.nearest_index(stop[None]))[1, 0]
    floor = max(ground + airspace.config.min_height, airspace.config.min_altitude)
    for z in levels + [floor + ROUNDED] * bool(floor > stop[2]) + [least] * is_low:
        top = np.array([*stop[:2], max(z, least)])
        if airspace.in_map(top) and rises_clear(airspace, stop, top):
            return top
    return None


def _is_open(airspace: Airspace, point: Floats) -> bool:
    return is_clear(airspace, np.array([point, point]))


def _offer(airspace: Airspace, stop: Floats) -> str:
    """Return a sentence on the nearest spot that would do, or '' if there is none.

    A spot on the same street or roof comes before any other.
    """
    risk_map, grid = airspace.risk_map, airspace.grid
    own = surface_under(risk_map, stop)
    height = 0.0 if own.bears(stop) else stop[2] - own.floor[2]

    def is_alike(pad: Surface) -> bool:
        is_level = abs(pad.floor[2] - own.floor[2]) <= LOW
        return pad.is_roof == own.is_roof and (is_level or not own.is_roof)

    def works(pad: Surface) -> bool:
        around = (surface_under(risk_map, pad.top + each) for each in _AS_TYPED)
        return all(_would_do(airspace, each, height) for each in itertools.chain([pad], around))

    span = np.arange(-_MOST_VOXELS_ASIDE, _MOST_VOXELS_ASIDE + 1, 0.5) + 0.25
    spots = grid.to_metres(grid.nearest_index(stop) + np.stack(np.meshgrid(span, span, 0), -1))
    spots = spots.reshape(-1, 3)
    spots[:, 2] = stop[2]
    spots = spots[grid.contains(spots)]
    pads = [surface_under(risk_map, spot) for spot in spots[np.argsort(norms(spots - stop))]]
    if (best := next(filter(works, sorted(pads, key=is_alike, reverse=True)), None)) is None:
        return ''
    for spot in np.linspace(best.top, [*stop[:2], best.top[2]], _STEPS_BACK, endpoint=False)[1:]:
        nearer = surface_under(risk_map, spot)
        if abs(nearer.floor[2] - best.floor[2]) > LOW or not works(nearer):
            break
        best = nearer
    metres = math.ceil(math.dist(stop[:2], best.top[:2]))
    place = f'{metres} m away, at {show_place(best.top[:2])}'
    if not is_alike(best):
        place += f', but on {best} at {shown_altitude(best.floor):.0f} m'
    return f'The nearest spot that works is {place}.'


def _would_do(airspace: Airspace, pad: Surface, height: float) -> bool:
    """Return whether a surface serves as a pad, and for a stop so high, with no wall near."""
    for stop in pad.top, np.maximum(pad.top, pad.floor + np.array([0, 0, height])):
        if not airspace.free_voxel_at(stop):
            return False
        top = _top(airspace, stop, is_low=pad.bears(stop))
        if (top is None and pad.bears(stop)) or not _is_open(
            airspace, stop if top is None else top
        ):
            return False
    risk_map, clearance = airspace.risk_map, airspace.config.clearance
    return not (nearest_step(risk_map, pad) or nearest_step(risk_map, pad, clearance, drops=False))
