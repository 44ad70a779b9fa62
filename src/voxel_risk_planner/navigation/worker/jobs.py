"""One job at a time on the worker's thread, with each result handed back to the caller's."""

import logging
from collections.abc import Callable
from concurrent.futures import Executor, Future
from typing import Any, TypeVar

from voxel_risk_planner.errors import ErrorCode, PlanningError
from voxel_risk_planner.grid import Floats
from voxel_risk_planner.navigation.inputs.live_map import LiveMap
from voxel_risk_planner.navigation.values import NavigatorConfig
from voxel_risk_planner.navigation.worker.worker import Worker
from voxel_risk_planner.planning.cancellation import Stop
from voxel_risk_planner.planning.safety.audit import is_clear
from voxel_risk_planner.planning.safety.exemptions import Exemptions

T = TypeVar('T')


class Jobs:
    """`wake` is called, on any thread, when `collect` has something to do."""

    def __init__(self, live_map: LiveMap, executor: Executor, wake: Callable[[], None]) -> None:
        self.version = 0  # Of the map that the latest job was given.
        self._map, self._executor, self._wake = live_map, executor, wake
        self._worker, self._own = Worker(), Stop()
        self._running: tuple[Future[Any], Callable[[Any], None]] | None = None

    @property
    def busy(self) -> bool:
        return self._running is not None

    def start(
        self,
        config: NavigatorConfig,
        work: Callable[[Worker], T],
        then: Callable[[T | PlanningError], None],
    ) -> None:
        news, worker, self.version = self._map.take_news(), self._worker, self._map.version

        def job() -> T:
            worker.catch_up(config, news)
            return work(worker)

        future = self._executor.submit(job)
        self._running = future, then
        future.add_done_callback(lambda _: self._wake())

    def start_own(
        self,
        config: NavigatorConfig,
        work: Callable[[Worker, Stop], T],
        then: Callable[[T | PlanningError], None],
    ) -> None:
        """A job for the vehicle's own route. After `stop_own` its result is dropped."""
        stop = self._own = Stop()
        self.start(
            config,
            lambda worker: work(worker, stop),
            lambda result: then(result) if self._own is stop else None,
        )

    def stop_own(self) -> None:
        self._own.request()
        self._own = Stop()

    def holds(self, line: Floats, exemptions: Exemptions) -> bool:
        """Whether the latest job's line is clear on the map as it is now."""
        checker = self._map.checker
        assert checker
        return self.version == self._map.version or is_clear(checker, line, exemptions)

    def collect(self) -> None:
        if self._running is None or not self._running[0].done():
            return
        (future, then), self._running = self._running, None
        error = future.exception()
        if error is not None and not isinstance(error, PlanningError):
            # The node must live on, to withdraw the route and to say why.
            logging.getLogger(__name__).error('Planning failed', exc_info=error)
            self._worker = Worker()
            self._map.resend()
            cure = 'Use a smaller map.' if isinstance(error, MemoryError) else 'Please report this.'
            error = PlanningError(ErrorCode.INTERNAL_ERROR, f'Planning failed: {error!r}. {cure}')
        then(error.with_traceback(None) if error else future.result())

    def close(self) -> None:
        self._worker.closing.request()
        self._executor.shutdown()
        self.collect()
