"""Routes that are asked for and not flown. They wait their turn at the worker."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace

from voxel_risk_planner.errors import ErrorCode, InputError, PlanningError
from voxel_risk_planner.gate import validate
from voxel_risk_planner.grid import Floats
from voxel_risk_planner.navigation.inputs.live_map import LiveMap
from voxel_risk_planner.navigation.worker.jobs import Jobs
from voxel_risk_planner.plan import Goal, Plan
from voxel_risk_planner.planning.cancellation import Stop
from voxel_risk_planner.planning.routes.route import PlannedRoute

_MOST = 32


@dataclass(frozen=True, eq=False)
class Query:
    """A route to pass to `answer`. A `tolerance` above 0 replaces `goal_tolerance`."""

    start: Floats
    goal: Goal
    tolerance: float
    answer: Callable[[PlannedRoute | PlanningError], None]
    gave_way: bool = False


class Queries:
    """A queue, of which at most the first is running."""

    def __init__(self, live_map: LiveMap, jobs: Jobs, clock: Callable[[], float]) -> None:
        self.went_last = False  # Queries and the vehicle's own route take turns.
        self._map, self._jobs, self._clock = live_map, jobs, clock
        self._waiting: deque[Query] = deque()
        self._stop = Stop()

    def __bool__(self) -> bool:
        return bool(self._waiting)

    def add(self, query: Query) -> None:
        if self._map.world is None:
            raise PlanningError(ErrorCode.NO_MAP, 'There is no map yet. Publish risk_map.')
        if len(self._waiting) >= _MOST:
            raise InputError('Too many queries are waiting. Wait for their answers.')
        self._waiting.append(query)

    def preempt(self) -> None:
        """Let the vehicle's own route go first. Each query does so once, and so cannot starve."""
        if self._waiting and not self._waiting[0].gave_way:
            self._waiting[0] = replace(self._waiting[0], gave_way=True)
            self._stop.request()

    def withdraw(self, query: Query) -> None:
        """Forget a query, which then gets no answer."""
        if self._waiting and self._waiting[0].answer == query.answer:
            self._stop.request()
        self._waiting = deque(each for each in self._waiting if each.answer != query.answer)

    def drop(self) -> None:
        self._stop.request()
        while self._waiting:
            self._waiting.pop().answer(PlanningError(ErrorCode.CANCELLED, 'The planner stopped.'))

    def start_next(self) -> None:
        query, self.went_last = self._waiting[0], True
        stop = self._stop = Stop()
        now = self._clock()
        self._jobs.start(
            lambda worker: worker.query(query.start, query.goal, query.tolerance, stop, now),
            lambda result: self._take(query, result),
        )

    def _take(self, query: Query, result: Plan | PlanningError) -> None:
        world = self._map.world
        if not (world and self._waiting and self._waiting[0] is query):
            return
        if isinstance(result, PlanningError):
            self._waiting.popleft().answer(result)
        elif (violation := validate(result.route, world)) is None:
            self._waiting.popleft().answer(result.route)
        elif not self._jobs.could_do_better:
            self._waiting.popleft().answer(violation.error)
