"""The closed loop: planner, follower and simulator in three processes, with hazards on the way."""

import subprocess
from contextlib import ExitStack
from pathlib import Path

import numpy as np
from geometry_msgs.msg import Point, Pose, PoseStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Header
from trajectory_msgs.msg import MultiDOFJointTrajectory

from voxel_risk_planner.errors import ErrorCode, PlanningError
from voxel_risk_planner.grid import Floats
from voxel_risk_planner.risk_map import RiskMap
from voxel_risk_planner.ros.client import Client
from voxel_risk_planner.ros.conversions import clouds
from voxel_risk_planner.ros.conversions.messages import seconds, xyz
from voxel_risk_planner.ros.processes import isolate, node_process
from voxel_risk_planner.ros.transport import qos
from voxel_risk_planner.simulation.flight_log import FlightLog, Hazard
from voxel_risk_planner.simulation.town import (
    STORM_RADIUS,
    ZONE_RADIUS,
    Town,
    with_storm,
    with_zone,
)

# As in config/drone.yaml, with a floor for the cruise.
_PLANNER = {'distance_weight': 0.05, 'climb_weight': 0.02, 'clearance': 2.0, 'min_altitude': 5.0}
_WEATHER = {'wind': [-3.0, 2.0, 0.0], 'gust': 1.5}
# Each is sent when the vehicle has come this share of the way east, and reaches this far.
_HAZARDS = (('no-fly zone', 0.12, ZONE_RADIUS, with_zone), ('storm', 0.5, STORM_RADIUS, with_storm))
_WARNING = 12.0  # Metres to a new hazard's edge. Braking takes 4.2 of them, and the margin 2.
_LONGEST = 150.0  # Simulated seconds.
_SETTLED = 0.3  # Metres from the goal, and m/s.


def fly(town: Town, seed: int, logs: Path, real_time_factor: float = 1.0) -> FlightLog:
    """Fly from the town's start to its goal, through the gusts of `seed`."""
    namespace = isolate()
    clock = {'publish_clock': True, 'real_time_factor': real_time_factor}
    nodes: dict[str, dict[str, object]] = {
        'simulator': {'start': town.start.tolist(), 'seed': seed, **clock, **_WEATHER},
        'planner': {'use_sim_time': True, **_PLANNER},
        'follower': {'use_sim_time': True},
    }
    own_clock = '-r', f'/clock:={namespace}/clock'  # Another simulation may be running.
    with ExitStack() as stack:
        processes = {}
        for name, parameters in nodes.items():
            log = logs / f'{name}.log'
            process = node_process(f'{name}_node', namespace, log, *own_clock, **parameters)
            processes[log] = stack.enter_context(process)
        return _Tower(stack.enter_context(Client(namespace)), town, processes).direct()


