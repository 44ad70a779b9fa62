"""The way out: whether diversions keep their times, the battery, and how soon it turns."""

import argparse
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from missions import recipe_of
from timing import DATA, heading, ms, random_points, row

# isort: split
import battery_flights
from scenes import pads
from voxel_risk_planner import Planner, PlannerConfig, PlanningError, RiskMap, build_map, save_map
from voxel_risk_planner.grid import Floats
from voxel_risk_planner.plan import Goal
from voxel_risk_planner.planning.cancellation import start_clock
from voxel_risk_planner.planning.search.airspace import Airspace
from voxel_risk_planner.router import Router
from voxel_risk_planner.simulation.city import city

_VEHICLES = {
    'Manhattan': PlannerConfig(clearance=3, max_speed=10, time_weight=0.1, min_height=20),
    'Davos': PlannerConfig(clearance=10, max_speed=12, max_airspeed=15, time_weight=0.1),
}
_SITES, _POINTS_OF_A_ROUTE = 4, 10


def _cruising(
    risk_map: RiskMap, config: PlannerConfig, sites: Floats, rng: np.random.Generator
) -> Iterator[tuple[Floats, Floats, float]]:
    """Yield the position, velocity and reported time of random points of random routes."""
    planner = Planner(risk_map, config)
    while True:
        try:
            route = planner.plan(*pads(rng, risk_map, 2), landing_sites=sites)
        except PlanningError:
            continue
        flight = planner.trajectory(route)
        speeds = np.linalg.norm(flight.velocities[:, :2], axis=1)
        nearest = [np.linalg.norm(flight.positions - e, axis=1).argmin() for e in route.path]
        rows = np.flatnonzero(speeds[nearest] >= 0.9 * config.max_speed)
        for each in rng.permutation(rows)[:_POINTS_OF_A_ROUTE]:
            yield route.path[each], flight.velocities[nearest[each]], route.diversion_times[each]


def arrivals(count: int, _: Path) -> None:
    """The diversion's own trajectory, from cruise speed, against the reported time."""
    columns = 'Points', 'No trajectory', 'Reported, median', 'Later by: median', '99%', 'Most'
    heading(
        'Diversions as flown',
        'Map',
        *columns,
        'To reach speed',
        'Later by twice that',
        'Three times',
    )
    for name, config in _VEHICLES.items():
        risk_map, rng = build_map(recipe_of(name, DATA)), np.random.default_rng(0)
        sites, token = pads(rng, risk_map, _SITES), start_clock(None, 0)
        router, found, failures = Router(Airspace(risk_map, config, token)), [], 0
        for point, velocity, reported in _cruising(risk_map, config, sites, rng):
            try:
                plan = router.plan(point, Goal.diversion(sites), token)
                flown = router.timed(plan, velocity, None, token).trajectory.flight_time
                found.append((reported, flown - reported))
            except PlanningError:
                failures += 1
            if len(found) + failures == count:
                break
        (reported, late), to_speed = np.transpose(found), config.seconds_to_speed
        figures = np.median(reported), *np.percentile(late, (50, 99, 100)), to_speed
        beyond = (int((late > times * to_speed).sum()) for times in (2, 3))
        row([name, count, failures, *(f'{each:.1f} s' for each in figures), *beyond])


def battery(count: int, _: Path) -> None:
    """test/battery_flights.py has the scene. The second row shows that it can be failed."""
    columns = 'Down at a pad in time', 'Turned', 'Warned', 'Collided', 'Least left', 'Median'
    heading(f'{count} flights in a rising head wind', 'Battery', *columns)
    for name, heeds in (('Heeded', True), ('Ignored', False)):
        flights = [battery_flights.fly(seed, heeds_the_battery=heeds) for seed in range(count)]
        left = [each.seconds_left for each in flights]
        counts = (
            sum(
                each.has_left and each.seconds_left > 0 and each.metres_from_a_pad < 1
                for each in flights
            ),
            sum(each.has_turned for each in flights),
            sum(each.has_warned for each in flights),
            sum(each.has_collided for each in flights),
        )
        row([name, *counts, *(f'{max(e, 0):.0f} s' for e in (min(left), np.median(left)))])


def divert(count: int, out: Path) -> None:
    """From the call to the arrival of the trajectory, over DDS, for a vehicle at cruise speed."""
    from geometry_msgs.msg import PoseArray, PoseStamped, Vector3
    from nav_msgs.msg import Odometry
    from rclpy.serialization import deserialize_message
    from std_srvs.srv import Trigger
    from trajectory_msgs.msg import MultiDOFJointTrajectory

    from node import planner
    from planner_client import pose_at, several, stamped
    from voxel_risk_planner.ros.transport import qos

    risk_map, rng, times, flights = city(), np.random.default_rng(0), [], []
    save_map(risk_map, out / 'city.nc')
    sites, config = pads(rng, risk_map, _SITES), PlannerConfig()
    with planner(out, map_file=str(out / 'city.nc')) as rig:
        node, odom = rig.client.node, rig.publisher(Odometry, 'odom')
        send_goal, call = (
            rig.publisher(PoseStamped, 'goal_pose'),
            node.create_client(Trigger, 'divert'),
        )
        rig.publisher(PoseArray, 'landing_sites')(several(sites))
        node.create_subscription(
            MultiDOFJointTrajectory,
            'trajectory',
            lambda packed, info: flights.append((info['received_timestamp'] / 1e9, packed)),
            qos.latched_like(qos.reliable()),
            raw=True,
        )

        def arrival() -> float | None:
            for when, packed in flights:
                if points := deserialize_message(packed, MultiDOFJointTrajectory).points:
                    end = points[-1].transforms[0].translation
                    if np.abs(sites - (end.x, end.y, end.z)).max(axis=1).min() < 0.01:
                        return when
            return None

        def cruise(point: Floats, velocity: Floats, began: float) -> None:
            message, (x, y, z) = Odometry(child_frame_id='map'), velocity.tolist()
            message.header.stamp, message.header.frame_id = node.get_clock().now().to_msg(), 'map'
            message.pose.pose = pose_at(point + velocity * (time.time() - began))
            message.twist.twist.linear = Vector3(x=x, y=y, z=z)
            odom(message)
            rig.wait(0.02)

        for point, velocity, _ in _cruising(risk_map, config, sites, rng):
            began = time.time() + rng.uniform(1.2, 1.7)  # It is at the point then.
            while time.time() < began - 0.5:
                cruise(point, velocity, began)
            send_goal(stamped(random_points(rng, risk_map, 1)[0]))
            while time.time() < began:
                cruise(point, velocity, began)
            flights.clear()
            asked = time.time()
            call.call_async(Trigger.Request())
            while time.time() < asked + 0.6:
                cruise(point, velocity, began)
            times.append((arrival() or np.inf) - asked)
            if len(times) == count:
                break
    heading('From divert to its trajectory, 1M city', 'Calls', 'Median', '90%', 'Over 0.6 s')
    ranked = np.sort(times)
    row([count, ms(np.median(times)), ms(ranked[count * 9 // 10]), int(np.isinf(times).sum())])


PARTS = {'arrivals': (arrivals, 1000), 'battery': (battery, 50), 'divert': (divert, 50)}

if __name__ == '__main__':
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument('part', choices=PARTS)
    parser.add_argument('--count', type=int, help='points of each map, flights or calls')
    parser.add_argument('--out', type=Path, default=Path('out'), help='a folder for files')
    arguments = parser.parse_args()
    arguments.out.mkdir(parents=True, exist_ok=True)
    work, usual = PARTS[arguments.part]
    work(arguments.count or usual, arguments.out.resolve())
