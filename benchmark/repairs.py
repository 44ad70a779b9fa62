"""A patch and then a field or a route, with a kept search and without one, on one thread."""

import itertools
import math
from collections.abc import Callable
from pathlib import Path

import numpy as np

from timing import CITIES, heading, ms, random_points, row, seconds
from voxel_risk_planner import Planner, PlannerConfig, RiskMap
from voxel_risk_planner.grid import Floats
from voxel_risk_planner.simulation.city import city, vertiport

_PATCHES, _ROUNDS = 12, 3
_ANOTHER_TRIP = (10, 10, 1990), (10, 50, 1990)  # A planner keeps only its last goal's search.


def run(_: Path) -> None:
    for size, side in (('10M', 20), ('1M', 5)):
        heading(
            f'After a patch of {side}³ voxels on the {size} city',
            *('Work', 'Patch', 'Risk', 'Median', 'Worst', 'Over a new search: median', 'worst'),
        )
        _table(city(CITIES[size]), side)


def _table(risk_map: RiskMap, side: int) -> None:
    rng = np.random.default_rng(1)
    races = ('The field', 'Near the goal', _field), ('One route', 'On the route', _route)
    for is_aimed, risk, (work, where, race) in itertools.product((False, True), (1, 0), races):
        times = np.array([race(rng, risk_map, side, risk, is_aimed) for _ in range(_PATCHES)])
        repair, ratios = times[:, 0], times[:, 0] / times[:, 1]
        cells = ms(np.median(repair)), ms(repair.max()), f'{np.median(ratios):.2f}×'
        row([work, where if is_aimed else 'Anywhere', risk, *cells, f'{max(ratios):.2f}×'])


def _field(
    rng: np.random.Generator, risk_map: RiskMap, side: int, risk: float, is_aimed: bool
) -> Floats:
    """In half of the races the caller still holds the old field, which must then be copied."""
    goal, is_held = np.array(vertiport('C')), rng.random() < 0.5
    centres = goal + rng.uniform(-30, 30, (99, 3)) * risk_map.voxel_size
    centres = centres if is_aimed else random_points(rng, risk_map, 99)
    patch = _patch(risk_map, side, centres, goal[None])

    def work(planner: Planner) -> object:
        field = planner.wavefront(goal)
        return field if is_held else None

    return _race(risk_map, patch, risk, work)


def _route(
    rng: np.random.Generator, risk_map: RiskMap, side: int, risk: float, is_aimed: bool
) -> Floats:
    ends = random_points(rng, risk_map, 2)
    while math.dist(*ends) < 3 * side * risk_map.voxel_size[0]:  # The patch must fit between them.
        ends = random_points(rng, risk_map, 2)
    path = rng.permutation(Planner(risk_map).plan(*ends).voxel_path)
    patch = _patch(risk_map, side, path if is_aimed else random_points(rng, risk_map, 99), ends)
    return _race(risk_map, patch, risk, lambda planner: planner.plan(*ends))


def _patch(risk_map: RiskMap, side: int, centres: Floats, ends: Floats) -> Floats:
    """Return the points of a cube around the first of these centres that spares the ends."""
    apart = np.abs((centres[:, None] - ends) / risk_map.voxel_size).max(axis=2).min(axis=1)
    centre = centres[(apart > side / 2 + 1) & risk_map.grid.contains(centres)][0]
    return centre + (np.argwhere(np.ones((side,) * 3)) - side // 2) * risk_map.voxel_size


def _race(
    risk_map: RiskMap, patch: Floats, risk: float, work: Callable[[Planner], object]
) -> Floats:
    """Return the least seconds to patch and work, with the same work's search kept and not."""

    def attempt(*, is_kept: bool) -> float:
        planner = Planner(risk_map, PlannerConfig(threads=1))
        planner.update(risk_map.origin, risk_map.risk[0, 0, 0])  # The first patch copies the map.
        held = [work(planner)]
        if not is_kept:
            planner.plan(*_ANOTHER_TRIP)
        return seconds(lambda: held.append((planner.update(patch, risk), work(planner))))

    return np.min([[attempt(is_kept=kept) for kept in (True, False)] for _ in range(_ROUNDS)], 0)
