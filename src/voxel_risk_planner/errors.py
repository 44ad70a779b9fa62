"""Why a request failed: a code for programs and a message for people."""

import importlib.util
import re
from enum import IntEnum
from typing import Any

# Of the extras' modules, of which a distribution may have an older one. setup.py agrees.
OLDEST = {
    'astral': '3',
    'laspy': '2.5',
    'matplotlib': '3.5',
    'plotly': '6',
    'pyogrio': '0.12',
    'pyproj': '3.3',
    'rasterio': '1.3',
    'shapely': '2',
}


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
    STALE_SCAN = 260
    UNSEEN_AIR = 261
    LOSS_OF_SEPARATION = 262
    LOW_BATTERY = 263
    STALE_BATTERY = 264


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
    """Name the extra to install, before one of its `modules` would fail as missing or too old."""
    lacking = [text for name in modules if (text := _lacking(name))]
    if lacking:
        command = 'make demo' if extra == 'ros-wheels' else 'make extras'
        raise InputError(
            f'{purpose} needs {" and ".join(lacking)}. Install the "{extra}" extra: run {command} '
            'in a clone of voxel_risk_planner, and use the virtual environment that it makes.'
        )


def _lacking(name: str) -> str | None:
    if importlib.util.find_spec(name) is None:
        return name
    if name not in OLDEST:
        return None
    try:
        version = str(getattr(importlib.import_module(name), '__version__', OLDEST[name]))
    except (ImportError, ValueError) as error:  # It was built against another NumPy.
        return f'a working {name} ({error!s:.100})'
    found, oldest = ([*map(int, re.findall(r'\d+', each))] for each in (version, OLDEST[name]))
    return f'{name} {OLDEST[name]} or later, not {version}' if found < oldest else None
