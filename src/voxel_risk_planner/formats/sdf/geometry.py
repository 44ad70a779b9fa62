"""The solid that a <geometry> describes."""

import io
from collections.abc import Callable
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
from scipy.spatial import ConvexHull

from voxel_risk_planner.errors import InputError, require_extra
from voxel_risk_planner.formats.files import read_bytes
from voxel_risk_planner.formats.sdf import stl
from voxel_risk_planner.formats.sdf.document import Element
from voxel_risk_planner.formats.sdf.heightmap import heightmap_triangles
from voxel_risk_planner.formats.sdf.resources import find_resource
from voxel_risk_planner.grid import Floats
from voxel_risk_planner.risk.shells import prism_triangles
from voxel_risk_planner.risk.solids import (
    Box,
    Capsule,
    Cone,
    Cylinder,
    Ellipsoid,
    HalfSpace,
    Mesh,
    Solid,
)

_MAX_MESH_BYTES = 200_000_000
_MAX_TRIANGLES = 5_000_000
_MAX_CORNERS = 10_000
_MESH_TYPES = {'.dae': 'dae', '.glb': 'glb', '.gltf': 'gltf', '.obj': 'obj'} | dict.fromkeys(
    ('.stl', '.stla', '.stlb'), 'stl'
)

# Each shape's elements with SDFormat's defaults, and the solid that their numbers make.
_SHAPES: dict[str, tuple[dict[str, tuple[float, ...]], Callable[..., Solid]]] = {
    'box': ({'size': (1, 1, 1)}, lambda *size: Box(size)),
    'capsule': ({'radius': (0.5,), 'length': (1,)}, Capsule),
    'cone': ({'radius': (1,), 'length': (1,)}, Cone),
    'cylinder': ({'radius': (1,), 'length': (1,)}, Cylinder),
    'ellipsoid': ({'radii': (1, 1, 1)}, lambda *radii: Ellipsoid(radii)),
    'sphere': ({'radius': (1,)}, lambda radius: Ellipsoid((radius,) * 3)),
}


def read_solid(collision: Element, meshes: dict[Path, Floats]) -> Solid | None:
    """None for <empty>. `meshes` keeps the triangles of the files that were read before."""
    geometry = collision.find('geometry')
    shapes = [e for e in geometry.children if ':' not in e.tag] if geometry else []
    if shapes and all(each.tag == 'polyline' for each in shapes):
        return _read_polylines(shapes)
    if len(shapes) != 1:
        raise collision.error('A <collision> needs a <geometry> with exactly one shape in it.')
    shape = shapes[0]
    if shape.tag == 'empty':
        return None
    if shape.tag == 'mesh':
        return _read_mesh(shape, meshes)
    if shape.tag == 'heightmap':
        looks = 'texture', 'blend', 'use_terrain_paging'
        _check_children(shape, 'uri', 'size', 'pos', 'sampling', *looks)
        return Mesh(heightmap_triangles(shape))
    if shape.tag == 'plane':
        _check_children(shape, 'normal', 'size')  # the size is only for drawing
        x, y, z = shape.numbers_of('normal', 0, 0, 1)
        if max(abs(x), abs(y), abs(z)) < 1e-9:
            raise shape.error("A plane's <normal> must not be zero.")
        return HalfSpace((x, y, z))
    if shape.tag not in _SHAPES:
        kinds = ', '.join(['mesh', 'heightmap', 'polyline', 'plane', *_SHAPES])
        raise shape.error(f'<{shape.tag}> cannot be turned into voxels. Use a {kinds}.')
    defaults, make = _SHAPES[shape.tag]
    _check_children(shape, *defaults)
    sizes = [size for tag, default in defaults.items() for size in shape.numbers_of(tag, *default)]
    if min(sizes) < 0:
        raise shape.error(f'The sizes of a <{shape.tag}> must not be negative.')
    return make(*sizes)


def _check_children(shape: Element, *known: str) -> None:
    """A size under another name would silently become the default."""
    strays = [f'<{e.tag}>' for e in shape.children if e.tag not in known and ':' not in e.tag]
    strays += [f'{name}=' for name in shape.attributes if name in known]
    if strays or shape.text:
        stray = strays[0] if strays else f'"{shape.text[:80]}"'
        raise shape.error(f'<{shape.tag}> takes <{">, <".join(known)}>, not {stray}.')


