"""The map argument, and the flags that settle how to read it, for every command that takes one."""

import argparse
import dataclasses
import logging
import math

import numpy as np

from voxel_risk_planner.formats.netcdf import load_map
from voxel_risk_planner.grid import MAX_VOXELS
from voxel_risk_planner.operations.courses.surfaces import has_a_bare_floor
from voxel_risk_planner.pictures.saving import is_page
from voxel_risk_planner.planning.costs.config import PlannerConfig
from voxel_risk_planner.risk_map import RiskMap, elevation_of, provenance_of, terrain_tops
from voxel_risk_planner.scanned_ground import with_ground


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


def open_map_for_flight(
    arguments: argparse.Namespace, config: PlannerConfig, *, needs_surfaces: bool
) -> RiskMap:
    """Its layers are read only if they are drawn, or must tell a building from a zone."""
    layers = bool(config.escape_distance) or is_page(arguments.plot)
    risk_map = open_map(arguments, layers=layers)
    if (needs_surfaces or arguments.plot) and not (layers or provenance_of(risk_map).regions):
        risk_map = open_map(arguments, layers=True)
    is_built = any(source.startswith('terrain: ') for source in risk_map.sources)
    has_band = config.min_height > -math.inf or config.max_height < math.inf
    if has_band and is_built and not elevation_of(risk_map) and np.any(terrain_tops(risk_map)):
        logging.getLogger(__name__).warning(
            'This map does not hold its exact terrain, so heights count from the tops of its '
            'voxels, and the flight may be higher. Build the map again.'
        )
    return with_ground(risk_map)


def above_a_bare_floor(config: PlannerConfig, risk_map: RiskMap) -> PlannerConfig:
    """Where the ground is only the map's floor, make the cruise keep its clearance from that."""
    if not (config.clearance and has_a_bare_floor(risk_map)):
        return config
    lowest = max(config.min_altitude, risk_map.origin[2] + config.clearance)
    return dataclasses.replace(config, min_altitude=lowest)
