"""Run the paper's experiment through the real ROS 2 nodes, print its table and draw its figures."""

import argparse
import importlib.util
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from voxel_risk_planner.errors import require_extra
from voxel_risk_planner.formats.netcdf import save_map
from voxel_risk_planner.grid import Floats
from voxel_risk_planner.planning.metrics import Metrics, evaluate
from voxel_risk_planner.risk.city import city, vertiport
from voxel_risk_planner.risk_map import RiskMap

_TRIPS = (('A', 'BC'), ('B', 'C'))
_SMOOTHED = {'paper': 'smoothed (paper)', 'optimised': 'smoothed (default)'}


@dataclass(frozen=True, eq=False)
class Scenario:
    """One trip between two vertiports, by each kind of path."""

    start: str
    goal: str
    paths: dict[str, Floats]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        '--out', metavar='DIR', type=Path, default=Path('out'), help='for the map and the figures'
    )


def run(arguments: argparse.Namespace) -> None:
    require_extra('ros-wheels', 'Without a sourced ROS 2, the demo', 'rclpy')
    from voxel_risk_planner.ros.client import Client
    from voxel_risk_planner.ros.processes import isolate, node_process

    out, risk_map, namespace = arguments.out, city(), isolate()
    save_map(risk_map, out / 'city.nc')
    print('Starting the map server and the planner.', flush=True)
    map_file = str((out / 'city.nc').resolve())
    with (
        node_process('map_server_node', namespace, out / 'map_server.log', map_file=map_file),
        node_process('planner_node', namespace, out / 'planner.log'),
        Client(namespace) as client,
    ):

        def plan(start: str, goals: str, **parameters: object) -> tuple[Floats, Floats]:
            client.configure(**parameters)
            return client.plan(vertiport(start), np.array([vertiport(goal) for goal in goals]))

        scenarios = [_scenario(plan, *trip) for trip in _TRIPS]
    print(table(risk_map, scenarios))
    if importlib.util.find_spec('matplotlib') is None:
        print(f'\nThe map is in {out}. For the figures too, install the "plot" extra (matplotlib).')
        return
    from voxel_risk_planner.cli.plot_paper import draw_figures

    draw_figures(risk_map, scenarios, out)
    print(f'\nThe map and Figures 8 to 13 are in {out}.')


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
