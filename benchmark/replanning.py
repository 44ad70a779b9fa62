"""What a kept planner saves: short hops, patches, new starts, and the margin."""

import functools
from pathlib import Path

import numpy as np

from timing import CITIES, heading, ms, random_points, row, seconds, side_by_side
from voxel_risk_planner import Planner, PlannerConfig, RiskMap
from voxel_risk_planner.grid import Floats
from voxel_risk_planner.simulation.city import city, vertiport

GOAL = vertiport('C')


def run(_: Path) -> None:
    heading('Replanning', 'Work', 'Median', 'Worst', 'Compared with')
    _new_starts(city())
    medium = city(CITIES['10M'])
    for label, value, hold in (
        ('up', 1, False),
        ('down', 0, False),
        ('up, old field still held', 1, True),
    ):
        _patches(medium, label, value, hold=hold)
    _margins(medium)
    _hops(city(CITIES['100M']))


def _report(work: str, times: list[float], compared: str = '') -> None:
    row([work, ms(float(np.median(times))), ms(max(times)), compared])


def _new_starts(risk_map: RiskMap) -> None:
    planner = Planner(risk_map)
    planner.wavefront(GOAL)
    starts = random_points(np.random.default_rng(0), risk_map, 200)
    _report('New start, 1M', [seconds(functools.partial(planner.plan, s, GOAL)) for s in starts])


def _block(rng: np.random.Generator, risk_map: RiskMap) -> Floats:
    """A cube of 20 voxels a side, anywhere but on the goal."""
    while True:
        corner = rng.integers(np.subtract(risk_map.grid.shape, 19))
        points = risk_map.grid.centre_of(np.argwhere(np.ones((20, 20, 20))) + corner)
        if not (points == GOAL).all(axis=1).any():
            return points


def _patches(risk_map: RiskMap, label: str, value: float, *, hold: bool) -> None:
    rng, times, ratios = np.random.default_rng(1), [], []
    for _ in range(40):
        planner, points = Planner(risk_map), _block(rng, risk_map)
        planner.update(GOAL, risk_map.risk[tuple(risk_map.grid.index_of(GOAL))])  # The one copy.
        held = [planner.wavefront(GOAL)] if hold else planner.wavefront(GOAL) and []
        fields = []

        def repair(planner: Planner = planner, points: Floats = points, out: list = fields) -> None:
            planner.update(points, value)
            out.append(planner.wavefront(GOAL))

        def anew(planner: Planner = planner, out: list = fields) -> None:
            out.append(Planner(RiskMap(planner.risk_map.risk, 20)).wavefront(GOAL))

        t = side_by_side({'repair': repair, 'anew': anew}, 1)
        assert np.array_equal(fields[0].distance, fields[1].distance)
        assert np.array_equal(fields[0].direction, fields[1].direction)
        times.append(t['repair'])
        ratios.append(t['anew'] / t['repair'])
        del held
    compared = f'anew: {np.median(ratios):.1f}× as fast, at worst {min(ratios):.2f}×'
    _report(f'Field after a 20³ patch, 10M, risk {label}', times, compared)


def _margins(risk_map: RiskMap) -> None:
    for voxels in (2, 5, 20):
        config = PlannerConfig(clearance=20.0 * voxels)
        t = side_by_side(
            {
                'margin': functools.partial(Planner, risk_map, config),
                'field': lambda: Planner(risk_map).wavefront(GOAL),
            },
            5,
        )
        planner, rng = Planner(risk_map, config), np.random.default_rng(2)
        patches = [
            seconds(functools.partial(planner.update, _block(rng, risk_map), 1)) for _ in range(9)
        ]
        compared = (
            f'{t["margin"] / t["field"]:.2f} of the field; {ms(float(np.median(patches)))} a patch'
        )
        row([f'Clearance of {voxels} voxels, 10M', ms(t['margin']), '', compared])


def _hops(risk_map: RiskMap) -> None:
    planner, rng, times = Planner(risk_map), np.random.default_rng(3), []
    whole = seconds(lambda: Planner(risk_map).wavefront(GOAL))
    for start in random_points(rng, risk_map, 80):
        way = rng.normal(size=3)
        goal = start + way / np.linalg.norm(way) * 30 * 20
        if risk_map.grid.contains(goal) and risk_map.risk[tuple(risk_map.grid.index_of(goal))] < 1:
            times.append(seconds(functools.partial(planner.plan, start, goal)))
    shares = np.array(times) / whole
    compared = (
        f'{np.median(shares):.3f} of the field; {np.mean(shares < 0.1):.0%} are under a tenth'
    )
    _report('30-voxel hop, 100M', times, compared)
