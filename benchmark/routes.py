"""How cheap the routes are: against the grid, fast marching and OMPL, and by voxel size."""

import functools
import math
from pathlib import Path

import numpy as np
import skfmm
from ompl import base, geometric, util

from fields import peak_growth
from timing import heading, ms, random_points, row, seconds, side_by_side
from voxel_risk_planner import Planner, PlannerConfig, RiskMap, evaluate
from voxel_risk_planner.grid import Floats
from voxel_risk_planner.planning import _kernel
from voxel_risk_planner.planning.geometry.frame import frame_of
from voxel_risk_planner.simulation.city import city, vertiport

PER_METRE = PlannerConfig().distance_weight


def cost(risk_map: RiskMap, path: Floats) -> float:
    metrics = evaluate(risk_map, path)
    return metrics.total_risk + PER_METRE * metrics.length


def marched(risk_map: RiskMap, start: Floats, goal: Floats) -> float:
    """Second-order fast marching between voxel centres: an estimate, not a bound."""
    rates = np.ma.masked_greater_equal(risk_map.risk, 1).astype(float) + PER_METRE
    front, at = np.ma.ones(rates.shape), tuple(risk_map.grid.index_of(goal))
    front[at], front.mask = 0, rates.mask
    times = skfmm.travel_time(front, (1 / rates).filled(1), dx=risk_map.voxel_size)
    return float(times[tuple(risk_map.grid.index_of(start))])


def sampled(risk_map: RiskMap, start: Floats, goal: Floats, kind: type, budget: float) -> float:
    """OMPL's cost in that time. It calls our native segment routines, through Python."""
    space, bounds = base.RealVectorStateSpace(3), base.RealVectorBounds(3)
    for axis, count in enumerate(risk_map.grid.shape):
        bounds.setLow(axis, 0), bounds.setHigh(axis, count - 1e-6)
    space.setBounds(bounds)
    setup = geometric.SimpleSetup(space)
    information, risk, frame = setup.getSpaceInformation(), risk_map.risk, frame_of(risk_map.grid)
    size = risk_map.voxel_size

    def exposure(a: base.State, b: base.State) -> list[float]:
        """The total and the highest risk."""
        line = risk_map.grid.to_metres([[a[0], a[1], a[2]], [b[0], b[1], b[2]]])
        return _kernel.exposures(risk, frame, line)[:, 0].tolist()

    class Motions(base.MotionValidator):
        def checkMotion(self, a: base.State, b: base.State) -> bool:  # noqa: N802
            return exposure(a, b)[1] < 1

    class Risk(base.OptimizationObjective):
        def stateCost(self, _: base.State) -> base.Cost:  # noqa: N802
            return base.Cost(0)

        def motionCostHeuristic(self, a: base.State, b: base.State) -> base.Cost:  # noqa: N802
            return base.Cost(PER_METRE * size[0] * space.distance(a, b))

        def motionCost(self, a: base.State, b: base.State) -> base.Cost:  # noqa: N802
            return base.Cost(exposure(a, b)[0] + PER_METRE * size[0] * space.distance(a, b))

    setup.setStateValidityChecker(lambda s: bool(risk[int(s[0]), int(s[1]), int(s[2])] < 1))
    information.setMotionValidator(Motions(information))
    setup.setOptimizationObjective(Risk(information))
    ends = [space.allocState(), space.allocState()]
    for state, point in zip(ends, risk_map.grid.to_voxel_units([start, goal]), strict=True):
        state[0], state[1], state[2] = point
    setup.setStartAndGoalStates(*ends)
    setup.setPlanner(kind(information))
    setup.solve(budget)
    if not setup.haveExactSolutionPath():
        return math.inf
    states = setup.getSolutionPath().getStates()
    return cost(risk_map, risk_map.grid.to_metres([[s[0], s[1], s[2]] for s in states]))


def run(_: Path) -> None:
    util.noOutputHandler()
    rng, ratios = np.random.default_rng(0), {}
    for seed in range(5):
        risk_map = city(seed=seed)
        pairs = random_points(rng, risk_map, 400).reshape(-1, 2, 3)
        for number, (start, goal) in enumerate([p for p in pairs if math.dist(*p) > 1400][:40]):
            took = seconds(lambda m=risk_map, s=start, g=goal: Planner(m).plan(s, g))
            route = Planner(risk_map).plan(start, goal)
            paper = Planner(risk_map, PlannerConfig(smoothing='paper')).plan(start, goal)
            others = {
                'the voxel path': route.cost,
                "the paper's smoothing": cost(risk_map, paper.path),
            }
            if number < 4:
                others['fast marching'] = marched(risk_map, start, goal)
                for kind in (geometric.RRTstar, geometric.BITstar):
                    for factor, label in ((1, 'the same time'), (100, '100 times as long')):
                        found = sampled(risk_map, start, goal, kind, factor * took)
                        others[f"OMPL's {kind.__name__[:3]}*, {label}"] = found
            for name, other in others.items():
                ratios.setdefault(name, []).append(cost(risk_map, route.path) / other)
    heading('Cost of our route', 'As a share of', 'Routes', 'Median', 'Best', 'Worst')
    for name, values in ratios.items():
        solved = [value for value in values if value]
        count = len(values) if solved == values else f'{len(solved)} solved of {len(values)}'
        row([name, count, *(f'{v:.3f}' for v in np.percentile(solved or [math.nan], (50, 0, 100)))])
    _voxel_sizes()


def _voxel_sizes() -> None:
    """The demo's city with its voxels split or merged. A merged one takes its worst part's risk."""
    heading('Voxel size', 'Side', 'Voxels', 'Time', 'Memory', 'Length', 'Total risk')
    truth = city()
    start, goal = (vertiport(name) + np.array([0, 0, 100]) for name in 'AC')
    for side in (100, 40, 20, 10, 5):
        split, merge = max(20 // side, 1), max(side // 20, 1)
        risk = truth.risk.repeat(split, 0).repeat(split, 1).repeat(split, 2)
        risk = risk.reshape([len(risk) // merge, merge] * 3).max(axis=(1, 3, 5))

        def plan(risk: np.ndarray, side: int) -> Floats:
            return Planner(RiskMap(risk, side)).plan(start, goal).path

        took = side_by_side({'plan': functools.partial(plan, risk, side)}, 3)['plan']
        memory = peak_growth(
            risk, side, f'Planner(risk_map).plan({start.tolist()}, {goal.tolist()})'
        )
        m = evaluate(truth, plan(risk, side))
        row(
            [
                f'{side} m',
                f'{risk.size:,}',
                ms(took),
                f'{memory / 1e6:,.0f} MB',
                f'{m.length:,.0f} m',
                f'{m.total_risk:.1f}',
            ]
        )
