"""The risk that a motion meets on a map that changes, and what that costs."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from voxel_risk_planner.cells import cuts
from voxel_risk_planner.grid import Floats, Volume
from voxel_risk_planner.planning.costs.metrics import Metrics, exposures, measure
from voxel_risk_planner.planning.geometry.polyline import points_at, segment_lengths
from voxel_risk_planner.spacetime.hazards import Hazards
from voxel_risk_planner.spacetime.motions import Motion, rest_of, with_points_at


@dataclass(frozen=True, eq=False)
class Exposure:
    """A motion, cut at the faces of voxels, and the risk that each piece has in each step."""

    times: Floats  # Of the cuts: one more than there are pieces.
    metres: Floats
    least: Volume  # Each piece's risk on the still map.
    edges: Floats  # Between the steps, from minus to plus infinity.
    risks: Volume  # By piece and step. It is the worst within the time margin.

    @classmethod
    def of(cls, hazards: Hazards, motion: Motion) -> 'Exposure':
        still, times, line = hazards.still.risk_map, motion.times, motion.positions
        units = still.grid.to_voxel_units(line)
        segments, firsts, lasts = cuts(units[:-1], units[1:])
        voxels = still.grid.nearest_index(points_at(line, segments + (firsts + lasts) / 2))
        edges = np.concatenate([[-np.inf], hazards.edges, [np.inf]])
        risks = hazards.kernel.risks(still.risk, voxels, edges, hazards.margin)
        differs = np.append(True, (risks[:, 1:] != risks[:, :-1]).any(axis=0))
        return cls(
            np.append(times[segments] + firsts * np.diff(times)[segments], times[-1]),
            segment_lengths(line)[segments] * (lasts - firsts),
            still.risk[tuple(voxels.T)],
            edges[np.append(differs, True)],
            risks[:, differs],
        )

    def total_risks(self, starts: Floats, rate: float = 1.0, hold_speed: float = 0.0) -> Floats:
        """Return the total risk for some rising starts, with the charge for a lower rate."""
        lost = np.diff(self.times) * (1 / rate - 1) * hold_speed
        risks = self.risks * (self.metres + lost)[:, None] - (self.least * lost)[:, None]
        behind = np.vstack([np.zeros(risks.shape[1]), np.cumsum(risks, axis=0)])
        totals, times = np.zeros(len(starts)), self.times / rate
        firsts, ends = np.searchsorted(starts, [self.edges[:-1] - times[-1], self.edges[1:]])
        for step in np.flatnonzero(ends > firsts):
            rows = slice(firsts[step], ends[step])
            moments = self.edges[step : step + 2, None] - starts[rows]
            since, until = np.interp(moments, times, behind[:, step])
            totals[rows] += until - since
        return totals


def meets_added_risk(hazards: Hazards, motion: Motion, departure: float) -> bool:
    exposure, risks = _as_met(hazards, motion, departure)
    return bool((risks > exposure.least).any())


def cost_in_time(hazards: Hazards, motion: Motion, departure: float, since: float = 0.0) -> float:
    """Return the cost of a motion from a time on. timetable.py says what a hold costs."""
    rest, cost = rest_of(motion, since), hazards.still.cost
    exposure, risks = _as_met(hazards, rest, departure)
    seconds, excess = np.diff(exposure.times), risks - exposure.least
    held = seconds * (exposure.metres == 0) * hazards.hold_speed
    still = cost.of_lines(rest.positions, exposures(hazards.still.risk_map, rest.positions)[0])
    lost = seconds.sum() - (cost.travel_time.seconds(rest.positions).sum() if cost.time else 0)
    return float(still.sum() + cost.risk * (exposure.metres + held) @ excess + cost.time * lost)


def measure_in_time(
    hazards: Hazards, motion: Motion, departure: float, since: float = 0.0
) -> Metrics:
    """Return the metrics of a motion from a time on, with the risk at its own times."""
    rest, checker = rest_of(motion, since), hazards.still
    exposure, risks = _as_met(hazards, rest, departure)
    still = measure(checker.risk_map, rest.positions)
    total = still.total_risk + float(exposure.metres @ (risks - exposure.least))
    is_entered = (exposure.metres > checker.contact) | (np.diff(exposure.times) > 1e-3)
    met = risks[is_entered & ~checker.closes(exposure.least)]
    return dataclasses.replace(
        still,
        total_risk=total,
        mean_risk=total / still.length if still.length else float(risks[0]),
        min_risk=max(still.min_risk, float(met.min())) if len(met) else still.min_risk,
        max_risk=float(met.max(initial=still.max_risk)),
    )


def _as_met(hazards: Hazards, motion: Motion, departure: float) -> tuple[Exposure, Volume]:
    """Return a motion's pieces, each within one step, and the risk of each at its own time."""
    exposure = Exposure.of(hazards, with_points_at(motion, hazards.edges - departure))
    middles = departure + (exposure.times[:-1] + exposure.times[1:]) / 2
    steps = np.searchsorted(exposure.edges[1:-1], middles, 'right')
    return exposure, exposure.risks[np.arange(len(steps)), steps]
