"""The checks that every route and trajectory must pass: obstacles, bands, limits and wind.

They build nothing, and read only the map and the options.
"""

from typing import Protocol

import numpy as np

from voxel_risk_planner.errors import ErrorCode, PlanningError
from voxel_risk_planner.grid import Floats, Indices, Mask
from voxel_risk_planner.notation import show_place
from voxel_risk_planner.planning.costs.config import PlannerConfig
from voxel_risk_planner.planning.costs.travel_time import TravelTime
from voxel_risk_planner.planning.geometry.polyline import norms
from voxel_risk_planner.planning.safety.collision import Bulges, Checker, Rows
from voxel_risk_planner.planning.safety.exemptions import Exemptions, Terms, terms_at

_TOLERANCE = 1.001  # Of each of the vehicle's limits.


class Motion(Protocol):
    """The vehicle's states at rising times, as a `Trajectory` has them."""

    @property
    def times(self) -> Floats: ...
    @property
    def positions(self) -> Floats: ...
    @property
    def velocities(self) -> Floats: ...
    @property
    def accelerations(self) -> Floats: ...
    @property
    def yaws(self) -> Floats: ...


def is_clear(checker: Checker, line: Floats, exemptions: Exemptions = ()) -> bool:
    """Return whether no segment of the polyline has a fault."""
    return not np.count_nonzero(faults(checker, line, exemptions))


def faults(
    checker: Checker, line: Floats, exemptions: Exemptions = (), bulges: Bulges | None = None
) -> Mask:
    """Return which segments leave the map, or break the clearance or a band with no exemption.

    With `bulges`, the curve over each segment is checked too. If the checker has a `site_range`,
    to leave that is a fault as well.
    """
    bad = _collisions(checker, line, exemptions, bulges)
    if checker.site_range:
        # A spline is held to it strictly, so that whatever is sampled from that passes.
        bad |= checker.site_range.segments_beyond(line, strictly=bulges is not None)
    return bad


def _collisions(
    checker: Checker, line: Floats, exemptions: Exemptions, bulges: Bulges | None
) -> Mask:
    starts, ends = line[:-1], line[1:]
    lows, highs = (bulges.lows, bulges.highs) if bulges else (starts, ends)
    bad = ~(checker.in_map(lows) & checker.in_map(highs))
    # The kernel takes only points in the map. A slice spares a copy of everything.
    rows: Rows = ~bad if np.count_nonzero(bad) else slice(None)
    a, b, curves = starts[rows], ends[rows], bulges and bulges[rows]
    broken = checker.gaps_between(a, b, checker.required, curves) < checker.required
    if checker.has_any_band:
        broken |= ~terms_at(checker, (), a).admit(*checker.levels(a, b, curves), checker.rounding)
    if not np.count_nonzero(broken):
        return bad
    suspects = np.flatnonzero(~bad)[broken]
    if not exemptions:
        bad[suspects] = True
        return bad
    owners, firsts, lasts = _cut_at_boxes(starts[suspects], ends[suspects], exemptions)
    rows = suspects[owners]
    eased = terms_at(checker, exemptions, (firsts + lasts) / 2)
    bad[rows[_breaks(checker, firsts, lasts, eased, bulges and bulges[rows])]] = True
    return bad


def _breaks(
    checker: Checker, starts: Floats, ends: Floats, terms: Terms, bulges: Bulges | None
) -> Mask:
    """Return which segments fail their own row of `terms`."""
    broken = np.zeros(len(starts), bool)
    if checker.has_any_band:
        broken = ~terms.admit(*checker.levels(starts, ends, bulges), checker.rounding)
    is_escape = terms.leaving.any()
    for severity in set(terms.leaving.tolist()) if is_escape else [0]:
        rows: Rows = terms.leaving == severity if is_escape else slice(None)
        a, b, asked = starts[rows], ends[rows], terms.gaps[rows]
        view = checker.only_worse_than(severity, np.stack([a, b])) if severity else checker
        too_near = view.gaps_between(a, b, checker.required, bulges and bulges[rows]) < asked
        if (may_touch := asked == 0).any():
            too_near[may_touch] = view.enters(a[may_touch], b[may_touch])
        broken[rows] |= too_near
    return broken


