"""Flies the real planner and follower in headless Gazebo, without ros_gz.

    wall = [8, -5, 0, 9, 5, 6]
    flight = fly([wall], start=(0, 0), yaw=0, goal=(15, 0, 3), sensor='lidar')
    assert flight.arrived and flight.gaps.min() > DRONE_RADIUS

The drone, its sensors and the parameters are those of gazebo.launch.py. Gazebo Harmonic's `gz` must
be on the PATH, with its headers beside it, and `g++` too. Each flight runs gazebo_pilot.py
in a network namespace that has only loopback, where the system allows one.
"""

import hashlib
import os
import pickle
import secrets
import shutil
import signal
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.transform import Rotation

from voxel_risk_planner.grid import Floats
from voxel_risk_planner.simulation.gazebo import prepare, write_parameters

HERE = Path(__file__).resolve().parent
ROOT = HERE.parent
DRONE_RADIUS = 0.4  # It fits in this ball.
LEGS = 0.1  # Metres from its origin down to the ground.
_HEADERS = 'gz/transport13', 'gz/msgs10', 'gz/math7', 'gz/utils2'

_WORLD = """\
<sdf version="1.9" xmlns:voxel_risk_planner="urn:voxel_risk_planner">
  <world name="boxes">
    <voxel_risk_planner:grid><bounds>{bounds}</bounds></voxel_risk_planner:grid>
    <physics name="default" type="ignored">
      <max_step_size>0.004</max_step_size>
      <real_time_factor>{real_time_factor}</real_time_factor>
      <dart><collision_detector>bullet</collision_detector></dart>
    </physics>
    <plugin filename="gz-sim-physics-system" name="gz::sim::systems::Physics"/>
    <include><uri>{drone}</uri><name>drone</name><pose>{pose}</pose></include>
    {models}
  </world>
</sdf>
"""
_MODEL = """
    <model name="{name}"><static>true</static><pose>{centre} 0 0 0</pose><link name="link">
      <collision name="collision"><geometry>{shape}</geometry></collision>
      <visual name="visual"><geometry>{shape}</geometry></visual>
    </link></model>"""
_GROUND = '<plane><normal>0 0 1</normal><size>1000 1000</size></plane>'


@dataclass(frozen=True)
class Scan:
    """One cloud, and where the sensor truly was."""

    time: float
    points: Floats  # Rows by columns by 3, in the sensor's frame. Not finite where nothing was hit.
    position: Floats
    rotation: Floats  # 3 by 3, from the sensor's frame to the world's.

    @property
    def hits(self) -> Floats:
        """The finite points, in the world's frame."""
        return self.points[np.isfinite(self.points).all(axis=2)] @ self.rotation.T + self.position


@dataclass(frozen=True)
class Trajectory:
    """One that the planner published. It has no points if it withdrew the last."""

    received: float
    times: Floats
    positions: Floats
    velocities: Floats


@dataclass(frozen=True)
class Flight:
    """All times are Gazebo's, in seconds. The poses are its true ones, at 50 Hz from the start."""

    times: Floats
    positions: Floats
    orientations: Floats  # x, y, z, w
    velocities: Floats  # In the world's frame.
    gaps: Floats  # From each position to the nearest solid but the ground. NaN on a map.
    scans: list[Scan]
    trajectories: list[Trajectory]
    statuses: list[tuple[float, dict[str, str]]]  # The time, and the values with 'message'.
    goal_time: float  # When the goal was sent.
    arrived: bool  # The planner said `reached`. Check `positions` to see whether that is true.
    wall_time: float  # The real seconds from the goal to the end.


@dataclass(frozen=True)
class Orders:
    """What gazebo_pilot.py is to do."""

    world: Path
    is_from_map: bool
    gazebo_arguments: list[str]
    parameter_files: list[Path]
    bridge: Path
    goal: list[float]
    has_sensor: bool
    time_limit: float
    patience: float
    interruption: str


def missing() -> str:
    """Why no flight can be made here, or '' if one can."""
    for program in ('gz', 'g++'):
        if not shutil.which(program):
            return f'{program} is not on the PATH'
    for name in _HEADERS:
        if not (folder := _prefix() / 'include' / name).is_dir():
            return f"Gazebo Harmonic's headers are not in {folder}"
    return ''


