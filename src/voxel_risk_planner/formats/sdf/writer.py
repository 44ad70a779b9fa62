"""A map's obstacles as a Gazebo world."""

import itertools
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from voxel_risk_planner.errors import InputError
from voxel_risk_planner.formats.files import PathLike, write_text
from voxel_risk_planner.formats.sdf.earth import world_origin
from voxel_risk_planner.formats.sdf.reader import GRID_TAG
from voxel_risk_planner.grid import Mask
from voxel_risk_planner.risk_map import RiskMap

_MAX_BOXES = 50_000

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
    <light name="sun" type="directional">
      <direction>-0.4 0.3 -0.85</direction>
    </light>
    <model name="obstacles">
      <static>true</static>
      <link name="boxes">
{boxes}\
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
_BOX = """\
        <collision name="box_{number}">
          <pose>{centre} 0 0 0</pose>
          <geometry><box><size>{size}</size></box></geometry>
        </collision>
        <visual name="look_{number}">
          <pose>{centre} 0 0 0</pose>
          <geometry><box><size>{size}</size></box></geometry>
          <material><ambient>0.6 0.6 0.6 1</ambient><diffuse>0.7 0.7 0.7 1</diffuse></material>
        </visual>
"""


def write_world(risk_map: RiskMap, path: PathLike) -> int:
    """Write the voxels of risk 1 as static boxes, and return how many boxes that took."""
    grid = risk_map.grid
    ranges = list(itertools.islice(_cover(risk_map.risk >= 1), _MAX_BOXES + 1))
    if len(ranges) > _MAX_BOXES:
        raise InputError(
            f'The obstacles need over {_MAX_BOXES:,} boxes, too many for a Gazebo world. '
            'Make the map with larger voxels, or of a smaller area.'
        )
    boxes = [
        _BOX.format(
            number=number,
            centre=_numbers(grid.to_metres(np.add(first, stop) / 2)),
            size=_numbers(np.subtract(stop, first) * grid.voxel_size),
        )
        for number, (first, stop) in enumerate(ranges)
    ]
    place = risk_map.georeference and world_origin(risk_map.georeference, grid)
    text = _WORLD.format(
        grid_tag=GRID_TAG,
        bounds=_numbers([*grid.origin, *grid.far_corner]),
        voxel_size=_numbers(grid.voxel_size),
        place=_PLACE.format(*place) if place else '',
        boxes=''.join(boxes),
    )
    write_text(path, text)
    return len(boxes)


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
