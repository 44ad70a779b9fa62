"""What the status says of the battery and the landing sites."""

from typing import Literal, TypeAlias

from voxel_risk_planner.errors import ErrorCode
from voxel_risk_planner.navigation.execution.alerts import Alerts
from voxel_risk_planner.navigation.execution.reserve import Balance
from voxel_risk_planner.navigation.execution.state import State
from voxel_risk_planner.navigation.execution.way_out import SurveyResult
from voxel_risk_planner.navigation.inputs.live_map import LiveMap

# A vehicle is `stuck` if its turn has ended at a place to land that was given in the air.
Phase: TypeAlias = Literal['down', 'flying', 'turned', 'overruled', 'stuck']

_NOTICE = 10.0  # Seconds before the last moment at which a hovering vehicle warns.
_SOON = 60.0  # Seconds above the reserve at which a vehicle with nowhere to go is told to land.
_STRAYING = 1.0  # Seconds of diversion that a hovering vehicle may drift beyond the limit.
_MOST_NOTES = 3
_STRANDED = 'No landing site or home can be reached before the battery is empty. Land now.'
_MISSED = 'The battery no longer lasts to the goal and a place to land, with its reserve.'
_LEAVING = 'The battery is low. The vehicle must soon fly to a place to land.'
_DOWN = 'The battery is down to its reserve. Charge it or, if the vehicle is in the air, land now.'
_UP = 'The battery is low, and the vehicle is at its place to land but not on the ground. Land now.'
_TURNED = 'The battery is low, so the vehicle has turned for the quickest place to land.'
_NOWHERE = 'No landing site or home can be reached from here.'
_OVERRULED = 'Its turn was cancelled, so the vehicle will not turn for its battery again.'
_UNLISTED = 'The list of landing sites is empty now. The vehicle flies on to the one that it had.'
_BEYOND = 'No landing site is within max_diversion_time of the vehicle. Call divert or return_home.'


def of_the_battery(balance: Balance, phase: Phase) -> Alerts:
    words = _warning(balance, phase)
    notes = [_OVERRULED] if phase == 'overruled' else []
    notes += [_NOWHERE] if phase != 'down' and balance.is_stranded and not words else []
    return Alerts(ErrorCode.LOW_BATTERY if words else None, words, tuple(notes))


def of_the_sites(
    found: SurveyResult | None, live_map: LiveMap, state: State, *, is_airborne: bool
) -> Alerts:
    is_unlisted = state.goal and state.goal.reason == 'divert' and not len(live_map.sites)
    notes: tuple[str, ...] = (_UNLISTED,) if is_unlisted else ()
    if found is None:
        return Alerts(None, '', notes)
    notes += found.notes[:_MOST_NOTES]
    if found.error:
        words = f'There is no diversion. {found.error}'
        if found.error.code == ErrorCode.INTERNAL_ERROR:  # Nothing guards the battery now.
            return Alerts(found.error.code, words, notes)
        notes = (words, *notes)
    is_beyond = 0 < live_map.config.max_diversion_time < found.diversion_time - _STRAYING
    if is_beyond and is_airborne and not (state.goal and state.plan):
        return Alerts(ErrorCode.NO_VALID_PATH, _BEYOND, notes)
    return Alerts(None, '', notes)


def _warning(balance: Balance, phase: Phase) -> str:
    if phase == 'down':
        return _DOWN if balance.left <= balance.reserve else ''
    if phase == 'stuck':
        return _UP
    if balance.is_stranded and balance.left - balance.reserve <= _SOON:
        return _STRANDED
    if phase == 'turned':
        return _TURNED
    if balance.is_flying:
        return _MISSED if balance.misses_the_goal else ''
    return _LEAVING if balance.spare_here <= _NOTICE and not balance.is_stranded else ''
