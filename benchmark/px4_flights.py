"""Flights on PX4's simulator, judged by its true position. px4_rig.py says what they need."""

import argparse
import contextlib
import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyproj
from geometry_msgs.msg import PoseArray
from sensor_msgs.msg import BatteryState

from px4_rig import Pilot, console, insist, px4, why_not
from timing import heading, row
from tower import COLUMNS, Tower, distances_from, least_clearance, running

# isort: split
from planner_client import several
from voxel_risk_planner import RiskMap, save_map
from voxel_risk_planner.georeference import Georeference
from voxel_risk_planner.grid import Floats
from voxel_risk_planner.ros.client import Client
from voxel_risk_planner.ros.processes import isolate
from voxel_risk_planner.ros.transport import qos

EARTH = Georeference(pyproj.CRS('+proj=tmerc +lat_0=47.39 +lon_0=8.54 +ellps=WGS84').to_wkt(), 480)
HOME = np.array([777.0, -10, 0])  # Where PX4 is switched on. It is far from the map's origin.


def site() -> RiskMap:
    """A strip of ground, 2.2 km long, with a wall every 35 m that reaches in from either side."""
    risk = np.zeros((2200, 60, 16), np.float32)
    risk[:, :, 0] = 1
    for number, x in enumerate([95, 130, 165, 2050, 2085]):
        risk[x : x + 2, np.s_[25:] if number % 2 else np.s_[:35]] = 1
    return RiskMap(risk, 1, (700, -30, -1), georeference=EARTH)


