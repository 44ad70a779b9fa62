"""Imports run downward only, and the core needs neither ROS nor an extra."""

import ast
import re
import subprocess
import sys
from pathlib import Path

import pytest

import voxel_risk_planner

SOURCE = Path(__file__).parents[1] / 'src' / 'voxel_risk_planner'
MAY_USE = {
    'ground': set(),
    'risk': {'ground'},
    'planning': {'ground'},
    'formats': {'ground', 'risk'},
    'ros': {'ground', 'risk', 'planning', 'formats', 'ROS'},
    'cli': {'ground', 'risk', 'planning', 'formats', 'ros'},
}


def layer_of(module):
    top, *rest = module.split('.')
    if re.fullmatch(r'rclpy|tf2_ros|\w+_(msgs|srvs|interfaces)', top):
        return 'ROS'
    if top == 'voxel_risk_planner':
        return 'top' if not rest else rest[0] if rest[0] in MAY_USE else 'ground'
    return None


def imports(file):
    for node in ast.walk(ast.parse(file.read_text(encoding='utf-8'))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f'{file} has a relative import'
            yield node.module


def test_imports_run_downward():
    files = [f for f in SOURCE.rglob('*.py') if f.parent != SOURCE or not f.name.startswith('__')]
    assert len(files) > 50
    for file in files:
        own = layer_of('.'.join(file.relative_to(SOURCE.parent).parts))
        for module in imports(file):
            assert layer_of(module) in {None, own, *MAY_USE[own]}, f'{file} imports {module}'


def test_the_public_names():
    assert ' '.join(voxel_risk_planner.__all__) == (
        'ErrorCode Field Metrics Planner PlannerConfig PlanningError RiskMap Route Stop Trajectory '
        'build_map evaluate load_map save_map'
    )


@pytest.mark.parametrize(
    ('command', 'status', 'says'),
    [
        ('info map.nc', 0, 'voxels'),
        ('plan map.nc --start 1 1 1 --goal 3 3 3', 0, 'length'),
        ('plan map.nc --start 1 1 1 --goal 3 3 3 --plot a.png', 2, '"plot" extra'),
        ('build recipe.yaml --out a.nc', 2, '"geo" extra'),
        ('demo', 2, '"ros-wheels" extra'),
    ],
)
def test_without_ros_or_any_extra(tmp_path, command, status, says):
    voxel_risk_planner.save_map(
        voxel_risk_planner.RiskMap([[[0] * 4] * 4] * 4), tmp_path / 'map.nc'
    )
    absent = 'rclpy matplotlib pyproj shapely rasterio yaml tqdm astral trimesh rotorpy PIL'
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