def fly(
    boxes: ArrayLike,
    start: ArrayLike,
    yaw: float,
    goal: ArrayLike,
    parameters: Mapping[str, object] | None = None,
    sensor: str = '',
    *,
    real_time_factor: float = 1.0,
    time_limit: float = 120.0,
    patience: float = 15.0,
    logs: Path | None = None,
) -> Flight:
    """Fly among `boxes`, which are rows of low x, y, z and high x, y, z, over the ground at z = 0.

    The drone stands at the x and y of `start`. The air space reaches 5 m beyond the boxes, the
    start and the goal, unless `parameters` has `bounds`. The nodes do not wait for Gazebo, so a
    `real_time_factor` of 2 makes the planner seem half as fast. See `fly_world` for the rest.
    """
    corners = np.reshape(boxes, (-1, 2, 3)).astype(float)
    x, y = np.ravel(start)[:2]
    points = np.vstack([*corners, [x, y, 0], goal])
    low, high = np.floor(points.min(axis=0) - 5), np.ceil(points.max(axis=0) + 5)
    models = [_MODEL.format(name='ground', centre='0 0 0', shape=_GROUND)]
    for number, (near, far) in enumerate(corners):
        shape = f'<box><size>{_text(far - near)}</size></box>'
        models.append(
            _MODEL.format(name=f'box_{number}', centre=_text((near + far) / 2), shape=shape)
        )
    text = _WORLD.format(
        bounds=_text((parameters or {}).get('bounds', [*low[:2], -0.5, *high])),
        real_time_factor=real_time_factor,
        drone=ROOT / 'worlds' / 'drone.sdf',
        pose=_text([x, y, LEGS, 0, 0, yaw]),
        models=''.join(models),
    )
    with tempfile.TemporaryDirectory(prefix='gazebo_rig_') as folder:
        world = Path(folder) / 'boxes.sdf'
        world.write_text(text)
        return fly_world(
            world, goal, parameters, sensor, time_limit=time_limit, patience=patience, logs=logs
        )


def fly_world(
    world: Path,
    goal: ArrayLike,
    parameters: Mapping[str, object] | None = None,
    sensor: str = '',
    *,
    time_limit: float = 120.0,
    patience: float = 15.0,
    logs: Path | None = None,
    interruption: str = '',
) -> Flight:
    """Fly in a world file, with the planner's `parameters` laid over the shipped ones.

    If `world` is a map (.nc), the world is made from it, and the drone stands at its `free_spot`.

    `sensor` is 'lidar', 'wide_lidar' or 'depth_camera'. Without one, the planner is given the map.
    The flight ends when the goal is reached, after `time_limit` simulated seconds, or when the
    drone has not moved for `patience` of them. The processes' output is kept if `logs` is a folder.

    An `interruption` comes 8 m from the start. 'pause' halts Gazebo for 5 s. 'reset' puts the drone
    and the clock back, and the record then begins anew.
    """
    if reason := missing():
        raise RuntimeError(f'Cannot fly in Gazebo: {reason}.')
    with tempfile.TemporaryDirectory(prefix='gazebo_rig_') as temporary:
        folder = Path(logs or temporary).absolute()
        folder.mkdir(parents=True, exist_ok=True)
        is_map = world.suffix == '.nc'
        setup = prepare(ROOT, folder, sensor=sensor, **{'map_file' if is_map else 'world': world})
        files = list(setup.parameter_files)
        if parameters:
            plain = {name: np.asarray(value).tolist() for name, value in parameters.items()}
            files.append(write_parameters(folder / 'given.yaml', **plain))
        orders = Orders(
            setup.world if is_map else world,
            is_map,
            setup.gazebo_arguments(gui=False),
            files,
            _built_bridge(),
            np.asarray(goal, float).tolist(),
            bool(sensor),
            time_limit,
            patience,
            interruption,
        )
        (folder / 'orders.pickle').write_bytes(pickle.dumps(orders))
        _run_pilot(folder)
        return pickle.loads((folder / 'flight.pickle').read_bytes())


