"""Imports run downward only, and the core needs neither ROS nor an extra."""

import ast
import graphlib
import re
import subprocess
import sys
from pathlib import Path

import pytest

import voxel_risk_planner

SOURCE = Path(__file__).parents[1] / 'src' / 'voxel_risk_planner'
# Each list runs upward. A folder's own modules lie above its subfolders, unless they are listed.
MAP_WING = ['risk', 'formats', 'sources']
FLIGHT_WING = [
    'planning._kernel',
    'planning.cancellation',
    'planning.geometry',
    'planning.costs',
    'planning.safety',
    'planning.search',
    'planning.smoothing',
    'planning.endpoints',
    'planning.routes',
    'motion.timing',
    'motion.moving_start',
    'motion',
    'spacetime',
    'sensing',
    'plan',
    'gate',
    'route_maker',
    'diversion_limit',
    'router',
    'planner',
    'operations.courses',
    'operations.checking',
    'operations.returns',
    'operations',
    'control',
    'navigation.values',
    'navigation.inputs',
    'navigation.tracking',
    'navigation.separation',
    'navigation.execution',
    'navigation.worker',
    'navigation',
]
ROS = ['ros.transport', 'ros.conversions', 'ros.tf', 'ros.planner', 'ros']
PICTURES = [
    'pictures.saving',
    'pictures.content',
    'pictures.flat',
    'pictures.paper',
    'pictures.in_time',
    'pictures.web',
]
ROOF = ['simulation', *PICTURES, *ROS, 'cli.arguments', 'cli.results', 'cli']
GROUND = {
    'grid',
    'risk_map',
    'sparse_map',
    'cells',
    'mission',
    'notation',
    'map_details',
    'clock',
    'forecast',
    'track',
    'scanned_ground',
    'georeference',
    'options',
    'errors',
}
MAY_USE = {
    'ground': set(),
    **{layer: {'ground', *MAP_WING[:n]} for n, layer in enumerate(MAP_WING)},
    **{layer: {'ground', *FLIGHT_WING[:n]} for n, layer in enumerate(FLIGHT_WING)},
    **{layer: {'ground', *MAP_WING, *FLIGHT_WING, *ROOF[:n]} for n, layer in enumerate(ROOF)},
}
for layer in ROS:
    MAY_USE[layer].add('ROS')


def module_name(file):
    return '.'.join(file.relative_to(SOURCE.parent).with_suffix('').parts)


def layer_of(module):
    top, *rest = module.split('.')
    if re.fullmatch(r'rclpy|tf2_ros|\w+_(msgs|srvs|interfaces)', top):
        return 'ROS'
    if top != 'voxel_risk_planner':
        return None
    if not rest:
        return 'top'
    if rest[0] in GROUND:
        return 'ground'
    subfolder = '.'.join(rest[:2])
    return subfolder if subfolder in MAY_USE else rest[0]


def imports(file):
    for node in ast.walk(ast.parse(file.read_text(encoding='utf-8'))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f'{file} has a relative import'
            for alias in node.names:
                is_module = (SOURCE.parent / node.module.replace('.', '/')).is_dir()
                yield f'{node.module}.{alias.name}' if is_module else node.module


def test_imports_run_downward():
    files = [f for f in SOURCE.rglob('*.py') if f.parent != SOURCE or not f.name.startswith('__')]
    files = [file for file in files if any(imports(file))]
    assert len(files) > 50
    for file in files:
        own = layer_of(module_name(file))
        for module in imports(file):
            assert layer_of(module) in {None, own, *MAY_USE[own]}, f'{file} imports {module}'


def test_no_imports_run_in_a_circle():
    """Imports inside functions and for type checking count too."""
    graph = {module_name(file): set(imports(file)) for file in SOURCE.rglob('*.py')}
    order = list(graphlib.TopologicalSorter(graph).static_order())
    assert order.index('voxel_risk_planner.grid') < order.index('voxel_risk_planner.planner')


def test_the_tests_mirror_the_package():
    def folders(root):
        return {file.parent.name for file in root.glob('*/*.py')}

    assert folders(Path(__file__).parent) == folders(SOURCE)


def test_the_public_names():
    assert ' '.join(voxel_risk_planner.__all__) == (
        'ErrorCode Field Forecast Metrics Planner PlannerConfig PlanningError RiskMap Route '
        'Stop Trajectory build_map evaluate load_map save_map'
    )


def test_the_tests_can_be_collected_with_only_what_package_xml_asks_for():
    """One module that fails to import keeps `colcon test` from running any."""
    absent = (
        'astral dateutil laspy lazrs matplotlib PIL plotly pyogrio rasterio rotorpy shapely tqdm '
        'trimesh collada xdist geographic_msgs mavros_msgs nav2_msgs px4_msgs'
    )
    script = (
        f'import sys; sys.modules.update(dict.fromkeys({absent!r}.split()));'
        'import pytest; sys.exit(pytest.main())'
    )
    command = [sys.executable, '-c', script, '--collect-only', '-qq', '-p', 'no:cacheprovider']
    done = subprocess.run(
        [*command, '-p', 'no:xdist', Path(__file__).parent],
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.returncode == 0, done.stdout[-2000:]


@pytest.mark.parametrize(
    ('command', 'status', 'says'),
    [
        ('info map.nc', 0, 'voxels'),
        ('plan map.nc --start 1 1 1 --goal 3 3 3', 0, 'length'),
        ('plan map.nc --start 1 1 1 --goal 3 3 3 --plot a.png', 2, '"plot" extra'),
        ('info map.nc --plot a.html', 2, '"plot" extra'),
        ('build recipe.yaml --out a.nc', 2, '"geo" extra'),
        ('demo', 2, '"ros-wheels" extra'),
    ],
)
def test_without_ros_or_any_extra(tmp_path, command, status, says):
    voxel_risk_planner.save_map(
        voxel_risk_planner.RiskMap([[[0] * 4] * 4] * 4), tmp_path / 'map.nc'
    )
    absent = 'rclpy matplotlib pyproj shapely rasterio yaml tqdm astral trimesh rotorpy PIL plotly'
    script = (
        f'import sys; sys.modules.update(dict.fromkeys({absent!r}.split()));'
        'from voxel_risk_planner.cli.main import main; sys.exit(main())'
    )
    done = subprocess.run(
        [sys.executable, '-c', script, *command.split()],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        check=False,
    )
    assert (done.returncode, says in done.stdout + done.stderr) == (status, True), done.stderr


@pytest.mark.parametrize(
    ('source', 'says'),
    [
        ('__version__ = "1.8.0"', 'shapely 2 or later, not 1.8.0'),
        ('raise ValueError("numpy.dtype size changed")', 'a working shapely (numpy.dtype'),
    ],
)
def test_a_module_that_will_not_do_is_named(tmp_path, source, says):
    (tmp_path / 'shapely.py').write_text(source)
    command = [sys.executable, '-m', 'voxel_risk_planner', 'build', 'a.yaml', '--out', 'a.nc']
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert (done.returncode, says in done.stderr, 'make extras' in done.stderr) == (2, True, True)


def test_pip_and_the_messages_ask_for_the_same_versions():
    asked = re.findall(
        r"'(\w+)(?:\[\w+\])?>=([\d.]+)'", (SOURCE.parents[1] / 'setup.py').read_text()
    )
    assert voxel_risk_planner.errors.OLDEST.items() <= dict(asked).items()
