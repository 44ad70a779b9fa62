"""Giving up on a plan, at its timeout or when another thread asks."""

from typing import TypeAlias

from voxel_risk_planner.errors import ErrorCode, PlanningError, require_kind
from voxel_risk_planner.planning import _kernel

CancelToken: TypeAlias = _kernel.CancelToken


class Stop:
    """Pass one to a `Planner`'s method. `request()`, from any thread, makes it raise CANCELLED."""

    def __init__(self) -> None:
        self._flag = CancelToken()

    def request(self) -> None:
        self._flag.request()


def start_clock(stop: Stop | None, timeout: float) -> CancelToken:
    """The flag that the kernel polls, set to fall due after `timeout` seconds unless that is 0."""
    require_kind(stop, Stop | None, 'stop', 'a Stop')
    flag = (stop or Stop())._flag  # noqa: SLF001 (this module's own)
    flag.allow(timeout or float('inf'))
    return flag


def raise_if_due(flag: CancelToken) -> None:
    if flag.requested():
        raise PlanningError(ErrorCode.CANCELLED, 'Planning was cancelled.')
    if flag.due():
        raise PlanningError(
            ErrorCode.TIMEOUT,
            'Planning took longer than timeout allows. Raise timeout, or use larger voxels.',
        )
