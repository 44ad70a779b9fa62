"""Seeded trips in time, planned by the product and judged by timed_promises.py."""

import math
from dataclasses import dataclass, replace

import numpy as np

import timed_judge
import timed_promises
from flight_oracle import broken_limits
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
    stops = [scene.centre(end) for end in ends]
    for options in vehicles:
        planner = Planner(forecast, replace(scene.config, **options))
        try:
            flown = planner.trajectory(planner.plan(*stops, departure=scene.window))
        except PlanningError as error:
            is_a_bug = error.code == ErrorCode.INTERNAL_ERROR
            found.append(Comparison(optimum, math.inf, [str(error)] * is_a_bug))
        else:
            cost = timed_judge.cost_of(flown, *world)
            found.append(Comparison(optimum, cost, timed_promises.broken(flown, scene, stops)))
    return found


def broken_promises(seed):
    """What a flight with many options breaks, in words. None if there is no flight."""
    scene, start, points, kind, velocity = busy_scene(seed)
    planner = Planner(scene.forecast, scene.config)
    plan = planner.plan_through if kind == 'in_order' else planner.plan
    try:
        route = plan(start, points, departure=scene.window)
        flown = planner.trajectory(route, velocity)
    except PlanningError as error:
        return [str(error)] if error.code == ErrorCode.INTERNAL_ERROR else None
    if kind != 'in_order':  # The other candidates excuse nothing.
        points = [min(points, key=lambda each: np.linalg.norm(each - flown.positions[-1]))]
    stops = [_settled(scene, each) for each in (start, *points)]
    broken = timed_promises.broken(flown, scene, stops, velocity, route.notes)
    return broken + broken_limits(flown, scene.config)


def _settled(scene, point):
    """A point up to 0.1 m under a lasting obstacle's top stands on it, as the manual says."""
    voxel = (point // scene.side).astype(int)
    top = (voxel[2] + 1) * scene.side
    is_inside = scene.risks[(slice(None), *voxel)].min() >= scene.config.max_risk
    return np.append(point[:2], top) if is_inside and top - point[2] <= 0.1 else point
