"""A route in time: from the vehicle's present velocity, within its limits, to rest."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from voxel_risk_planner.errors import ErrorCode, PlanningError
from voxel_risk_planner.grid import Floats
from voxel_risk_planner.planning import _kernel
from voxel_risk_planner.planning.collision import CRUISE, Checker
from voxel_risk_planner.planning.curve import Curve, Guide, headings
from voxel_risk_planner.planning.rejoin import joins
from voxel_risk_planner.planning.route import budget_for
from voxel_risk_planner.planning.smoothing import smooth
from voxel_risk_planner.planning.timing import TICK, Profile, braking_distance, fastest, fine_turn

_AT_REST = 0.01  # m/s
_MOST_TICKS = 200_000


@dataclass(frozen=True, eq=False)
class Trajectory:
    """States at rising `times`, in seconds from 0. The polyline of `positions` is checked."""

    times: Floats
    positions: Floats
    velocities: Floats
    accelerations: Floats
    yaws: Floats  # Continuous, so they may leave the range from -pi to pi.
    yaw_rates: Floats
    _curve: Curve = field(repr=False)

    @property
    def flight_time(self) -> float:
        return float(self.times[-1])


def fly(
    checker: Checker, route: Curve, velocity: Floats, yaw: float | None, stop: _kernel.Stop
) -> Trajectory:
    speed = float(np.linalg.norm(velocity))
    speed = speed if speed > _AT_REST else 0.0
    curves = (
        _turning_in(checker, route, velocity, stop) if speed else _from_rest(checker, route, stop)
    )
    for curve in curves:
        profile = fastest(curve.points, checker.config, speed)
        if profile and (trajectory := _sample(checker, curve, profile, yaw)):
            return trajectory
    if speed == 0:
        raise PlanningError(ErrorCode.NO_VALID_PATH, 'The route is no longer clear. Plan it again.')
    raise PlanningError(
        ErrorCode.NO_VALID_PATH,
        f'At {speed:.1f} m/s the vehicle can neither stop nor join the route within '
        'max_acceleration. Brake as hard as it can.',
    )


def _from_rest(checker: Checker, route: Curve, stop: _kernel.Stop) -> Iterator[Curve]:
    if checker.config.smoothing != 'none':
        budget, turn = budget_for(checker, route.guide), fine_turn(checker.config)
        if curve := smooth(checker, route.guide, stop, budget=budget, max_turn=turn):
            yield curve
    yield route


def _turning_in(
    checker: Checker, route: Curve, velocity: Floats, stop: _kernel.Stop
) -> Iterator[Curve]:
    """Curves that set out along `velocity`: ever wider turns onto the route, then a full stop."""
    start, speed = route.points[0], float(np.linalg.norm(velocity))
    braking, turn = braking_distance(checker.config, speed), fine_turn(checker.config)
    own = checker.allowance(start, start)
    for reach, halts in ((0.25, False), (0.75, False), (1.5, False), (3, False), (1.01, True)):
        # The point half way keeps the first stretch straight, and so the first velocity exact.
        lead = start + np.outer([0, 0.1, 1], velocity / speed * reach * braking)
        if not checker.grid.contains(lead[-1]):
            continue
        allowance = checker.allowance(start, lead[-1])
        if not checker.is_clear(lead, allowance):
            continue
        if not halts and allowance < (own if own == CRUISE else own * (1 - 1e-5)):
            continue  # Only braking may take the vehicle nearer to obstacles than it is.
        onwards = joins(checker, lead[-1], route.guide, (2 + halts) * reach * braking)
        back = Guide.joining([Guide.of([lead[-1], start], allowance), route.guide])
        for onward in itertools.chain(onwards, [back] if halts else []):
            guide = Guide.joining([Guide.of(lead, allowance), onward])
            budget, sharp = budget_for(checker, guide), 2 if halts else None
            if curve := smooth(checker, guide, stop, budget=budget, max_turn=turn, sharp=sharp):
                yield curve
                break


def _sample(
    checker: Checker, curve: Curve, profile: Profile, yaw: float | None
) -> Trajectory | None:
    duration = float(profile.times[-1])
    ticks = min(max(math.ceil(duration / TICK), 1), _MOST_TICKS)
    times = np.linspace(0, duration or TICK, ticks + 1)
    _, velocities, _, steps = profile.at(times)
    yaws = _chase(
        headings(curve.points, yaw or 0.0)[profile.segments[steps]], yaw, times[1], checker
    )
    yaw_rates = np.append(np.diff(yaws) / times[1], 0)

    # In steady flight a point a second says as much, and a long trajectory stays a small message.
    change = np.linalg.norm(np.diff(velocities, axis=0), axis=1) / checker.config.max_acceleration
    change += np.abs(np.diff(yaw_rates)) / checker.config.max_yaw_rate * TICK
    busy = np.convolve(change > 0.1 * TICK, [1, 1]) > 0
    kept = times[busy | (np.arange(ticks + 1) % 10 == 0) | (np.arange(ticks + 1) == ticks)]
    for finer in (times, np.linspace(0, times[-1], 5 * ticks + 1), profile.times, times):
        positions, velocities, accelerations, steps = profile.at(kept)
        positions[-1], velocities[-1], accelerations[-1] = curve.points[-1], 0, 0
        # A chord between two samples may span two segments of the guide: the looser one counts.
        follows = curve.follows[profile.segments[steps]]
        allowed = curve.guide.allowances
        follows = np.where(allowed[follows[:-1]] <= allowed[follows[1:]], follows[:-1], follows[1:])
        flown = Curve(positions, follows, curve.guide)
        cutting = np.append(checker.violations(positions, flown.allowances), False)
        if not cutting.any():
            turning = np.interp(kept, times, yaws), np.interp(kept, times, yaw_rates)
            return Trajectory(kept, positions, velocities, accelerations, *turning, flown)
        # Where a chord cuts too close, sample more finely, down to the checked line itself.
        kept = np.union1d(kept, finer[cutting[np.searchsorted(kept, finer, 'right') - 1]])
        kept = kept[np.append(np.diff(kept) > 1e-6, True)]
    return None


def _chase(targets: Floats, yaw: float | None, tick: float, checker: Checker) -> Floats:
    """Yaws that turn toward each target in turn, the shorter way, within the rate limit."""
    most = checker.config.max_yaw_rate * tick
    yaws = [float(targets[0]) if yaw is None else yaw]
    for target in targets[1:].tolist():
        yaws.append(yaws[-1] + max(-most, min(most, math.remainder(target - yaws[-1], math.tau))))
    return np.array(yaws)
