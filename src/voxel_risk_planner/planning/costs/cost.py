"""The cost of flight. Its twin for the inner loops is kernel/cost.hpp."""

import functools
from dataclasses import dataclass

from voxel_risk_planner.grid import Floats
from voxel_risk_planner.planning import _kernel
from voxel_risk_planner.planning.costs.config import PlannerConfig
from voxel_risk_planner.planning.costs.travel_time import TravelTime
from voxel_risk_planner.planning.geometry.polyline import segment_lengths

_LEAST_SHARE = 1e-12  # Of the larger weight.


@dataclass(frozen=True)
class Cost:
    """The prices of a metre at risk 1, of any metre, of a metre of climb and of a second.

    No metre costs less than `least`, so that of two routes through free air the shorter wins.
    """

    risk: float
    distance: float
    climb: float
    least: float
    time: float
    travel_time: TravelTime

    @classmethod
    def of(cls, config: PlannerConfig, travel_time: TravelTime) -> 'Cost':
        least = _LEAST_SHARE * (max(config.risk_weight, config.distance_weight) or 1)
        return cls(
            config.risk_weight,
            config.distance_weight,
            config.climb_weight,
            least,
            config.time_weight,
            travel_time,
        )

    @property
    def charges_free_air(self) -> bool:
        """Whether `least` is in force, and so must be taken out of a cost that is reported."""
        return self.distance < self.least

    @functools.cached_property
    def weights(self) -> _kernel.Weights:
        return _kernel.Weights(
            self.risk, self.distance, self.climb, self.least, self.time, self.travel_time.kernel
        )

    @property
    def level_weights(self) -> _kernel.Weights:
        """The least that level flight costs, in any wind."""
        per_metre = self.distance + self.time / self.travel_time.speed
        return _kernel.Weights(self.risk, per_metre, 0, self.least)

    def of_lines(self, lines: Floats, total_risks: Floats) -> Floats:
        """For each segment of a polyline in the map, or of many, given Equation (5) for each."""
        return self._price(lines, total_risks, self.weights)

    def of_free_air(self, metres: float, speed: float) -> float:
        """In level flight."""
        return metres * (max(self.distance, self.least) + self.time / speed)

    def of_voxel_path(self, nodes: Floats, risks: Floats) -> float:
        """Equation (4), summed. Free air is free here."""
        total_risks = segment_lengths(nodes) * (risks[:-1] + risks[1:]) / 2
        weights = _kernel.Weights(self.risk, self.distance, self.climb, 0)
        return float(self._price(nodes, total_risks, weights).sum())

    def _price(self, lines: Floats, total_risks: Floats, weights: _kernel.Weights) -> Floats:
        costs = weights.without_time(lines, total_risks)
        return costs + self.time * self.travel_time.seconds(lines) if self.time else costs
