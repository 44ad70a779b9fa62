"""Why a request failed: a code for programs and a message for people."""

import importlib.util
from enum import IntEnum
from typing import Any


class ErrorCode(IntEnum):
    """Codes 202 to 208 are those of Nav2's ComputePathToPose. The rest are ours."""

    TF_ERROR = 202
    START_OUTSIDE_MAP = 203
    GOAL_OUTSIDE_MAP = 204
    START_OCCUPIED = 205
    GOAL_OCCUPIED = 206
    TIMEOUT = 207
    NO_VALID_PATH = 208
    NO_MAP = 250
    NO_POSE = 251
    INVALID_INPUT = 252
    CANCELLED = 253
    STALE_MAP = 254
    STALE_POSE = 255
    INTERNAL_ERROR = 256
    NO_GOAL = 257
    PLANNING = 258
    INACTIVE = 259


class PlanningError(Exception):
    """A failure whose message names the cause and the cure."""

    def __init__(self, code: ErrorCode, message: str) -> None:
        super().__init__(message)
        self.code = code

    def __reduce__(self) -> tuple[object, ...]:
        return PlanningError, (self.code, str(self))


class InputError(PlanningError, ValueError):
    """A map, file, point or option that cannot be used as it is."""

    def __init__(self, message: str) -> None:
        super().__init__(ErrorCode.INVALID_INPUT, message)

    def __reduce__(self) -> tuple[object, ...]:
        return InputError, (str(self),)


def require_kind(value: object, kind: Any, name: str, cure: str) -> None:
    """Refuse an argument of the wrong type. `cure` completes "Pass ..."."""
    if not isinstance(value, kind):
        raise InputError(f'{name} cannot be of type {type(value).__name__}. Pass {cure}.')


def require_extra(extra: str, purpose: str, *modules: str) -> None:
    """Name the extra to install, before an import of one of its `modules` would fail."""
    missing = [name for name in modules if importlib.util.find_spec(name) is None]
    if missing:
        raise InputError(
            f'{purpose} needs {", ".join(missing)}. Install the "{extra}" extra: '
            f'pip install ".[{extra}]" in a clone of voxel_risk_planner.'
        )