def _cut_at_boxes(
    starts: Floats, ends: Floats, exemptions: Exemptions
) -> tuple[Indices, Floats, Floats]:
    """Cut the segments at the faces of the exemptions' boxes.

    Return for each piece the number of its segment, its first point and its last.
    """
    bounds = np.minimum(starts, ends), np.maximum(starts, ends)
    pairs = [(exemption, *exemption.meets(*bounds)) for exemption in exemptions]
    segments = np.concatenate([rows for _, rows, _ in pairs])
    faces = np.hstack(
        [[exemption.lows[boxes], exemption.highs[boxes]] for exemption, _, boxes in pairs]
    )
    steps = ends - starts
    with np.errstate(all='ignore'):
        crossings = (faces - starts[segments]) / steps[segments]
    within = (crossings > 0) & (crossings < 1)
    every = np.arange(len(starts))
    owners = np.concatenate([every, every, segments[np.nonzero(within)[1]]])
    shares = np.concatenate([np.zeros(len(every)), np.ones(len(every)), crossings[within]])
    order = np.lexsort((shares, owners))
    owners, shares = owners[order], shares[order]
    cuts = starts[owners] + shares[:, None] * steps[owners]
    # Shares fall from one segment to the next, and a sliver between two faces has no inside.
    pieces = np.flatnonzero(np.diff(shares) > 1e-12)
    return owners[pieces], cuts[pieces], cuts[pieces + 1]


def broken_limits(config: PlannerConfig, motion: Motion) -> list[str]:
    """Return the names of the vehicle's limits that the motion exceeds.

    Both its stated velocities and accelerations, and those that its positions imply, are checked.
    """
    spans = np.diff(motion.times)[:, None]
    if not ((spans > 0).all() and np.isfinite(motion.positions).all()):
        return ['time']
    moved = np.diff(motion.positions, axis=0) / spans
    gained = np.diff(motion.velocities, axis=0) / spans
    # The mean velocity between two samples is near the mean of theirs, if both are true.
    slip = (moved - (motion.velocities[1:] + motion.velocities[:-1]) / 2) * 4 / spans
    rounding = 16 * np.spacing(np.abs(motion.positions).max()) / spans[:, 0] ** 2
    accelerations = norms(motion.accelerations), norms(gained), norms(slip) - rounding
    shares = {
        'max_acceleration': np.concatenate(accelerations).max() / config.max_acceleration,
        'max_yaw_rate': np.abs(np.diff(motion.yaws) / spans[:, 0]).max() / config.max_yaw_rate,
    }
    if config.max_jerk:
        jerks = norms(np.diff(motion.accelerations, axis=0) / spans)
        shares['max_jerk'] = jerks.max() / config.max_jerk
    for name, rates in _rates(motion.velocities).items():
        # A vehicle that starts too fast is excused for as long as it slows down.
        allowed = np.maximum(rates * is_still_falling(rates), getattr(config, name))
        shares[name] = max((rates / allowed).max(), (_rates(moved)[name] / allowed[:-1]).max())
    broken = [name for name, share in shares.items() if not share <= _TOLERANCE]
    if motion.velocities[-1].any():
        broken.append('rest at the end')
    return broken


def beyond_airspeed(travel_time: TravelTime, positions: Floats, velocities: Floats) -> Mask:
    """Return which states need more than `max_airspeed`.

    States at the start are excused for as long as the airspeed or the ground speed keeps falling,
    since the vehicle cannot help those. After the first state, that does not hold in a wind above
    `max_airspeed`.
    """
    if not travel_time.airspeed:
        return np.zeros(len(positions), bool)
    over_ground = velocities[:, :2]
    airspeeds = norms(over_ground - travel_time.all_winds_at(positions)).max(axis=0)
    is_excused = is_still_falling(airspeeds) | is_still_falling(norms(over_ground))
    is_excused[1:] &= ~travel_time.gales(positions[1:])
    return np.asarray((airspeeds > _TOLERANCE * travel_time.airspeed) & ~is_excused)


def too_windy(checker: Checker, point: Floats, what: str) -> PlanningError:
    """Return the error that says that near `point` the wind does not let the vehicle do `what`."""
    return PlanningError(
        ErrorCode.NO_VALID_PATH,
        f'Near {show_place(point.round())} the wind is above max_airspeed '
        f'({checker.travel_time.airspeed:g} m/s), so the vehicle cannot {what} there. '
        'Wait for less wind.',
    )


def is_still_falling(speeds: Floats) -> Mask:
    """Return which speeds have fallen at every step since the first. Steady flight has not."""
    return np.logical_and.accumulate(np.diff(speeds, prepend=np.inf) < -1e-12)


def _rates(velocities: Floats) -> dict[str, Floats]:
    """Return the horizontal speeds, climb rates and descent rates, by the name of their limit."""
    east, north, up = velocities.T
    return {'max_speed': np.hypot(east, north), 'max_climb_rate': up, 'max_descent_rate': -up}