class Flight:
    """A method for each flight. Each returns its goal and a note."""

    def __init__(self, pilot: Pilot, tower: Tower) -> None:
        self.pilot, self.tower, self.spans = pilot, tower, []
        tower.client.until(lambda: tower.client.code == 'NO_GOAL', 'the vehicle on the map', 90)
        tower.wait(15)  # The estimator settles.

    @property
    def track(self) -> Floats:
        truth = np.array(self.pilot.truth)
        return np.column_stack([truth[:, 0], EARTH.to_map(truth[:, 2:5])])

    def switch(self, mode: str) -> None:
        if self.spans and self.spans[-1][1] == np.inf:
            self.spans[-1][1] = time.time()
        self.tower.insist(lambda: self.pilot.ask_for(mode), lambda: self.pilot.is_in(mode), mode)
        if mode == 'offboard':
            self.spans.append([time.time(), np.inf])

    def arm(self) -> None:
        self.tower.insist(self.pilot.ask_to_arm, lambda: self.pilot.is_armed, 'arming')

    def from_the_ground(self, goal: Floats, frame: str = 'map') -> None:
        self.switch('offboard')
        self.arm()
        self.tower.wait(3)
        assert self.track[-1, 3] < 0.1, 'It took off without a goal.'
        self.tower.send(goal, frame)

    def hand_over(self) -> tuple[Floats, str]:
        self.switch('take_off')
        self.arm()
        self.tower.wait(12)
        self.switch('offboard')
        before, goal = self.track[-1, 1:], np.array([850.0, 0, 6])
        self.tower.wait(10)
        moved = self.track[-1, 1:] - before
        self.tower.send(goal)
        self.tower.arrive()
        return (
            goal,
            f'Without a goal it moved {moved.round(2)} m in 10 s, from {before[2]:.1f} m up.',
        )

    def pilot_takes_over(self) -> tuple[Floats, str]:
        goal, tower = np.array([850.0, 0, 6]), self.tower
        self.from_the_ground(goal)
        tower.client.until(lambda: tower.position[0] > 803, 'the first wall to be passed')
        self.switch('position')
        tower.wait(3)
        self.pilot.sticks = 0, 0, 900, 0
        tower.wait(2)
        self.pilot.sticks = 0, 0, 500, 0
        tower.wait(3)
        note = f'{tower.follower.message} The pilot climbed to {self.track[-1, 3]:.1f} m.'
        self.switch('offboard')
        tower.arrive()
        return goal, note

    def replan(self) -> tuple[Floats, str]:
        goal, tower = np.array([950.0, 0, 6]), self.tower
        self.from_the_ground(goal)
        tower.client.until(lambda: tower.position[0] > 880, 'the open stretch', 90)
        tower.block(15, 4)
        tower.arrive()
        return goal, f'{sum(len(line) > 0 for _, line in tower.trajectories)} trajectories.'

    def far_goal(self) -> tuple[Floats, str]:
        goal = np.array([2810.0, 5, 6])
        latitude, longitude, altitude = EARTH.to_earth(goal)[0]
        self.from_the_ground(np.array([longitude, latitude, altitude]), 'wgs84')
        self.tower.arrive(900)
        return goal, ''

    def battery(self) -> tuple[Floats, str]:
        """`battery` follows what PX4 tells its pilot, and is NaN once PX4 does not know."""
        goal, tower, heard, gaps = np.array([850.0, 0, 6]), self.tower, [], []

        def compare(state: BatteryState) -> None:
            heard.append(state.percentage)
            gaps.append(100 * state.percentage - self.pilot.heard['SYS_STATUS'].battery_remaining)

        console('param', 'set', 'SIM_BAT_DRAIN', 100)  # Seconds, down to SIM_BAT_MIN_PCT.
        tower.client.node.create_subscription(BatteryState, 'battery', compare, qos.newest())
        self.from_the_ground(goal)
        tower.arrive()
        first, last, gap = heard[0], heard[-1], np.abs(gaps).max()
        assert first > 0.95 > 0.8 > last, f'The battery went from {first} to {last}.'
        assert gap < 3, f'The pilot was told a charge that differs by {gap} %.'
        console('param', 'set', 'COM_LOW_BAT_ACT', 0)
        console('param', 'set', 'BAT1_N_CELLS', 0)
        tower.client.until(lambda: np.isnan(heard[-1]), 'an unknown battery')
        return (
            goal,
            f"The battery fell from {first:.2f} to {last:.2f}, within {gap:.1f} % of PX4's.",
        )

    def way_out(self) -> tuple[Floats, str]:
        """It diverts when told to, sets off for home, and turns for a site as its battery drops."""
        tower, node, sites = (
            self.tower,
            self.tower.client.node,
            np.array([(812.0, 15, 0), (850, 5, 0)]),
        )
        for name, value in (('SIM_BAT_DRAIN', 300), ('SIM_BAT_MIN_PCT', 0), ('COM_LOW_BAT_ACT', 0)):
            console('param', 'set', name, value)
        tower.set(endurance=300.0, reserve=15.0)
        node.create_publisher(PoseArray, 'landing_sites', qos.latched()).publish(several(sites))
        self.from_the_ground(np.array([950.0, 0, 6]))
        tower.client.until(lambda: tower.position[0] > 900, 'the open stretch', 90)
        tower.call('return_home')
        tower.client.until(lambda: tower.position[0] < 895, 'the way home', 30)
        tower.call('divert')
        tower.client.until(lambda: tower.position[0] < 885, 'the diversion', 30)
        tower.send(np.array([950.0, 0, 8]))
        tower.arrive()
        hovering = time.time()
        tower.set(endurance=110.0)
        console('param', 'set', 'SIM_BAT_DRAIN', 110)
        tower.client.until(lambda: tower.values['goal_reason'] == 'battery', 'the turn', 90)
        hovering = time.time() - hovering
        tower.client.until(lambda: tower.values['goal_state'] == 'reached', 'the landing', 90)
        left = float(tower.values['battery_time'])
        assert left > 0, 'The battery ran out.'
        return sites[1], f'It hovered for {hovering:.0f} s, and was down with {left:.0f} s left.'


