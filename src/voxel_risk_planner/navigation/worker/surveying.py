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
from voxel_risk_planner.navigation.execution.way_out import SurveyResult
from voxel_risk_planner.navigation.tracking.progress import Progress
from voxel_risk_planner.navigation.values import Pose
from voxel_risk_planner.navigation.worker.departure import departure_of
from voxel_risk_planner.navigation.worker.worker import Worker
from voxel_risk_planner.plan import Goal, Plan
from voxel_risk_planner.planning.cancellation import CancelToken, Stop, start_clock
from voxel_risk_planner.planning.endpoints.lift import lifted
from voxel_risk_planner.router import Router
from voxel_risk_planner.track import Track

_AHEAD = 4.0  # Seconds. A way out that closes so soon after the last moment is not counted on.
_LATER_MOMENTS = 8  # At which a closed way out is tried again.
_TURNING = 1.5  # Times the seconds to stop: what a vehicle loses that is flying the other way.
_PATIENCE = 1.0  # Seconds that a diversion in time may take to plan, since all else waits for it.


@dataclass(frozen=True, eq=False)
class Survey:
    """Asks for the way out of a vehicle at `pose`. `places` is None if the battery is ignored.

    The battery has so many `seconds` above its reserve.
    """

    pose: Pose
    now: float
    progress: Progress | None
    places: Floats | None
    seconds: float
    traffic: Sequence[Track] | None
    stop: Stop = dataclasses.field(default_factory=Stop)

    def run(self, worker: Worker) -> SurveyResult:
        worker.heed(self.traffic)
        router, progress, token = worker.router, self.progress, start_clock(self.stop, 0)
        start = lifted(router.airspace, self.pose.position)
        found = SurveyResult(progress.plan if progress else None)
        if self.places is not None:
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
        self, found: SurveyResult, router: Router, places: Floats, start: Floats, token: CancelToken
    ) -> SurveyResult:
        config, progress, now = router.airspace.config, self.progress, self.now
        at_once, here = (
            seconds_to_land(router, places, start, now, token, is_sure=each)
            for each in (False, True)
        )
        if here == math.inf and router.world.hazards and self.seconds > 0:  # It may open again.
            waits = np.linspace(0, self.seconds, _LATER_MOMENTS + 1)[1:-1].tolist()
            later = (
                wait + seconds_to_land(router, places, start, now + wait, token) for wait in waits
            )
            here = next((each for each in later if each < self.seconds), math.inf)
        found = dataclasses.replace(found, is_closing=at_once < here == math.inf)
        turning = (
            _TURNING * config.seconds_to_speed * math.hypot(*self.pose.velocity) / config.max_speed
        )
        here = (at_once if here == math.inf else here) + turning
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
    router: Router,
    places: Floats,
    point: Floats,
    time: float,
    token: CancelToken,
    *,
    is_sure: bool = True,
) -> float:
    """Return the seconds from rest at a point to rest at the quickest of some places.

    If it `is_sure`, the way must still be open for a vehicle that is somewhat late.
    """
    if not len(places):
        return math.inf
    diversions, to_speed = router.diversions_to(places), router.airspace.config.seconds_to_speed
    seconds = diversions.seconds_from(point, time, token)
    if is_sure and not diversions.is_steady and 0 < seconds < math.inf:
        late = time + _AHEAD + 2 * to_speed + seconds / 10
        seconds = max(seconds, diversions.seconds_from(point, late, token))
    # A short hop never reaches its speed.
    return 2 * math.sqrt(seconds * to_speed) if seconds < to_speed else seconds + to_speed
