"""Giving up on a plan, at its timeout or when another thread asks."""

import math
from typing import TypeAlias

from voxel_risk_planner.errors import ErrorCode, PlanningError, require_kind
from voxel_risk_planner.planning import _kernel

CancelToken: TypeAlias = _kernel.CancelToken


class Stop:
    """Pass one to a `Planner`'s method. `request()`, from any thread, makes it raise CANCELLED."""

    def __init__(self) -> None:
        self._token = CancelToken()

    def request(self) -> None:
        self._token.request()


def start_clock(stop: Stop | None, timeout: float) -> CancelToken:
    """Return a token for one call. It is due when `stop` is requested, or after `timeout` seconds.

    A timeout of 0 is none. Calls that share a `Stop` do not share their deadlines.
    """
    require_kind(stop, Stop | None, 'stop', 'a Stop')
    return (stop or Stop())._token.with_timeout(timeout or math.inf)  # noqa: SLF001 (our own)


def raise_if_due(token: CancelToken) -> None:
    """Raise a `PlanningError` with the code CANCELLED or TIMEOUT if the token is due."""
    if token.requested():
        raise PlanningError(ErrorCode.CANCELLED, 'Planning was cancelled.')
    if token.due():
        raise PlanningError(
            ErrorCode.TIMEOUT,
            'Planning took longer than timeout allows. Raise timeout, or use larger voxels.',
        )