@contextlib.contextmanager
def launched(folder: Path, link: str, more: list[str]) -> Iterator[Tower]:
    save_map(site(), folder / 'site.nc')
    command = (
        'ros2',
        'launch',
        'voxel_risk_planner',
        f'{link}.launch.py',
        'map_file:=site.nc',
        *more,
    )
    with contextlib.ExitStack() as stack:
        if link == 'px4':
            stack.enter_context(
                running(folder / 'agent.log', 'MicroXRCEAgent', 'udp4', '-p', '8888')
            )
        stack.enter_context(running(folder / 'nodes.log', *command))
        yield Tower(stack.enter_context(Client()), site())


def fly(name: str, link: str, folder: Path, more: list[str]) -> None:
    with launched(folder, link, more) as tower, px4(folder, EARTH.to_earth(HOME)[0]) as pilot:
        flight = Flight(pilot, tower)
        goal, note = getattr(flight, name)()
        own = tower.measure(np.array(tower.odometry), flight.spans, goal)
        note = f'By its own estimate {own[0]} and {own[1]}. {note}'
        row([name, *tower.measure(flight.track, flight.spans, goal), note])


def mission(folder: Path, goal: Floats, speed: float) -> None:
    """The file that `plan` writes, with none of our nodes. It runs at four times real time."""
    save_map(site(), folder / 'site.nc')
    trip = ['--start', *map(str, HOME), '--goal', *map(str, goal), '--max-speed', str(speed)]
    plan = [
        sys.executable,
        '-m',
        'voxel_risk_planner',
        'plan',
        'site.nc',
        '--clearance',
        '2',
        '--json',
    ]
    printed = subprocess.check_output([*plan, *trip, '--out', 'trip.plan'], cwd=folder)
    items = json.loads((folder / 'trip.plan').read_text())['mission']['items']
    corners = EARTH.to_map([item['params'][4:] for item in items if item['command'] == 16])
    with px4(folder, EARTH.to_earth(HOME)[0], 4) as pilot:
        pilot.settle()
        insist(lambda: 'MISSION_ACK' in pilot.heard, lambda: pilot.upload(items))
        pilot.start_mission()
        insist(lambda: pilot.reached == len(items) - 1)
        truth = np.array(pilot.truth)
    track = EARTH.to_map(truth[:, 2:5])
    lifted = (track[:, 2] > 0.05).argmax()
    errors = distances_from(np.vstack([HOME, corners]), track[lifted:])
    slowest = [
        truth[np.linalg.norm(track - corner, axis=1) < 1.5, 5].min(initial=9) for corner in corners
    ]
    figures = np.sqrt(np.mean(errors**2)), errors.max(), least_clearance(site(), track)
    said = json.loads(printed)['metrics'].get('mission_time', 0)
    note = (
        f'{len(corners)} waypoints, passed at {max(slowest):.2f} m/s or less. '
        f'It took {truth[-1, 1] - truth[lifted, 1]:.0f} s, and `plan` said {said:.0f}.'
    )
    row(
        [
            f'mission at {speed:g} m/s',
            *(f'{x:.2f}' for x in (*figures, np.linalg.norm(track[-1] - goal))),
            note,
        ]
    )


def main() -> None:
    names = 'hand_over', 'pilot_takes_over', 'replan', 'far_goal', 'battery', 'way_out', 'missions'
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument('--flights', nargs='+', choices=names, default=names)
    parser.add_argument('--link', choices=('px4', 'px4_mavros'), default='px4')
    parser.add_argument('more', nargs='*', help='arguments for the launch file')
    arguments = parser.parse_args()
    if reason := why_not():
        print(f'Skipped: {reason}.')
        return
    isolate()
    logs = Path(tempfile.mkdtemp(prefix='px4_flights_'))
    heading(f'{arguments.link}.launch.py, in metres. Logs: {logs}', *COLUMNS)
    for name in arguments.flights:
        if name == 'missions':
            for goal, speed in (((850, 0, 6), 5), ((950, 10, 12), 10), ((815, -20, 4), 2)):
                mission(Path(tempfile.mkdtemp(dir=logs)), np.array(goal), speed)
        else:
            fly(name, arguments.link, Path(tempfile.mkdtemp(prefix=name, dir=logs)), arguments.more)


if __name__ == '__main__':
    main()