def _read_polylines(shapes: list[Element]) -> Mesh:
    """As in Gazebo, an outline within another is a hole, and all have the first one's height."""
    rings = []
    for shape in shapes:
        _check_children(shape, 'point', 'height')
        points = [point.numbers(2) for point in shape.all('point')]
        if not 3 <= len(points) <= _MAX_CORNERS:
            raise shape.error(f'A <polyline> needs 3 to {_MAX_CORNERS:,} <point> elements.')
        rings.append(np.array(points))
    (height,) = shapes[0].numbers_of('height', 1)
    if height <= 0 or len(triangles := prism_triangles(rings, height)) == 0:
        raise shapes[0].error('A <polyline> needs an area, and a <height> above 0.')
    return Mesh(triangles)


def _read_mesh(shape: Element, meshes: dict[Path, Floats]) -> Mesh:
    _check_children(shape, 'uri', 'scale', 'submesh', 'convex_decomposition')
    # Gazebo Harmonic collides with the whole file even where a submesh is named.
    submesh = shape.find('submesh')
    if submesh and submesh.is_true(submesh.text_of('center')):
        raise submesh.error('A centred <submesh> is not read. Save it as a file of its own.')
    file = find_resource(shape)
    if file not in meshes:
        meshes[file] = _load_triangles(file)
    triangles = meshes[file]
    if shape.get('optimization'):
        # Gazebo then collides with convex pieces, and all of those lie within the hull.
        corners = triangles.reshape(-1, 3)
        triangles = corners[
            ConvexHull(np.tile(corners, (2, 1)), qhull_options='QJ').simplices % len(corners)
        ]
    x, y, z = shape.numbers_of('scale', 1, 1, 1)
    return Mesh(triangles, (x, y, z))


def _load_triangles(file: Path) -> Floats:
    """In metres. Like Gazebo, this heeds COLLADA's unit and ignores which axis a file calls up."""
    kind = _MESH_TYPES.get(file.suffix.lower())
    if kind is None:
        raise InputError(f'Cannot read the mesh {file}. Save it as STL, OBJ, COLLADA or glTF.')
    data, metres = read_bytes(file, max_bytes=_MAX_MESH_BYTES), 1.0
    triangles = stl.decode(data) if kind == 'stl' else None
    if triangles is not None and len(triangles) and (np.abs(triangles) < 1e9).all():
        return triangles
    require_extra('sim', f'The mesh {file}', 'trimesh', *['collada'] * (kind == 'dae'))
    import trimesh

    try:
        if kind == 'dae':
            data, metres = _bare_collada(data)
        scene = trimesh.load(
            io.BytesIO(data),
            file_type=kind,
            resolver=trimesh.resolvers.FilePathResolver(str(file)),
            force='scene',
            process=False,
            skip_materials=True,
            ignore_broken=False,
        )
        parts, count = [], 0
        for node in scene.graph.nodes_geometry:
            matrix, name = scene.graph[node]
            triangles = getattr(scene.geometry[name], 'triangles', np.empty((0, 3, 3)))
            if (count := count + len(triangles)) > _MAX_TRIANGLES:
                raise ValueError(f'it has over {_MAX_TRIANGLES:,} triangles')
            # A mirrored part would otherwise face inwards.
            facing = -1 if np.linalg.det(matrix[:3, :3]) < 0 else 1
            parts.append((triangles[:, ::facing] @ matrix[:3, :3].T + matrix[:3, 3]) * metres)
        if count == 0 or not all((np.abs(part) < 1e9).all() for part in parts):
            raise ValueError('it has no triangles, or corners that are not finite')
    except Exception as error:  # the loaders raise whatever a damaged file leads them into
        raise InputError(f'Cannot read the mesh {file}: {error}. Export it again.') from error
    return np.concatenate(parts)


def _bare_collada(data: bytes) -> tuple[bytes, float]:
    """The file without its looks, so that any error left is one of shape, and its unit."""
    root = ElementTree.fromstring(data.lstrip())
    if root.find('.//{*}instance_controller') is not None:
        raise ValueError('it has a skinned part, which has no fixed shape')
    for tag in ('library_images', 'library_effects', 'library_materials', 'bind_material'):
        for parent in root.findall(f'.//{{*}}{tag}/..'):
            parent[:] = [child for child in parent if child.tag.rpartition('}')[2] != tag]
    unit = root.find('{*}asset/{*}unit')
    metres = 1.0 if unit is None else float(unit.get('meter', '1'))
    if not metres > 0:
        raise ValueError(f'its unit is {metres} m')
    return ElementTree.tostring(root), metres
