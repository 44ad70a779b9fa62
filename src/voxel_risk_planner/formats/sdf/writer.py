"""A map's obstacles as a Gazebo world."""

import itertools
import zlib
from collections.abc import Iterator
from pathlib import Path
from xml.sax.saxutils import escape

import numpy as np
from numpy.typing import ArrayLike

from voxel_risk_planner.errors import InputError
from voxel_risk_planner.formats.files import PathLike, write_bytes, write_text
from voxel_risk_planner.formats.sdf import stl
from voxel_risk_planner.formats.sdf.earth import world_origin
from voxel_risk_planner.formats.sdf.reader import GRID_TAG
from voxel_risk_planner.grid import Floats, Grid, Indices, Mask
from voxel_risk_planner.risk.shells import box_triangles
from voxel_risk_planner.risk_map import RiskMap

_MAX_BOXES = 50_000
_MOST_SINGLE_BOXES = 2000  # Gazebo takes over half a megabyte for each, so more go into one mesh.
_DRONE_LEGS = 0.1  # Metres from its origin down to the ground.

# With no <plugin> of its own, a world gets Gazebo's or PX4's default systems.
_WORLD = """\
<?xml version="1.0" encoding="UTF-8"?>
<sdf version="1.9" xmlns:voxel_risk_planner="urn:voxel_risk_planner">
  <world name="risk_map">
    <{grid_tag}>
      <bounds>{bounds}</bounds>
      <voxel_size>{voxel_size}</voxel_size>
    </{grid_tag}>
{place}\
    <physics name="default" type="ignored">
      <max_step_size>0.004</max_step_size>
      <real_time_factor>1</real_time_factor>
      <dart><collision_detector>{detector}</collision_detector></dart>
    </physics>
{drone}\
    <light name="sun" type="directional">
      <direction>-0.4 0.3 -0.85</direction>
    </light>
    <model name="obstacles">
      <static>true</static>
      <link name="boxes">
{boxes}\
      </link>
    </model>
    <model name="ground">
      <static>true</static>
      <pose>{floor} 0 0 0</pose>
      <link name="floor">
{ground}\
      </link>
    </model>
  </world>
</sdf>
"""
_PLACE = """\
    <spherical_coordinates>
      <surface_model>EARTH_WGS84</surface_model>
      <world_frame_orientation>ENU</world_frame_orientation>
      <latitude_deg>{!r}</latitude_deg>
      <longitude_deg>{!r}</longitude_deg>
      <elevation>{!r}</elevation>
      <heading_deg>0</heading_deg>
    </spherical_coordinates>
"""
_SHAPE = """\
        <collision name="{name}">
          <pose>{centre} 0 0 0</pose>
          <geometry>{geometry}</geometry>
        </collision>
        <visual name="{name}_look">
          <pose>{centre} 0 0 0</pose>
          <geometry>{geometry}</geometry>
          <material><ambient>{colour}</ambient><diffuse>{colour}</diffuse></material>
        </visual>
"""
_DRONE = """\
    <include>
      <uri>{uri}</uri>
      <name>drone</name>
      <pose>{position} 0 0 0</pose>
    </include>
"""
_GREY, _GREEN = '0.7 0.7 0.7 1', '0.4 0.5 0.4 1'


def write_world(risk_map: RiskMap, path: PathLike, drone: tuple[Path, Floats] | None = None) -> int:
    """Write the voxels of risk 1 as static boxes on a floor. Returns how many boxes that took.

    `drone` is a vehicle's model file, and the spot that it stands on.
    """
    grid = risk_map.grid
    ranges = np.array(list(itertools.islice(_cover(risk_map.risk >= 1), _MAX_BOXES + 1)))
    if len(ranges) > _MAX_BOXES:
        raise InputError(
            f'The obstacles need over {_MAX_BOXES:,} boxes, too many for a Gazebo world. '
            'Make the map with larger voxels, or of a smaller area.'
        )
    place = risk_map.georeference and world_origin(risk_map.georeference, grid)
    middle, extent = (grid.origin + grid.far_corner) / 2, grid.far_corner - grid.origin
    plane = f'<plane><normal>0 0 1</normal><size>{_numbers(extent[:2])}</size></plane>'
    vehicle = ''
    if drone:
        position = _numbers(drone[1] + np.array([0, 0, _DRONE_LEGS]))
        vehicle = _DRONE.format(uri=escape(str(drone[0])), position=position)
    is_many = len(ranges) > _MOST_SINGLE_BOXES
    text = _WORLD.format(
        grid_tag=GRID_TAG,
        bounds=_numbers([*grid.origin, *grid.far_corner]),
        voxel_size=_numbers(grid.voxel_size),
        place=_PLACE.format(*place) if place else '',
        # ODE runs many boxes at a fifth of real time. With Bullet, a vehicle may stick to a mesh.
        detector='ode' if is_many else 'bullet',
        drone=vehicle,
        boxes=_as_mesh(grid, ranges, Path(path)) if is_many else _as_boxes(grid, ranges),
        floor=_numbers([*middle[:2], grid.origin[2]]),
        ground=_SHAPE.format(name='plane', centre='0 0 0', geometry=plane, colour=_GREEN),
    )
    write_text(path, text)
    return len(ranges)


def _as_boxes(grid: Grid, ranges: Indices) -> str:
    return ''.join(
        _SHAPE.format(
            name=f'box_{number}',
            centre=_numbers(grid.to_metres((first + stop) / 2)),
            geometry=f'<box><size>{_numbers((stop - first) * grid.voxel_size)}</size></box>',
            colour=_GREY,
        )
        for number, (first, stop) in enumerate(ranges)
    )


def _as_mesh(grid: Grid, ranges: Indices, world: Path) -> str:
    """In a file beside the world, in voxel units, which STL's short numbers hold exactly.

    Its name follows from its content, so that it never replaces the mesh of another world.
    """
    data = stl.encode(box_triangles(ranges))
    name = f'obstacles_{zlib.crc32(data):08x}.stl'
    write_bytes(world.with_name(name), data)
    mesh = f'<mesh><uri>{name}</uri><scale>{_numbers(grid.voxel_size)}</scale></mesh>'
    return _SHAPE.format(name='boxes', centre=_numbers(grid.origin), geometry=mesh, colour=_GREY)


def _numbers(values: ArrayLike) -> str:
    return ' '.join(repr(float(value)).removesuffix('.0') for value in np.ravel(values))


def _cover(blocked: Mask) -> Iterator[tuple[list[int], list[int]]]:
    """Index ranges whose union is `blocked`. They may overlap, which makes far fewer of them."""
    left = blocked.copy()
    for i, sheet in enumerate(left):
        for j in np.flatnonzero(sheet.any(axis=1)):
            while sheet[j].any():
                first = [i, int(j), int(sheet[j].argmax())]
                stop = [index + 1 for index in first]
                for axis in (2, 1, 0):
                    _grow(blocked, first, stop, axis)
                left[tuple(map(slice, first, stop))] = False
                yield first, stop


def _grow(blocked: Mask, first: list[int], stop: list[int], axis: int) -> None:
    """Move the far face of a box along an axis, in doubling steps, while all within is blocked."""
    others = tuple(n for n in range(3) if n != axis)
    for step in (4 << n for n in itertools.count()):
        ahead = list(map(slice, first, stop))
        ahead[axis] = slice(stop[axis], stop[axis] + step)
        solid = np.asarray(blocked[tuple(ahead)].all(axis=others))
        gained = len(solid) if solid.all() else int(solid.argmin())
        stop[axis] += gained
        if gained < step:
            return
