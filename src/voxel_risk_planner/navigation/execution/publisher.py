"""Keeps the published route, trajectory and status equal to the navigator's state."""

from typing import Protocol

import numpy as np

from voxel_risk_planner.motion.timing.trajectory import Trajectory
from voxel_risk_planner.navigation.execution.mission import GoalState
from voxel_risk_planner.navigation.execution.state import State
from voxel_risk_planner.navigation.inputs.tracks import Intent
from voxel_risk_planner.plan import Goal, Plan


class Outputs(Protocol):
    """Where decisions go. None withdraws what went before."""

    def route(self, plan: Plan | None, goal: Goal | None) -> None: ...
    def trajectory(self, trajectory: Trajectory | None) -> None: ...
    def diversion(self, plan: Plan | None) -> None: ...
    def status_changed(self) -> None: ...
    def intent(self, intent: Intent) -> None: ...


class Publisher:
    """Sends only what differs from the last time. It decides nothing."""

    def __init__(self, outputs: Outputs) -> None:
        self._outputs = outputs
        self._plan: Plan | None = None
        self._diversion: Plan | None = None
        self._refusal: object = None
        self._headline: object = None

    def publish(self, state: State, diversion: Plan | None, headline: object) -> None:
        """The status is sent if the plan has changed, or the `headline` that sums up the rest."""
        old, new = self._plan, state.plan
        # A goal that fails or is cancelled gets empty messages, though nothing was in force.
        is_refused = state.goal_state in (GoalState.BLOCKED, GoalState.CANCELLED)
        refusal = (state.mission, state.goal) if is_refused else None
        is_newly_refused = is_refused and refusal != self._refusal
        is_changed = new is not old or headline != self._headline
        self._plan, self._refusal, self._headline = new, refusal, headline

        old_trajectory, new_trajectory = old and old.trajectory, new and new.trajectory
        if new_trajectory is None and (old_trajectory or is_newly_refused):
            self._outputs.trajectory(None)  # First, since that is what stops the vehicle.
        # The valid part of a blocked plan does not lead to the goal, so it is shown as no route.
        old, new = (None if each and each.is_blocked else each for each in (old, new))
        if not _same_route(old, new) or (new is None and is_newly_refused):
            self._outputs.route(new, new.goal if new else state.goal)
        if new_trajectory and new_trajectory is not old_trajectory:
            self._outputs.trajectory(new_trajectory)
        if diversion is not self._diversion:
            self._diversion = diversion
            self._outputs.diversion(diversion)
        if is_changed:
            self._outputs.status_changed()


def _same_route(one: Plan | None, other: Plan | None) -> bool:
    if one is None or other is None:
        return one is other
    return one.route.curve is other.route.curve and np.array_equal(
        one.route.voxel_path, other.route.voxel_path
    )