class _Tower:
    """Sends the map, the goal and the hazards, and notes all that it hears."""

    def __init__(
        self, client: Client, town: Town, processes: dict[Path, 'subprocess.Popen[bytes]']
    ) -> None:
        self._client, self._town, self._processes = client, town, processes
        self._states: list[tuple[float, ...]] = []  # Time, x, y, z and speed.
        self._setpoints: list[tuple[float, ...]] = []
        self._trajectories: list[tuple[float, Floats]] = []
        self._hazards: list[Hazard] = []
        node, every = client.node, qos.reliable(1000)
        node.create_subscription(Odometry, 'odom', self._on_odom, every)
        node.create_subscription(PoseStamped, 'setpoint', self._on_setpoint, every)
        node.create_subscription(MultiDOFJointTrajectory, 'trajectory', self._on_trajectory, every)
        self._map = node.create_publisher(PointCloud2, 'risk_map', qos.latched())
        self._patches = node.create_publisher(PointCloud2, 'risk_map_updates', qos.lossless())
        self._goal = node.create_publisher(PoseStamped, 'goal_pose', qos.reliable())

    def direct(self) -> FlightLog:
        self._map.publish(clouds.encode(self._town.risk_map, Header()))
        self._client.until(self._is_ready, 'the three nodes')
        x, y, z = self._town.goal.tolist()
        self._goal.publish(PoseStamped(pose=Pose(position=Point(x=x, y=y, z=z))))
        del self._states[:-1], self._trajectories[:]
        self._client.until(self._is_over, 'the flight to end', 10 * _LONGEST)

        states, setpoints = np.array(self._states), np.array(self._setpoints)
        times = states[:, 0]
        return FlightLog(
            self._town,
            times,
            states[:, 1:4],
            states[:, 4],
            np.column_stack([np.interp(times, setpoints[:, 0], v) for v in setpoints.T[1:]]),
            self._trajectories,
            self._hazards,
            self._has_arrived(),
            f'{self._client.code} {self._client.status.message}',
        )

    def _is_ready(self) -> bool:
        self._require_nodes()
        heard = self._states and self._setpoints and self._client.code == 'NO_GOAL'
        return bool(heard) and all(p.get_subscription_count() for p in (self._goal, self._patches))

    def _is_over(self) -> bool:
        self._require_nodes()
        self._send_hazard()
        return self._has_arrived() or self._states[-1][0] - self._states[0][0] > _LONGEST

    def _require_nodes(self) -> None:
        for log, process in self._processes.items():
            if process.poll() is not None:
                raise PlanningError(ErrorCode.INTERNAL_ERROR, f'The {log.stem} ended. See {log}.')

    def _has_arrived(self) -> bool:
        """Whether the planner says that the goal is reached, and the vehicle rests there."""
        _, *position, speed = self._states[-1]
        said = any(
            v.key == 'goal_reached' and v.value == 'true' for v in self._client.status.values
        )
        return said and max(float(np.linalg.norm(position - self._town.goal)), speed) < _SETTLED

    def _send_hazard(self) -> None:
        """Once the next hazard is due, centre it on the trajectory that is being flown."""
        if len(self._hazards) == len(_HAZARDS) or not self._trajectories:
            return
        name, share, radius, add = _HAZARDS[len(self._hazards)]
        town, (time, *position, _), line = self._town, self._states[-1], self._trajectories[-1][1]
        if position[0] < town.start[0] + share * (town.goal[0] - town.start[0]) or not len(line):
            return
        fine = np.linspace(line[:-1], line[1:], 20, axis=1).reshape(-1, 3)
        distances = np.hypot(*(fine - position)[:, :2].T)
        beyond = (distances >= radius + _WARNING) & (np.arange(len(fine)) > distances.argmin())
        centre = fine[beyond.argmax() if beyond.any() else -1]
        before = self._hazards[-1].risk_map if self._hazards else town.risk_map
        self._hazards.append(Hazard(name, time, centre, add(before, centre)))
        self._patches.publish(clouds.encode(_changed(before, self._hazards[-1].risk_map), Header()))

    def _on_odom(self, message: Odometry) -> None:
        speed = float(np.linalg.norm(xyz(message.twist.twist.linear)))
        self._states.append(
            (seconds(message.header.stamp), *xyz(message.pose.pose.position), speed)
        )

    def _on_setpoint(self, message: PoseStamped) -> None:
        self._setpoints.append((seconds(message.header.stamp), *xyz(message.pose.position)))

    def _on_trajectory(self, message: MultiDOFJointTrajectory) -> None:
        points = np.array([xyz(point.transforms[0].translation) for point in message.points])
        self._trajectories.append((seconds(message.header.stamp), points.reshape(-1, 3)))


def _changed(before: RiskMap, after: RiskMap) -> RiskMap:
    """The smallest box of `after` that holds every change."""
    voxels = np.argwhere(before.risk != after.risk)
    low, high = voxels.min(axis=0), voxels.max(axis=0) + 1
    return RiskMap(
        after.risk[tuple(map(slice, low, high))], after.voxel_size, after.grid.to_metres(low)
    )
