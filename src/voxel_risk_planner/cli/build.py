"""Build a risk map from terrain, building, zone and weather files."""

import argparse
import sys

from voxel_risk_planner.cli.info import describe
from voxel_risk_planner.formats.netcdf import save_map
from voxel_risk_planner.sources.build import build_map


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument('recipe', metavar='RECIPE.yaml', help='the area and its source files')
    parser.add_argument('--out', required=True, metavar='MAP.nc', help='the map to write')


def run(arguments: argparse.Namespace) -> None:
    progress = sys.stderr.isatty()
    risk_map = build_map(arguments.recipe, progress=progress)
    if progress:
        print(f'Writing {arguments.out} ...', file=sys.stderr)
    save_map(risk_map, arguments.out)
    print(describe(risk_map))
