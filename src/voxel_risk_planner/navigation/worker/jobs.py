"""One job at a time on the worker's thread, with each result handed back to the caller's."""

import logging
from collections.abc import Callable
from concurrent.futures import Executor, Future
from typing import Any, TypeVar

from voxel_risk_planner.errors import ErrorCode, PlanningError
from voxel_risk_planner.navigation.inputs.live_map import LiveMap
from voxel_risk_planner.navigation.worker.worker import Worker

T = TypeVar('T')


class Jobs:
    """Runs jobs on an executor. It calls `wake`, on any thread, when `collect` has work to do."""

    def __init__(self, live_map: LiveMap, executor: Executor, wake: Callable[[], None]) -> None:
        self.world_version = 0  # Of the world that the latest job was given.
        self.error: PlanningError | None = None  # Why the worker could not take that world in.
        self._map, self._executor, self._wake = live_map, executor, wake
        self._worker = Worker()
        self._work: object = None
        self._running: tuple[Future[Any], Callable[[Any], None]] | None = None

    @property
    def busy(self) -> bool:
        return self._running is not None

    def is_running(self, work: Callable[[Worker], Any]) -> bool:
        return self.busy and self._work == work

    @property
    def could_do_better(self) -> bool:
        """Whether a result that the gate has refused is worth a second try on the newest world."""
        world = self._map.world
        return bool(world and world.version != self.world_version and not world.hold)

    def start(self, work: Callable[[Worker], T], then: Callable[[T | PlanningError], None]) -> None:
        """Bring the worker up to date and run `work`. `collect` passes its result to `then`."""
        delta, worker = self._map.take_delta(), self._worker
        self.world_version, self._work = delta.version, work

        def job() -> T:
            worker.catch_up(delta)
            return work(worker)

        future = self._executor.submit(job)
        self._running = future, then
        future.add_done_callback(lambda _: self._wake())

    def collect(self) -> None:
        """Hand on the running job's result or error, if it has ended."""
        if self._running is None or not self._running[0].done():
            return
        (future, then), self._running = self._running, None
        raised = future.exception()
        error = _as_planning_error(raised) if raised else None
        self.error = None if self._worker.world_version == self.world_version else error
        if self.error or error is not raised:  # Its copy of the world cannot be trusted.
            self._worker = Worker()
            self._map.resend()
        then(error or future.result())

    def close(self) -> None:
        self._worker.closing.request()
        self._executor.shutdown()
        self.collect()


def _as_planning_error(error: BaseException) -> PlanningError:
    """The node must outlive a crash of its worker, to withdraw the route and to say why."""
    if isinstance(error, PlanningError):
        return error.with_traceback(None)
    logging.getLogger(__name__).error('Planning failed', exc_info=error)
    cure = 'Use a smaller map.' if isinstance(error, MemoryError) else 'Please report this.'
    return PlanningError(ErrorCode.INTERNAL_ERROR, f'Planning failed: {error!r}. {cure}')
