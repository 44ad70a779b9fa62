"""The map argument, and the flags that settle how to read it, for every command that takes one."""

import argparse

from voxel_risk_planner.formats.netcdf import load_map
from voxel_risk_planner.grid import MAX_VOXELS
from voxel_risk_planner.risk_map import RiskMap


def add_map_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument('map', metavar='MAP', help='a NetCDF risk map')
    flag = parser.add_argument_group('reading the map').add_argument
    flag(
        '--unknown-risk',
        type=float,
        default=1.0,
        metavar='R',
        help='the risk of voxels that have no value (default: 1, closed)',
    )
    flag(
        '--max-voxels',
        type=int,
        default=MAX_VOXELS,
        metavar='N',
        help='refuse a larger map (default: %(default)s)',
    )
    flag(
        '--variable', metavar='NAME', help="the variable that holds the risk in another tool's file"
    )
    flag('--dimensions', nargs=3, metavar=('X', 'Y', 'Z'), help='those that run east, north and up')
    flag('--voxel-size', nargs='+', type=float, metavar='S', help='in metres: one number or three')
    flag('--origin', nargs=3, type=float, metavar=('X', 'Y', 'Z'), help='the low corner, in metres')
    flag('--time-index', type=int, metavar='N', help='which step of a time axis, from 0')


def open_map(arguments: argparse.Namespace, *, layers: bool = False) -> RiskMap:
    return load_map(
        arguments.map,
        unknown_risk=arguments.unknown_risk,
        max_voxels=arguments.max_voxels,
        layers=layers,
        variable=arguments.variable,
        dimensions=arguments.dimensions,
        voxel_size=arguments.voxel_size,
        origin=arguments.origin,
        time_index=arguments.time_index,
    )
