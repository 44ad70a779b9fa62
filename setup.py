"""One ament_python package that pip installs too."""

import os
import re
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from setuptools import Extension, find_packages, setup
from setuptools.command.build_ext import build_ext

try:
    from pybind11 import get_include

    INCLUDES = [get_include()]
except ImportError:  # rosdep's pybind11-dev has only the headers, where the compiler finds them.
    INCLUDES = []

NAME = 'voxel_risk_planner'
KERNEL = f'src/{NAME}/planning/kernel'
PACKAGE = ElementTree.parse('package.xml')

# The flags that the files of these folders add.
FOLDER_FLAGS = {
    'bindings': ['-O1', '--param=ggc-min-expand=25'],  # No hot loops. GCC frees memory sooner.
    'simd': ['-frounding-math'],  # The sweep in floats rounds down.
}
COMPILER_KILOBYTES = 600_000


def files(folder: str, pattern: str) -> list[str]:
    return sorted(str(path) for path in Path(folder).glob(pattern))


def compile_jobs() -> int:
    """Return MAX_JOBS if it is set, or else as many as there are cores and memory for."""
    if jobs := os.environ.get('MAX_JOBS'):
        return max(int(jobs), 1)
    try:
        cores, memory = len(os.sched_getaffinity(0)), Path('/proc/meminfo').read_text()
    except (AttributeError, OSError):  # Not Linux.
        return os.cpu_count() or 1
    available = re.search(r'MemAvailable: *(\d+)', memory)
    return max(min(cores, int(available[1]) // COMPILER_KILOBYTES), 1) if available else 1


class ParallelBuild(build_ext):
    """Compiles several files of one extension at a time, which setuptools does not."""

    def build_extensions(self) -> None:
        compile_files = self.compiler.compile

        def compile_in_parallel(sources: list[str], **options: Any) -> list[str]:
            def compile_one(source: str) -> str:
                flags = options['extra_postargs'] + FOLDER_FLAGS.get(Path(source).parent.name, [])
                return compile_files([source], **{**options, 'extra_postargs': flags})[0]

            slowest_first = sorted(sources, key=lambda name: not re.search('bindings|sse2', name))
            with ThreadPoolExecutor(compile_jobs()) as pool:
                return list(pool.map(compile_one, slowest_first))

        self.compiler.compile = compile_in_parallel
        super().build_extensions()


GEO = [
    'pyproj>=3.3',
    'shapely>=2',
    'rasterio>=1.3',
    'pyogrio>=0.12',
    'laspy[lazrs]>=2.5',
    'PyYAML',
    'tqdm',
    'astral>=3',
    'python-dateutil',
]
PLOT = ['matplotlib>=3.5', 'plotly>=6']
SIM = ['rotorpy', 'trimesh', 'pycollada', 'pillow']
MESSAGES = ['diagnostic-msgs', 'nav-msgs', 'sensor-msgs', 'std-srvs', 'trajectory-msgs']

setup(
    name=NAME,
    version=PACKAGE.findtext('version'),
    description=PACKAGE.findtext('description'),
    license='Apache-2.0',
    python_requires='>=3.10',
    package_dir={'': 'src'},
    packages=find_packages('src'),
    package_data={NAME: ['py.typed', 'planning/*.pyi', 'pictures/in_time/*.js']},
    include_package_data=False,
    data_files=[
        ('share/ament_index/resource_index/packages', [f'resource/{NAME}']),
        (f'share/{NAME}', ['package.xml']),
        *((f'share/{NAME}/{name}', files(name, '*.*')) for name in ('launch', 'config', 'worlds')),
    ],
    ext_modules=[
        Extension(
            f'{NAME}.planning._kernel',
            [*files(KERNEL, 'bindings/*.cpp'), *files(KERNEL, 'simd/*.cpp'), f'{KERNEL}/loops.cpp'],
            depends=files(KERNEL, '**/*.*'),
            include_dirs=[KERNEL, *INCLUDES],
            language='c++',
            extra_compile_args=['-std=c++17', '-O3', '-g0', '-pthread', '-fvisibility=hidden'],
            extra_link_args=['-pthread'],
        )
    ],
    cmdclass={'build_ext': ParallelBuild},
    install_requires=['numpy>=1.21', 'scipy>=1.8', 'netCDF4>=1.5', 'transforms3d'],
    extras_require={
        'ros-wheels': [
            'ros-rclpy[fastrtps]',
            *(f'ros-{name}' for name in [*MESSAGES, 'visualization-msgs']),
        ],
        'geo': GEO,
        'plot': PLOT,
        'sim': SIM,
        'test': ['pytest'],  # colcon looks here to choose its test runner
        'dev': ['pytest', 'pytest-xdist', 'ruff', 'mypy', 'mavsdk>=4'],
    },
    entry_points={
        'console_scripts': [
            f'voxel-risk-planner = {NAME}.cli.main:main',
            f'planner_node = {NAME}.ros.planner_node:main',
            f'map_server_node = {NAME}.ros.map_server_node:main',
            f'follower_node = {NAME}.ros.follower_node:main',
            f'px4_node = {NAME}.ros.px4_node:main',
            f'mavros_bridge_node = {NAME}.ros.mavros_bridge_node:main',
            f'simulator_node = {NAME}.ros.simulator_node:main',
        ]
    },
    zip_safe=False,
)
