"""A survey on the worker's thread: the vehicle's diversion, and how long a landing would take."""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from voxel_risk_planner.diversion_limit import skipped_sites
from voxel_risk_planner.errors import ErrorCode, PlanningError
from voxel_risk_planner.gate import beyond_the_sites
from voxel_risk_planner.grid import Floats
from voxel_risk_planner.navigation.execution.progress import Progress
from voxel_risk_planner.navigation.execution.way_out import WayOut
from voxel_risk_planner.navigation.values import Pose
from voxel_risk_planner.navigation.worker.in_time import departure_of
from voxel_risk_planner.navigation.worker.worker import Worker
from voxel_risk_planner.plan import Goal, Plan
from voxel_risk_planner.planning.cancellation import CancelToken, Stop, start_clock
from voxel_risk_planner.planning.endpoints.lift import lifted
from voxel_risk_planner.router import Router
from voxel_risk_planner.track import Track

_AHEAD = 3.0  # Seconds. A way out that closes so soon is not counted on.
_TURNING = 1.5  # Times the seconds to stop: what a vehicle loses that is flying the other way.
_PATIENCE = 1.0  # Seconds that a diversion in time may take to plan, since all else waits for it.


@dataclass(frozen=True, eq=False)
class Survey:
    """Asks for the way out of a vehicle at `pose`. `places` is None if the battery is ignored."""

    pose: Pose
    now: float
    progress: Progress | None
    places: Floats | None
    traffic: Sequence[Track] | None
    stop: Stop = dataclasses.field(default_factory=Stop)

    def run(self, worker: Worker) -> WayOut:
        worker.heed(self.traffic)
        router, progress, token = worker.router, self.progress, start_clock(self.stop, 0)
        start = lifted(router.airspace, self.pose.position)
        found = WayOut(progress.plan if progress else None)
        if self.places is not None and len(self.places):
            found = self._with_landings(found, router, self.places, start, token)
        if (diversions := router.world.diversions) is None:
            return found
        if progress:
            plan, flown = progress.plan, progress.seconds_flown
            violation = beyond_the_sites(router.world, plan, flown, self.now, token)
            found = dataclasses.replace(found, violation=violation)
        diversion = self._diversion(router, diversions.sites, start)
        return dataclasses.replace(
            found,
            diversion=diversion if isinstance(diversion, Plan) else None,
            error=diversion if isinstance(diversion, PlanningError) else None,
            diversion_time=diversions.seconds_from(start, self.now, token),
            notes=skipped_sites(diversions, self.now, token),
        )

    def _with_landings(
        self, found: WayOut, router: Router, places: Floats, start: Floats, token: CancelToken
    ) -> WayOut:
        config, progress, now = router.airspace.config, self.progress, self.now
        moments = (now, now + _AHEAD) if router.world.hazards else (now,)
        each = [seconds_to_land(router, places, start, time, token) for time in moments]
        here = each[0] if each[-1] == math.inf else max(each)
        here += (
            _TURNING * config.seconds_to_speed * math.hypot(*self.pose.velocity) / config.max_speed
        )
        if not (progress and progress.plan.trajectory) or progress.plan.is_blocked:
            return dataclasses.replace(found, from_here=here)
        end = progress.plan.route.path[-1]
        arrival = now + progress.seconds_to_wait + progress.seconds_ahead
        there = seconds_to_land(router, places, end, arrival, token)
        return dataclasses.replace(found, from_here=here, from_the_goal=there)

    def _diversion(self, router: Router, sites: Floats, start: Floats) -> Plan | PlanningError:
        hazards, timeout = router.world.hazards, router.airspace.config.timeout
        departure = departure_of(hazards, self.pose, self.now, 0.0, self.now) if hazards else None
        token = start_clock(self.stop, min(timeout or _PATIENCE, _PATIENCE) if hazards else timeout)
        try:
            return router.plan(start, Goal.diversion(sites), token, departure=departure)
        except PlanningError as error:
            if error.code == ErrorCode.CANCELLED:
                raise
            return error.with_traceback(None)


def seconds_to_land(
    router: Router, places: Floats, point: Floats, time: float, token: CancelToken
) -> float:
    """Return the seconds from rest at a point to rest at the quickest of some places."""
    seconds = router.diversions_to(places).seconds_from(point, time, token)
    config = router.airspace.config
    # A short hop never reaches its speed.
    hop = 2 * np.sqrt(seconds * config.seconds_to_speed)
    return float(hop if seconds < config.seconds_to_speed else seconds + config.seconds_to_speed)
