"""Where a mission takes off, stops and lands, and why a spot will not do for that."""

import dataclasses
import itertools
import math

import numpy as np

from voxel_risk_planner.errors import ErrorCode, InputError, PlanningError
from voxel_risk_planner.grid import Floats
from voxel_risk_planner.mission import ROUNDED, Datum
from voxel_risk_planner.notation import show_place
from voxel_risk_planner.operations.legs import take_off_climb
from voxel_risk_planner.operations.surfaces import LOW, Surface, surface_under
from voxel_risk_planner.planning.costs.ground import ground_under
from voxel_risk_planner.planning.endpoints.connector import open_air_above, rises_clear
from voxel_risk_planner.planning.safety.audit import is_clear
from voxel_risk_planner.planning.safety.blame import blame, nearest_obstacle
from voxel_risk_planner.planning.search.airspace import Airspace

_MOST_VOXELS_ASIDE = 6  # How far a better spot is looked for.


def home_under(airspace: Airspace, start: Floats, datum: Datum, altitude: float | None) -> Surface:
    """Return where the vehicle stands at first. A roof's true `altitude` is above sea level.

    Altitudes above home move with the real pad, so the top of a roof's voxels will not do for them.
    """
    home, earth = surface_under(airspace.risk_map, start), airspace.risk_map.georeference
    sea = earth.altitude if earth else 0.0
    top, side = home.floor[2] + sea, airspace.grid.voxel_size[2]
    if altitude is None:
        if home.is_roof and datum == 'home':
            raise InputError(
                f'Home is on or beside a roof, which the map knows only to be at most {top:g} m '
                'above sea level. Altitudes above it could all be too low. Give the true altitude '
                'of the pad with --home-altitude, or use --altitudes sea.'
            )
        return home
    low, high = (top - side - ROUNDED, top + ROUNDED) if home.is_roof else (top - LOW, top + LOW)
    if not low <= altitude <= high:
        kind = 'roof' if home.is_roof else 'ground'
        raise InputError(
            f"--home-altitude is {altitude:g} m, but the map's {kind} there is between {low:.1f} "
            f'and {high:.1f} m above sea level. If the pad is within a voxel of a higher building, '
            'move it away, or use --altitudes sea without this flag.'
        )
    floor = np.array([*start[:2], min(altitude - sea, home.top[2])])
    return dataclasses.replace(home, floor=floor) if home.is_roof else home


def top_above(airspace: Airspace, stop: Floats, *, is_pad: bool) -> Floats:
    """Return the point from which a stop is reached straight down. That may be the stop itself."""
    is_low = surface_under(airspace.risk_map, stop).bears(stop)
    if (top := _top(airspace, stop, is_low=is_low)) is not None:
        return top
    if is_low and is_pad:
        least = [*stop[:2], stop[2] + take_off_climb(airspace)]
        raise InputError(
            f'A mission lands straight down and takes off straight up, to {show_place(least)}, and '
            'that way is not clear. Choose a spot under open sky, or lower clearance.'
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
            why = f'It is {gap:.1f} m from {cause}, and clearance is {config.clearance:g} m.'
        better = _better_spot(airspace, stop)
        why += ' Move it, or change the limit.' if better is None else _offer(stop, better)
    name, code = (
        ('start', ErrorCode.START_OCCUPIED) if is_start else ('goal', ErrorCode.GOAL_OCCUPIED)
    )
    raise PlanningError(
        code, f'The {name} {show_place(stop)} has no open air straight above it. {why}'
    )


def _top(airspace: Airspace, stop: Floats, *, is_low: bool) -> Floats | None:
    """PX4 refuses a take-off that does not end well above where it takes the ground to be."""
    least = stop[2] + take_off_climb(airspace) * is_low
    open_air = open_air_above(airspace, stop)
    for z in ([] if open_air is None else [open_air[2] + ROUNDED]) + [least] * is_low:
        top = np.array([*stop[:2], max(z, least)])
        if airspace.in_map(top) and rises_clear(airspace, stop, top):
            return top
    return None


def _is_open(airspace: Airspace, point: Floats) -> bool:
    return is_clear(airspace, np.array([point, point]))


def _better_spot(airspace: Airspace, stop: Floats) -> Floats | None:
    """Return the nearest point at the same altitude that would do. For a pad it is a pad too."""
    risk_map, span = airspace.risk_map, range(-_MOST_VOXELS_ASIDE, _MOST_VOXELS_ASIDE + 1)
    is_low = surface_under(risk_map, stop).bears(stop)
    steps = np.array([*itertools.product(span, span, [0])]) * airspace.grid.voxel_size
    for spot in stop + steps[np.argsort(np.hypot(*steps.T[:2]), kind='stable')[1:]]:
        if airspace.in_map(spot) and airspace.free_voxel_at(spot):
            top = _top(airspace, spot, is_low=is_low)
            is_open = _is_open(airspace, spot if top is None else top)
            if is_open and surface_under(risk_map, spot).bears(spot) == is_low:
                return np.asarray(spot)
    return None


def _offer(stop: Floats, better: Floats) -> str:
    return f' A spot that has it is {math.dist(stop, better):.0f} m away, at {show_place(better)}.'
