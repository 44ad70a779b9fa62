"""Seeded trips in time, planned by the product and judged by timed_judge.py."""

import math
from dataclasses import dataclass, replace

import numpy as np

import timed_judge
from timed_scenes import busy_scene, small_scene
from voxel_risk_planner import ErrorCode, Planner, PlanningError

# The oracle's vehicle needs no time to speed up or turn. This one comes near to that.
AGILE = {'max_acceleration': 100.0}


@dataclass(frozen=True)
class Comparison:
    """The costs of the optimum and of the trajectory. Each is infinite if there is no route."""

    optimum: float
    flown: float
    faults: list


def against_the_optimum(seed, vehicles=(AGILE,)):
    """A comparison for each vehicle's options. They do not change the optimum."""
    scene, found = small_scene(seed), []
    forecast, ends = scene.forecast, (scene.start, scene.goal)
    world = scene.risks, scene.times, scene.side, scene.config
    optimum = timed_judge.optimum(*world, *ends, scene.window)
    # An end beside a lasting obstacle may be reached, but the flight must come no nearer than that.
    least = scene.risks.min(axis=0)
    gaps = [timed_judge.gap(scene.centre(end), least, scene.side, scene.config) for end in ends]
    judged = *world[:3], replace(scene.config, clearance=min(scene.config.clearance, *gaps))
    for options in vehicles:
        planner = Planner(forecast, replace(scene.config, **options))
        try:
            flown = planner.trajectory(
                planner.plan(*map(scene.centre, ends), departure=scene.window)
            )
        except PlanningError as error:
            is_a_bug = error.code == ErrorCode.INTERNAL_ERROR
            found.append(Comparison(optimum, math.inf, [str(error)] * is_a_bug))
        else:
            cost = timed_judge.cost_of(flown, *world)
            found.append(Comparison(optimum, cost, timed_judge.faults(flown, *judged)))
    return found


def broken_promises(seed):
    """What a flight with many options breaks, in words. None if there is no flight."""
    scene, start, points, kind, velocity = busy_scene(seed)
    config, planner = scene.config, Planner(scene.forecast, scene.config)
    plan = planner.plan_through if kind == 'in_order' else planner.plan
    try:
        route = plan(start, points, departure=scene.window)
        flown = planner.trajectory(route, velocity)
    except PlanningError as error:
        return [str(error)] if error.code == ErrorCode.INTERNAL_ERROR else None

    # An end may lie within the clearance or beyond the band, and momentum may force the vehicle
    # there, with a note. Such a flight must still enter nothing.
    ends = np.vstack([start, points])
    least = scene.risks.min(axis=0)[None]
    at_departure = timed_judge.worst_around(scene.risks, scene.times, flown.departure, config)[None]
    is_excused = bool(flown.notes) or any(
        timed_judge.gap(point, risks[0], scene.side, config) < config.clearance
        for points_, risks in ((ends, least), ([start], at_departure))
        for point in points_
    )
    judged = replace(config, clearance=0) if is_excused else config
    found = timed_judge.faults(flown, scene.risks, scene.times, scene.side, judged, scene.winds)
    found = [each for each in found if not (velocity.any() and 'airspeed' in each)]
    misses = [
        np.linalg.norm(timed_judge.sampled(flown, 0.1, 1e9)[1] - p, axis=1).min() for p in points
    ]
    # An end above the ceiling may be left or reached by way of its own voxel's centre, or the next.
    top, highest = config.max_altitude, ends[:, 2].max()
    top = top if highest <= top else highest + scene.side
    is_announced = flown.notes or any('above max_altitude' in note for note in route.notes)
    promises = {
        'it begins elsewhere': np.allclose(flown.positions[0], start),
        'it begins at another velocity': np.allclose(flown.velocities[0], velocity, atol=0.02),
        'it misses its goal': (max if kind == 'in_order' else min)(misses) < 0.1,
        'it leaves outside its window': scene.window[0] <= flown.departure <= scene.window[1],
        'it is too high': is_announced or flown.positions[:, 2].max() <= top + 1e-6,
        'it takes too long': not 0 < config.max_flight_time < flown.flight_time or velocity.any(),
    }
    return found + [fault for fault, holds in promises.items() if not holds]