def gaps(world: Path, points: Floats) -> Floats:
    """The exact distance from each point to the nearest solid but a plane, or 0 inside one.

    It shares no code with the map reader that it judges, and knows only worlds as plain as ours:
    each model is one box, cylinder or sphere.
    """
    nearest = np.full(len(points), np.inf)
    for model in ElementTree.parse(world).findall('world/model'):
        if model.get('name') == 'drone':
            continue
        (shape,), (pose,) = model.findall('link/collision/geometry/*'), model.findall('.//pose')
        place = np.array(pose.text.split(), float)
        turn = Rotation.from_euler('xyz', place[3:], degrees=pose.get('degrees') == 'true')
        local = np.abs((points - place[:3]) @ turn.as_matrix())
        size = {part.tag: np.array(part.text.split(), float) for part in shape}
        if shape.tag == 'plane':
            continue
        if shape.tag == 'box':
            beyond = local - size['size'] / 2
        elif shape.tag == 'cylinder':
            across = np.hypot(local[:, 0], local[:, 1])
            beyond = np.column_stack([across - size['radius'], local[:, 2] - size['length'] / 2])
        elif shape.tag == 'sphere':
            beyond = np.linalg.norm(local, axis=1, keepdims=True) - size['radius']
        else:
            raise ValueError(f'Cannot measure the distance to a {shape.tag}.')
        nearest = np.minimum(nearest, np.linalg.norm(np.maximum(beyond, 0), axis=1))
    return nearest


def _run_pilot(folder: Path) -> None:
    command = [sys.executable, str(HERE / 'gazebo_pilot.py'), str(folder)]
    alone = ['unshare', '--map-root-user', '--net']
    if shutil.which('unshare') and not _run(*alone, 'true').returncode:
        command = [*alone, *command, '--raise-loopback']
    environment = {
        **os.environ,
        'GZ_IP': '127.0.0.1',
        'GZ_PARTITION': f'rig_{secrets.token_hex(4)}',
        'GZ_SIM_RESOURCE_PATH': str(ROOT / 'worlds'),
        'ROS_LOG_DIR': str(folder),
    }
    environment.pop('GZ_RELAY', None)
    if (ogre := _prefix() / 'lib' / 'OGRE-Next').is_dir():  # What activating conda's Gazebo sets.
        environment.setdefault('OGRE2_RESOURCE_PATH', str(ogre))
    with (folder / 'pilot.log').open('w') as log:
        pilot = subprocess.Popen(
            command, env=environment, stdout=log, stderr=log, start_new_session=True
        )
    try:
        status = pilot.wait()
    finally:
        with suppress(ProcessLookupError):  # The group holds Gazebo, the bridge and the nodes.
            os.killpg(pilot.pid, signal.SIGKILL)
    if status:
        names = 'gazebo', 'bridge', 'planner', 'follower', 'pilot'
        files = [file for name in names if (file := folder / f'{name}.log').exists()]
        tails = [f'{file.name}:\n{file.read_text(errors="replace")[-1500:]}' for file in files]
        raise RuntimeError('The flight could not be made.\n' + '\n'.join(tails))


def _built_bridge() -> Path:
    """Compiled once for each source and each Gazebo."""
    source = HERE / 'gazebo_bridge.cpp'
    include, lib = _prefix() / 'include', _prefix() / 'lib'
    # pkg-config would take 16 s to say this, over protobuf's many parts.
    flags = [f'-I{include / name}' for name in ('', *_HEADERS)]
    flags += [f'-L{lib}', f'-Wl,-rpath,{lib}', '-Wl,--copy-dt-needed-entries']
    flags += ['-lgz-transport13', '-lgz-msgs10', '-lprotobuf']
    key = source.read_text() + str(flags) + str(sorted(lib.glob('libgz-transport*')))
    program = ROOT / 'build' / f'gazebo_bridge_{hashlib.sha256(key.encode()).hexdigest()[:12]}'
    if not program.exists():
        program.parent.mkdir(exist_ok=True)
        unfinished = program.with_suffix(f'.{os.getpid()}')
        done = _run('g++', '-std=c++17', '-pthread', str(source), '-o', str(unfinished), *flags)
        if done.returncode:
            raise RuntimeError(f'The bridge did not compile.\n{done.stderr[-3000:]}')
        unfinished.replace(program)
    return program


def _prefix() -> Path:
    return Path(shutil.which('gz') or '').resolve().parents[1]


def _run(*command: str) -> 'subprocess.CompletedProcess[str]':
    return subprocess.run(command, capture_output=True, text=True, check=False)


def _text(numbers: ArrayLike) -> str:
    return ' '.join(repr(float(number)) for number in np.ravel(numbers))
