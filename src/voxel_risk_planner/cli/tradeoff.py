"""Show risk against length and minutes for one trip, over a range of distance_weight."""

import argparse
import dataclasses

from voxel_risk_planner.cli.arguments.map_file import add_map_arguments, open_map_for_flight
from voxel_risk_planner.cli.arguments.trip import add_trip_arguments, trip_from, typed_points
from voxel_risk_planner.cli.arguments.vehicle import add_vehicle_arguments, config_of, given_options
from voxel_risk_planner.notation import written_in
from voxel_risk_planner.pictures.saving import check_picture
from voxel_risk_planner.planner import Planner

_WEIGHTS = (0, 0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1, 3, 10)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_trip_arguments(parser)
    add_vehicle_arguments(parser, without=['distance_weight'])
    parser.add_argument(
        '--weights',
        nargs='+',
        type=float,
        default=_WEIGHTS,
        metavar='W',
        help=f'the values of distance_weight to try (default: {" ".join(map(str, _WEIGHTS))})',
    )
    parser.add_argument('--plot', metavar='FILE.png', help='draw risk against length and minutes')
    add_map_arguments(parser)


def run(arguments: argparse.Namespace) -> None:
    if arguments.plot:
        check_picture(arguments.plot)
    base = config_of(given_options(arguments))
    stands = any(point.is_above_surface for point in typed_points(arguments))
    risk_map = open_map_for_flight(arguments, base, needs_surfaces=stands)
    configs = [dataclasses.replace(base, distance_weight=w) for w in sorted(set(arguments.weights))]
    start, goals, notation = trip_from(arguments, risk_map)
    results, minutes = {}, []
    for config in configs:
        planner = Planner(risk_map, config)
        with written_in(notation):
            route = planner.plan(start, goals)
        results[config.distance_weight] = route.metrics
        minutes.append(planner.trajectory(route).flight_time / 60)
    print('distance_weight  length (m)  total risk  mean risk  max risk  minutes')
    for (weight, m), time in zip(results.items(), minutes, strict=True):
        print(
            f'{weight:15g}{m.length:12.1f}{m.total_risk:12.3f}{m.mean_risk:11.3f}{m.max_risk:10.3f}'
            f'{time:9.2f}'
        )
    if arguments.plot:
        from voxel_risk_planner.pictures.flat.tradeoff import plot_tradeoff

        plot_tradeoff(results, minutes, arguments.plot)
