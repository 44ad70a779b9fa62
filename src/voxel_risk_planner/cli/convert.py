"""Turn a Gazebo world, an OctoMap or a point cloud into a map, or a map into a Gazebo world."""

import argparse
from pathlib import Path
from typing import Any

import numpy as np

from voxel_risk_planner.errors import InputError
from voxel_risk_planner.formats import kinds
from voxel_risk_planner.grid import as_points, as_triple, show_point
from voxel_risk_planner.risk_map import RiskMap

_WORLDS = ('.sdf', '.world')
_MAPS = ('.nc', '.nc4')
_SCANS = ('.pcd', '.ply', '.las', '.laz')
_OCTOMAPS = ('.bt', '.ot')  # the reader says how to turn the second into the first


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        'source', type=Path, metavar='IN', help=f'.sdf, .world, .bt, {", ".join(_SCANS)} or .nc'
    )
    parser.add_argument('target', type=Path, metavar='OUT', help='a .nc, .sdf or .world file')
    parser.add_argument(
        '--voxel-size',
        type=float,
        nargs='+',
        metavar='S',
        help='metres: one number or three (default: what the file says, else 0.5; 2 for LAS)',
    )
    parser.add_argument(
        '--bounds',
        type=float,
        nargs=6,
        metavar=('XMIN', 'YMIN', 'ZMIN', 'XMAX', 'YMAX', 'ZMAX'),
        help='the air space in metres (default: around all that the file holds)',
    )
    parser.add_argument(
        '--exclude',
        action='append',
        metavar='MODEL',
        help='a model of the world to leave out, such as the vehicle; may be repeated, and hold *',
    )
    parser.add_argument(
        '--unknown-risk',
        type=float,
        metavar='R',
        help='risk of space that was never observed: 0 is free, 1 an obstacle (default: 1)',
    )
    parser.add_argument(
        '--beneath',
        choices=('closed', 'open'),
        help='what lies under the points of a cloud: closed for a scan from the air (the default '
        'for .las and .laz), open for one from the ground',
    )


def run(arguments: argparse.Namespace) -> None:
    from voxel_risk_planner.formats.netcdf import save_map
    from voxel_risk_planner.formats.sdf.writer import write_world

    source, target = arguments.source, arguments.target
    if target.suffix.lower() not in _MAPS + _WORLDS:
        raise InputError(f'Cannot write {target}. Name a map (.nc) or a Gazebo world (.sdf).')
    if source.exists() and target.exists() and source.samefile(target):
        raise InputError(f'Writing {target} would destroy the input. Choose another name.')
    risk_map = _read(arguments)
    if target.suffix.lower() in _WORLDS:
        count = write_world(risk_map, target)
        boxes = f', as {count:,} box{"es" * (count != 1)}'
    else:
        save_map(risk_map, target)
        boxes = ''
    grid = risk_map.grid
    print(
        f'Wrote {target}: {" × ".join(map(str, grid.shape))} voxels of '
        f'{" × ".join(f"{side:g}" for side in grid.voxel_size)} m, '
        f'from {show_point(grid.origin)} to {show_point(grid.far_corner)}. '
        f'{np.count_nonzero(risk_map.risk >= 1):,} are obstacles{boxes}.'
    )


def _read(arguments: argparse.Namespace) -> RiskMap:
    from voxel_risk_planner.formats.netcdf import load_map
    from voxel_risk_planner.formats.octomap import read_octomap
    from voxel_risk_planner.formats.sdf.reader import read_world

    source, suffix = arguments.source, arguments.source.suffix.lower()
    if suffix in _WORLDS:
        return read_world(source, **_options(arguments, 'voxel_size', 'bounds', 'exclude'))
    if suffix in _OCTOMAPS:
        return read_octomap(source, **_options(arguments, 'voxel_size', 'bounds', 'unknown_risk'))
    if suffix in _MAPS:
        return load_map(source, **_options(arguments, 'unknown_risk'))
    return _read_scan(arguments)


def _read_scan(arguments: argparse.Namespace) -> RiskMap:
    from voxel_risk_planner.formats.archives import listing, unpacked
    from voxel_risk_planner.formats.scans.reader import KINDS, read_scan

    source, wanted = arguments.source, 'a Gazebo world, an OctoMap, a point cloud or a map'
    with unpacked(source) as files:
        scans = [f for f in files if f.suffix.lower() in _SCANS or kinds.kind_of(f) in KINDS]
        if len(scans) > 1:
            raise InputError(
                f'{source} holds several clouds: {listing(scans)}. Name one, such as '
                f'{source.name}/{scans[0].name}, or merge them with pdal merge.'
            )
        if scans:
            names = 'voxel_size', 'bounds', 'unknown_risk', 'beneath'
            return read_scan(scans[0], **_options(arguments, *names))
    if kind := kinds.kind_of(source):
        raise kinds.misplaced(source, kind, wanted)
    raise InputError(f'Cannot convert {source}. Name {wanted}: .sdf, .bt, .pcd, .laz or .nc.')


def _options(arguments: argparse.Namespace, *wanted: str) -> dict[str, Any]:
    """The options that were given. One that this kind of input cannot heed is an error."""
    names = ('voxel_size', 'bounds', 'exclude', 'unknown_risk', 'beneath')
    given = {name: value for name in names if (value := getattr(arguments, name)) is not None}
    for name in given.keys() - wanted:
        flag = name.replace('_', '-')
        raise InputError(f'--{flag} does not apply to {arguments.source.name}. Leave it out.')
    if 'bounds' in given:
        low, high = as_points(np.reshape(given['bounds'], (2, 3)), 'corner of --bounds')
        if (high <= low).any():
            raise InputError('--bounds takes the lowest x, y and z, and then the highest.')
        given['bounds'] = low, high
    if 'voxel_size' in given:
        given['voxel_size'] = as_triple(given['voxel_size'], '--voxel-size')
    return given
