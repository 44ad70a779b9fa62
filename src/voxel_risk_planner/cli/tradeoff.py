"""Show risk against length for one trip, over a range of distance_weight."""

import argparse
import dataclasses

from voxel_risk_planner.cli.map_arguments import add_map_arguments, open_map
from voxel_risk_planner.cli.pictures import check_picture, save_picture
from voxel_risk_planner.cli.trip_arguments import add_trip_arguments, config_from, trip_from
from voxel_risk_planner.planning.metrics import Metrics
from voxel_risk_planner.planning.planner import Planner

_WEIGHTS = (0, 0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1, 3, 10)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_trip_arguments(parser, without=['distance_weight'])
    parser.add_argument(
        '--weights',
        nargs='+',
        type=float,
        default=_WEIGHTS,
        metavar='W',
        help=f'the values of distance_weight to try (default: {" ".join(map(str, _WEIGHTS))})',
    )
    parser.add_argument('--plot', metavar='FILE.png', help='draw risk against length')
    add_map_arguments(parser)


def run(arguments: argparse.Namespace) -> None:
    if arguments.plot:
        check_picture(arguments.plot)
    base, risk_map = config_from(arguments), open_map(arguments)
    configs = [dataclasses.replace(base, distance_weight=w) for w in sorted(arguments.weights)]
    trip = trip_from(arguments, risk_map)
    results = {c.distance_weight: Planner(risk_map, c).plan(*trip).metrics for c in configs}
    print('distance_weight  length (m)  total risk  mean risk  max risk')
    for weight, m in results.items():
        print(
            f'{weight:15g}{m.length:12.1f}{m.total_risk:12.3f}{m.mean_risk:11.3f}{m.max_risk:10.3f}'
        )
    if arguments.plot:
        _plot(results, arguments.plot)


def _plot(results: dict[float, Metrics], path: str) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7, 4.5), constrained_layout=True)
    panel = figure.subplots()
    points = [(m.length, m.total_risk) for m in results.values()]
    panel.plot(*zip(*points, strict=True), 'o-', color='#0b57d0')
    panel.margins(0.1)
    (left, right), (bottom, top) = panel.get_xlim(), panel.get_ylim()
    labels: list[tuple[tuple[float, float], list[float]]] = []
    for weight, (x, y) in zip(results, points, strict=True):
        x0, y0 = labels[-1][0] if labels else (float('inf'), 0)
        if abs(x - x0) < 0.04 * (right - left) and abs(y - y0) < 0.06 * (top - bottom):
            labels[-1][1].append(weight)  # Too near to have a label of its own.
        else:
            labels.append(((x, y), [weight]))
    for point, (first, *others) in labels:
        text = f'{first:g} to {others[-1]:g}' if others else f'{first:g}'
        panel.annotate(text, point, xytext=(5, 6), textcoords='offset points', rotation=40)
    panel.set(
        xlabel='length (m)', ylabel='total risk', title='Risk against length, by distance_weight'
    )
    panel.grid(alpha=0.3)
    save_picture(figure, path)
