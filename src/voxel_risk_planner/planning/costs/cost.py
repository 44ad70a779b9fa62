"""The cost of flight. The formula is `Weights::cost` in kernel/core/cost.hpp."""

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
    """The costs of a metre at risk 1, of any metre, of a metre of climb and of a second.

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
        return self._weights(self.distance)

    @property
    def level_weights(self) -> _kernel.Weights:
        """Weights with no climb or time, under which no level flight costs more, in any wind."""
        per_metre = self.weights.cost(0, 1, 0, 1 / self.travel_time.speed)
        return _kernel.Weights(self.risk, per_metre, 0, self.least)

    def of_lines(self, lines: Floats, total_risks: Floats) -> Floats:
        """Return the cost of each segment of one or many polylines, given Equation (5) for each."""
        return self._charging_free_air.of_lines(lines, total_risks, self._seconds(lines))

    def of_free_air(self, metres: float, speed: float) -> float:
        """Return the cost of level flight at this speed through air without risk."""
        return metres * self._charging_free_air.cost(0, 1, 0, 1 / speed)

    def of_voxel_path(self, nodes: Floats, risks: Floats) -> float:
        """Return Equation (4), summed over nodes with these risks. It leaves out `least`."""
        total_risks = segment_lengths(nodes) * (risks[:-1] + risks[1:]) / 2
        return float(self.weights.of_lines(nodes, total_risks, self._seconds(nodes)).sum())

    @functools.cached_property
    def _charging_free_air(self) -> _kernel.Weights:
        return self._weights(max(self.distance, self.least))

    def _weights(self, distance: float) -> _kernel.Weights:
        return _kernel.Weights(
            self.risk, distance, self.climb, self.least, self.time, self.travel_time.kernel
        )

    def _seconds(self, lines: Floats) -> Floats | None:
        return self.travel_time.seconds(lines) if self.time else None
