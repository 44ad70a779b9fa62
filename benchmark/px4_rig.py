"""PX4's SIH simulator, a pilot on MAVLink, and one of our launch files.

It needs pymavlink. PX4_BUILD names the build folder of PX4's SITL, and for px4.launch.py
MicroXRCEAgent must be on the PATH. PX4 listens on every interface, so run this in a network
namespace that has only loopback.
"""

import contextlib
import os
import socket
import subprocess
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from tower import running
from voxel_risk_planner.grid import Floats

try:
    from pymavlink import mavutil
except ImportError:
    mavutil = None

MAV = mavutil and mavutil.mavlink
MODES = {
    'position': (3, 0),
    'take_off': (4, 2),
    'hold': (4, 3),
    'mission': (4, 4),
    'return': (4, 5),
    'offboard': (6, 0),
}
_PILOT, _TRUTH = 'udpin:127.0.0.1:14550', 'udpin:127.0.0.1:19410'


def why_not() -> str:
    """What keeps PX4 from being run here, or ''."""
    if not Path(os.environ.get('PX4_BUILD', ''), 'bin', 'px4').is_file():
        return "PX4_BUILD does not name the build folder of PX4's SITL"
    if mavutil is None:
        return 'pymavlink is not installed'
    if any(name != 'lo' for _, name in socket.if_nameindex()):
        return 'PX4 listens on every interface. Run this in a network namespace with only loopback'
    return ''


def console(program: str, *arguments: object) -> str:
    """Run a command of the running PX4's shell, and return what it prints."""
    file = Path(os.environ['PX4_BUILD'], 'bin', f'px4-{program}')
    return subprocess.check_output([file, *map(str, arguments)], text=True, timeout=20)


def latest(topic: str) -> dict[str, str]:
    """The fields of the last message on one of PX4's own topics."""
    lines = (line.partition(':') for line in console('listener', topic, '-n', 1).splitlines())
    return {name.strip(): value.strip() for name, _, value in lines}


def insist(is_done: Callable[[], object], ask: Callable[[], None] = lambda: None) -> None:
    """Ask once a second, for up to three minutes."""
    for turn in range(3600):
        if is_done():
            return
        if turn % 20 == 0:
            ask()
        time.sleep(0.05)
    raise TimeoutError('PX4 did not answer. See its log.')


@contextlib.contextmanager
def px4(folder: Path, home: Floats, speed: float = 1) -> Iterator['Pilot']:
    """Switched on at this latitude, longitude and altitude, with its default parameters."""
    build = Path(os.environ['PX4_BUILD'])
    (folder / 'px4').mkdir(parents=True)
    command = str(build / 'bin' / 'px4'), '-d', '-w', str(folder / 'px4'), str(build / 'etc')
    where = dict(zip(('PX4_HOME_LAT', 'PX4_HOME_LON', 'PX4_HOME_ALT'), home.tolist(), strict=True))
    model = {'PX4_SYS_AUTOSTART': 10040, 'PX4_SIMULATOR': 'sihsim', 'PX4_SIM_SPEED_FACTOR': speed}
    with running(folder / 'px4.log', *command, **where, **model), Pilot() as pilot:
        yield pilot


class Pilot:
    """A ground station with sticks. It keeps the simulator's true positions too."""

    def __init__(self) -> None:
        self.heard: dict[str, Any] = {}
        self.truth: list[tuple[float, ...]] = []  # Wall and own time, place, and speed.
        self.sticks = 0, 0, 500, 0
        self._links = [mavutil.mavlink_connection(address) for address in (_PILOT, _TRUTH)]
        self._mav, self._done = self._links[0].mav, threading.Event()
        self._mission: list[tuple[Any, ...]] = []
        self._thread = threading.Thread(target=self._listen)

    def __enter__(self) -> 'Pilot':
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._done.set()
        self._thread.join()
        for link in self._links:
            link.close()

    @property
    def is_armed(self) -> bool:
        return 'HEARTBEAT' in self.heard and self.heard['HEARTBEAT'].base_mode & 128 != 0

    def is_in(self, mode: str) -> bool:
        custom = self.heard['HEARTBEAT'].custom_mode if 'HEARTBEAT' in self.heard else 0
        return (custom >> 16 & 255, custom >> 24) == MODES[mode]

    @property
    def reached(self) -> int:
        """The index of the mission's last item that was reached."""
        return getattr(self.heard.get('MISSION_ITEM_REACHED'), 'seq', -1)

    def settle(self) -> None:
        """Wait until the estimator has."""
        insist(lambda: self.truth and self.truth[-1][1] - self.truth[0][1] > 20)

    def start_mission(self) -> None:
        insist(lambda: self.is_in('mission'), lambda: self.ask_for('mission'))
        insist(lambda: self.is_armed, self.ask_to_arm)

    def ask_to_arm(self) -> None:
        self._mav.command_long_send(1, 1, MAV.MAV_CMD_COMPONENT_ARM_DISARM, 0, 1, *[0] * 6)

    def ask_for(self, mode: str) -> None:
        self._mav.command_long_send(1, 1, MAV.MAV_CMD_DO_SET_MODE, 0, 1, *MODES[mode], *[0] * 4)

    def set(self, name: str, value: float) -> None:
        self._mav.param_set_send(1, 1, name.encode(), value, MAV.MAV_PARAM_TYPE_REAL32)

    def upload(self, items: list[dict[str, Any]]) -> None:
        """Of a .plan file. `heard` has a MISSION_ACK when it is done."""
        self._mission = []
        for item in items:
            *first, x, y, z = (np.nan if value is None else value for value in item['params'])
            place = round(x * 1e7), round(y * 1e7), z
            self._mission.append((item['frame'], item['command'], 0, 1, *first, *place))
        self._mav.mission_count_send(1, 1, len(items))

    def _listen(self) -> None:
        spoke = 0.0
        while not self._done.wait(0.01):
            for link in self._links:
                while message := link.recv_msg():
                    self._take(message)
            if self.heard and time.monotonic() - spoke > 0.04:
                spoke = time.monotonic()
                self._mav.heartbeat_send(MAV.MAV_TYPE_GCS, MAV.MAV_AUTOPILOT_INVALID, 0, 0, 0)
                self._mav.manual_control_send(1, *self.sticks, 0)

    def _take(self, message: Any) -> None:
        if message.get_srcSystem() != 1:  # PX4 forwards what other stations send.
            return
        kind = message.get_type()
        self.heard[kind] = message
        if kind == 'HIL_STATE_QUATERNION' and 'ATTITUDE' in self.heard:
            place = message.lat / 1e7, message.lon / 1e7, message.alt / 1e3
            speed = np.linalg.norm([message.vx, message.vy, message.vz]) / 100
            self.truth.append(
                (time.time(), self.heard['ATTITUDE'].time_boot_ms / 1e3, *place, speed)
            )
        elif kind in ('MISSION_REQUEST', 'MISSION_REQUEST_INT'):
            self._mav.mission_item_int_send(1, 1, message.seq, *self._mission[message.seq])
