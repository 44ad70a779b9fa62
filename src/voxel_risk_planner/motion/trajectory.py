"""A route in time: from the vehicle's present velocity, within its limits, to rest."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from voxel_risk_planner.errors import ErrorCode, PlanningError
from voxel_risk_planner.grid import Floats
from voxel_risk_planner.motion.rejoin import is_escaping, joins
from voxel_risk_planner.motion.timing import (
    AT_REST,
    TICK,
    Profile,
    braking_distance,
    fastest,
    fine_turn,
)
from voxel_risk_planner.planning import _kernel
from voxel_risk_planner.planning.collision import ESCAPING, TOUCHING, Checker
from voxel_risk_planner.planning.curve import Curve, Guide
from voxel_risk_planner.planning.polyline import headings
from voxel_risk_planner.planning.route import budget_for
from voxel_risk_planner.planning.smoothing import smooth

_MOST_TICKS = 200_000
_INTRUDES = 'The vehicle is too fast to turn: braking takes it into the margin or out of the band.'


@dataclass(frozen=True, eq=False)
class Trajectory:
    """States at rising `times`, in seconds from 0. The polyline of `positions` is checked."""

    times: Floats
    positions: Floats
    velocities: Floats
    accelerations: Floats
    yaws: Floats  # Continuous, so they may leave the range from -pi to pi.
    yaw_rates: Floats
    notes: tuple[str, ...]

    @property
    def flight_time(self) -> float:
        return float(self.times[-1])


@dataclass(frozen=True, eq=False)
class Flight:
    """A trajectory, and its positions as a curve that can be checked again on a later map."""

    trajectory: Trajectory
    curve: Curve


def fly(
    checker: Checker, route: Curve, velocity: Floats, yaw: float | None, stop: _kernel.Stop
) -> Flight:
    config = checker.config
    speed = float(np.linalg.norm(velocity))
    if speed > AT_REST:
        for curve, notes in _turning_in(checker, route, velocity, stop):
            profile = fastest(curve.points, config, speed)
            if profile and (flight := _sample(checker, curve, profile, yaw)):
                return replace(flight, trajectory=replace(flight.trajectory, notes=notes))
    # A vehicle on the ground seems to creep into it. What one tick can cancel is no jump.
    if speed <= max(config.max_acceleration * TICK, AT_REST):
        for curve in _from_rest(checker, route, stop):
            profile = fastest(curve.points, config, 0)
            if profile and (flight := _sample(checker, curve, profile, yaw)):
                return flight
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
) -> Iterator[tuple[Curve, tuple[str, ...]]]:
    """Curves that set out along `velocity`: ever wider turns onto the route, then a full stop."""
    start, speed = route.points[0], float(np.linalg.norm(velocity))
    braking, turn = braking_distance(checker.config, speed), fine_turn(checker.config)
    escaping = is_escaping(checker, start, route.guide)
    own = ESCAPING if escaping else checker.allowance(start, start)
    for reach, halts in ((0.25, False), (0.75, False), (1.5, False), (3, False), (1.01, True)):
        # The middle point keeps the first stretch straight, and so the first velocity exact.
        lead = start + np.outer([0, 0.1, 1], velocity / speed * reach * braking)
        if not checker.grid.contains(lead[-1]) or (escaping and reach > 1.01):
            continue
        allowance = ESCAPING if escaping else checker.allowance(start, lead[-1])
        # Only braking may take the vehicle nearer to obstacles than it is, and never up to one.
        intrudes = allowance < min(own, own * (1 - 1e-5))
        if (intrudes and (allowance == TOUCHING or not halts)) or not checker.is_clear(
            lead, allowance
        ):
            continue
        onwards = joins(checker, lead[-1], route.guide, (2 + halts) * reach * braking)
        back = Guide.joining([Guide.of([lead[-1], start], allowance), route.guide])
        for onward in itertools.chain(onwards, [back] if halts else []):
            guide = Guide.joining([Guide.of(lead, allowance), onward])
            budget, sharp = budget_for(checker, guide), 2 if halts else None
            if curve := smooth(checker, guide, stop, budget=budget, max_turn=turn, sharp=sharp):
                yield curve, (_INTRUDES,) * intrudes
                break


def _sample(checker: Checker, curve: Curve, profile: Profile, yaw: float | None) -> Flight | None:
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
            return Flight(
                Trajectory(kept, positions, velocities, accelerations, *turning, ()), flown
            )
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
