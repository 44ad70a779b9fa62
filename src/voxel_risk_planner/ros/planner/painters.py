"""Publishing markers. Nothing is drawn while nobody looks."""

import threading
import time
from collections.abc import Sequence

import numpy as np
from rclpy.publisher import Publisher
from std_msgs.msg import Header

from voxel_risk_planner.grid import Floats
from voxel_risk_planner.motion.timing.trajectory import Trajectory
from voxel_risk_planner.navigation.inputs.tracks import Contact
from voxel_risk_planner.plan import Goal
from voxel_risk_planner.planning.costs.config import PlannerConfig
from voxel_risk_planner.planning.routes.route import PlannedRoute
from voxel_risk_planner.ros.conversions import markers
from voxel_risk_planner.ros.conversions.traffic_markers import traffic_markers

_LOOK_FOR_VIEWERS = 0.2  # Seconds.


class TrafficPainter:
    """Aircraft move all the time, so they have a topic of their own, without the map's cubes."""

    def __init__(self, publisher: Publisher, frame: str) -> None:
        self._publisher, self._header = publisher, Header(frame_id=frame)

    def show(self, contacts: Sequence[Contact], config: PlannerConfig, now: float) -> None:
        if self._publisher.get_subscription_count() or not contacts:
            drawings = traffic_markers(contacts, config, now)
            self._publisher.publish(markers.packed(drawings, self._header))


class Painter:
    """Draws the newest map and route on a thread of its own, so that no decision waits for RViz."""

    def __init__(self, publisher: Publisher, frame: str) -> None:
        self._publisher, self._header = publisher, Header(frame_id=frame)  # Time 0: the latest TF.
        self._map: markers.Scenery | None = None
        self._trajectory: Trajectory | None = None
        self._route: tuple[PlannedRoute | None, Goal | None] = None, None
        self._sites: Floats = np.empty((0, 3))
        self._changed, self._closing = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._paint, name='markers', daemon=True)
        self._thread.start()

    def show_map(self, scenery: markers.Scenery | None) -> None:
        self._map = scenery
        self._changed.set()

    def show_route(self, route: PlannedRoute | None, goal: Goal | None) -> None:
        self._route = route, goal
        self._changed.set()

    def show_sites(self, sites: Floats) -> None:
        self._sites = sites
        self._changed.set()

    def show_trajectory(self, trajectory: Trajectory | None) -> None:
        self._trajectory = trajectory
        self._changed.set()

    def close(self) -> None:
        self._closing.set()
        self._changed.set()
        self._thread.join()

    def _paint(self) -> None:
        drawn, scenery, next_drawing = None, [], 0.0
        while True:
            self._changed.wait(None if self._map is drawn else next_drawing - time.monotonic())
            if self._closing.wait(0.05):  # Let the route and its trajectory go out first.
                return
            if not self._publisher.get_subscription_count():
                if self._closing.wait(_LOOK_FOR_VIEWERS):
                    return
                continue
            self._changed.clear()
            shown, began = self._map, time.monotonic()
            if shown is not drawn and began >= next_drawing:
                drawn, scenery = shown, markers.map_markers(*shown) if shown else []
                next_drawing = began + max(1.0, 20 * (time.monotonic() - began))
            route = (
                markers.route_markers(shown.risk_map, *self._route, self._trajectory, self._sites)
                if shown
                else []
            )
            # A late joiner gets only this message, so it holds everything and replaces everything.
            self._publisher.publish(markers.packed([*scenery, *route], self._header))
