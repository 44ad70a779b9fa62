"""What the worker has last found out about the vehicle's way out."""

import math
from dataclasses import dataclass

from voxel_risk_planner.errors import PlanningError
from voxel_risk_planner.gate import Violation
from voxel_risk_planner.grid import Floats
from voxel_risk_planner.plan import Plan


@dataclass(frozen=True, eq=False)
class SurveyResult:
    """The way to the quickest landing site, and the seconds that the battery must cover.

    Those are to a site or home, with the time to turn, speed up and stop. NaN is not measured.
    """

    flown: Plan | None  # The plan that was in force.
    diversion: Plan | None = None
    error: PlanningError | None = None  # Why there is no diversion.
    diversion_time: float = math.nan
    notes: tuple[str, ...] = ()  # On sites that are passed over.
    violation: Violation | None = None  # Of max_diversion_time, by the plan that is flown.
    from_here: float = math.nan
    from_the_goal: float = math.nan
    is_closing: bool = False  # The way from here is about to close, and will not open in time.


@dataclass(frozen=True, eq=False)
class Budget:
    """The `seconds` above the reserve, in which one of these `places` must be reached.

    They are NaN if the battery is unknown. Time on the ground does not count if it `is_down`.
    """

    seconds: float
    places: Floats
    is_down: bool
    may_refuse: bool  # The goal was sent, and the vehicle has not left for it.
