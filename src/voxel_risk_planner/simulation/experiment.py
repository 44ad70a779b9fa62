"""The paper's experiment: two trips across the city by each kind of path, and its Table 1."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from voxel_risk_planner.grid import Floats
from voxel_risk_planner.planning.costs.metrics import Metrics, evaluate
from voxel_risk_planner.risk_map import RiskMap
from voxel_risk_planner.simulation.city import vertiport

_TRIPS = (('A', 'BC'), ('B', 'C'))
_SMOOTHED = {'paper': 'smoothed (paper)', 'optimised': 'smoothed (default)'}


@dataclass(frozen=True, eq=False)
class Scenario:
    """One trip between two vertiports, by each kind of path."""

    start: str
    goal: str
    paths: dict[str, Floats]


def run_trips(plan: Callable[..., tuple[Floats, Floats]]) -> list[Scenario]:
    """`plan(start, goals, **options)` takes vertiports, and gives a path and its voxel path."""
    return [_scenario(plan, *trip) for trip in _TRIPS]


def _scenario(plan: Callable[..., tuple[Floats, Floats]], start: str, goals: str) -> Scenario:
    paths = {}
    for smoothing, name in _SMOOTHED.items():
        paths[name], optimal = plan(
            start, goals, risk_weight=1, distance_weight=0.001, smoothing=smoothing
        )
    goal = next(goal for goal in goals if np.allclose(vertiport(goal), optimal[-1]))
    _, reference = plan(start, goal, risk_weight=0, distance_weight=1)
    return Scenario(start, goal, {'reference': reference, 'optimal': optimal} | paths)


def table(risk_map: RiskMap, scenarios: list[Scenario]) -> str:
    """The paper's Table 1."""
    lines, changes = [], []
    for number, scenario in enumerate(scenarios, 1):
        title = f'Scenario {number}: {scenario.start} to {scenario.goal}'
        lines += ['', f'{title:<22}length (m)  total risk  mean risk  min risk  max risk']
        metrics = {name: evaluate(risk_map, path) for name, path in scenario.paths.items()}
        lines += [_row(name, m) for name, m in metrics.items()]
        before, after = metrics['reference'], metrics['optimal']
        changes.append((1 - after.total_risk / before.total_risk, after.length / before.length - 1))
    risk, length = np.mean(changes, axis=0)
    lines += [
        '',
        'Optimal against reference, as the mean of both scenarios:',
        f'  our city     {risk:.2%} less risk for {length:.2%} more length',
        '  the paper    57.59% less risk for 40.72% more length, on its own unpublished map',
    ]
    return '\n'.join(lines)


def _row(name: str, m: Metrics) -> str:
    risks = f'{m.total_risk:12.3f}{m.mean_risk:11.3f}{m.min_risk:10.3f}{m.max_risk:10.3f}'
    return f'  {name:<20}{m.length:10.1f}{risks}'
