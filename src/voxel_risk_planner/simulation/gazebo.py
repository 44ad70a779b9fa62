"""The files with which Gazebo, the nodes and RViz start a flight. gazebo.launch.py runs them."""

import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from voxel_risk_planner.formats.files import write_text
from voxel_risk_planner.formats.netcdf import load_map, save_map
from voxel_risk_planner.formats.sdf.reader import read_world
from voxel_risk_planner.formats.sdf.writer import write_world
from voxel_risk_planner.grid import Floats, Grid
from voxel_risk_planner.simulation.gazebo_sensor import (
    DRONE,
    drone_altitude,
    mount_sensor,
    read_sensor,
    sensor_range,
)
from voxel_risk_planner.simulation.rviz import framed
from voxel_risk_planner.simulation.spot import free_spot


@dataclass(frozen=True)
class Setup:
    """What to start a flight with."""

    world: Path
    parameter_files: list[Path]  # For both nodes. A later file overrides an earlier one.
    rviz_config: Path
    spot: Floats | None  # Where the drone stands, if we chose that.

    def gazebo_arguments(self, *, gui: bool) -> list[str]:
        """What follows `gz sim`."""
        return ['-r', *([] if gui else ['-s', '--headless-rendering']), str(self.world)]


def prepare(
    share: Path,
    folder: Path,
    *,
    world: Path | None = None,
    map_file: Path | None = None,
    params_file: Path | None = None,
    sensor: str = '',
) -> Setup:
    """Write a flight's files into `folder`. `share` holds our `worlds` and `config`.

    The world is made from `map_file`, if there is one, and otherwise the map from the world, so
    that they cannot differ. With a sensor, the planner is told only the size of the air space.
    """
    worlds, config = share / 'worlds', share / 'config'
    spot = None
    if map_file:
        risk_map, world = load_map(map_file, layers=False), folder / 'world.sdf'
        spot = free_spot(risk_map)
        write_world(risk_map, world, drone=(worlds / 'drone.sdf', spot))
    else:
        world = world or worlds / ('dead_end.sdf' if sensor else 'courtyard.sdf')
        risk_map = read_world(world, exclude=[DRONE])

    files = [params_file or config / 'gazebo.yaml']
    if sensor:
        device = read_sensor(worlds / 'sensors.xml', sensor)
        suggested = write_parameters(
            folder / 'air_space.yaml',
            bounds=_scanned_bounds(risk_map.grid, drone_altitude(world)),
            voxel_size=[float(side) for side in risk_map.voxel_size],
            scan_range=sensor_range(device),
        )
        files = [config / 'gazebo_scans.yaml', suggested, *files]
        world = mount_sensor(world, device, folder)
    else:
        if not map_file:
            map_file = folder / 'world.nc'
            save_map(risk_map, map_file)
        files.append(write_parameters(folder / 'map.yaml', map_file=str(map_file)))
    files.append(write_parameters(folder / 'clock.yaml', '/**', use_sim_time=True))

    rviz_config = folder / 'planner.rviz'
    write_text(rviz_config, framed((config / 'planner.rviz').read_text('utf-8'), risk_map.grid))
    return Setup(world, files, rviz_config, spot)


def write_parameters(file: Path, node: str = '/**/planner', **values: object) -> Path:
    """JSON is YAML, and quotes whatever a path may hold."""
    write_text(file, json.dumps({node: {'ros__parameters': values}}, ensure_ascii=False))
    return file


def _scanned_bounds(grid: Grid, standing_altitude: float) -> list[float]:
    """The grid's box, moved up or down until the standing drone's origin is on a voxel's top.

    The ground then lies a little under that top. On the face itself, its hits would fall on both
    sides, and bury the drone.
    """
    side = grid.voxel_size[2]
    shift = (standing_altitude - grid.origin[2] + side / 2) % side - side / 2
    corners = np.array([grid.origin, grid.far_corner]) + np.array([0, 0, shift])
    return [round(float(value), 9) for value in corners.ravel()]
