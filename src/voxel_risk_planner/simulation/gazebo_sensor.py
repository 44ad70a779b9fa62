"""A copy of a Gazebo world in which the drone carries a sensor."""

import re
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement
from xml.parsers import expat

from voxel_risk_planner.errors import InputError
from voxel_risk_planner.formats.files import read_text, write_text
from voxel_risk_planner.formats.sdf.document import read_sdf
from voxel_risk_planner.formats.sdf.resources import find_model_file

DRONE = 'drone'  # The vehicle's name in every world.
_MAX_BYTES = 40_000_000
_RENDERER = 'gz::sim::systems::Sensors'


def read_sensor(catalogue: Path, name: str) -> Element:
    sensors = {sensor.get('name', ''): sensor for sensor in _read(catalogue)}
    if name not in sensors:
        raise InputError(f'There is no sensor "{name}". Choose one of: {", ".join(sensors)}.')
    return sensors[name]


def sensor_range(sensor: Element) -> float:
    return float(sensor.findtext('lidar/range/max') or sensor.findtext('camera/clip/far', ''))


def drone_altitude(world: Path) -> float:
    """The z at which the world places the drone's origin."""
    pose = _find_drone(_read(world), world).findtext('pose', '').split()
    return float(pose[2]) if pose else 0.0


def mount_sensor(world: Path, sensor: Element, folder: Path) -> Path:
    """Write a copy of the world into `folder`, with the sensor on the drone. Returns its path."""
    root = _read(world)
    drone = _find_drone(root, world)
    copies = {folder / 'world_with_sensor.sdf': root}
    if drone.tag == 'include':
        (include,) = (e for e in read_sdf(world).all('include') if e.text_of('name') == DRONE)
        copy = folder / 'drone_with_sensor.sdf'
        copies[copy] = _read(find_model_file(include))
        drone.findall('uri')[0].text = str(copy)
        drone = copies[copy].findall('model')[0]
    body = drone.find('link[@name="base_link"]')
    if body is None:
        raise InputError(f'The drone in {world} has no link "base_link" to carry the sensor.')
    body.append(sensor)
    # Gazebo must load its renderer once. It goes on the drone, because a world that gains its
    # first plugin loses the default ones, physics among them.
    if not any(each.findall(f'.//plugin[@name="{_RENDERER}"]') for each in copies.values()):
        plugin = SubElement(drone, 'plugin', filename='gz-sim-sensors-system', name=_RENDERER)
        SubElement(plugin, 'render_engine').text = 'ogre2'
    for file, content in copies.items():
        write_text(file, ElementTree.tostring(content, encoding='unicode'))
    return next(iter(copies))


def _find_drone(root: Element, file: Path) -> Element:
    found = root.findall(f'world/model[@name="{DRONE}"]')
    found += [e for e in root.findall('world/include') if e.findtext('name', '').strip() == DRONE]
    if not found:
        raise InputError(f'{file} has no model named "{DRONE}". Include model://drone.sdf as that.')
    return found[0]


def _read(file: Path) -> Element:
    """The file's XML, with its relative paths made absolute so that a copy works elsewhere.

    Our map reader's tree will not do: it folds the case of tags, which matters to plugins. Like
    Gazebo, this takes "--" in a comment, and prefixes that were never declared.
    """
    text = read_text(file, max_bytes=_MAX_BYTES)
    builder, parser = ElementTree.TreeBuilder(), expat.ParserCreate()
    parser.StartElementHandler, parser.EndElementHandler = builder.start, builder.end
    parser.CharacterDataHandler = builder.data
    try:
        parser.Parse(re.sub(r'<!--.*?-->|<\?.*?\?>', '', text, flags=re.DOTALL), True)
    except expat.ExpatError as error:
        raise InputError(f'{file} is not well-formed XML: {error}.') from error
    root = builder.close()
    for element in root.iter():
        name = (element.text or '').strip().removeprefix('file://')
        if name and _may_name_a_file(element) and (file.parent / name).exists():
            element.text = str(file.absolute().parent / name)
    return root


def _may_name_a_file(element: Element) -> bool:
    return element.tag in ('uri', 'filename', 'diffuse', 'normal') or element.tag.endswith('_map')
