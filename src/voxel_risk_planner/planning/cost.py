"""The cost of flight. Its twin for the inner loops is kernel/cost.hpp."""

from dataclasses import dataclass

import numpy as np

from voxel_risk_planner.grid import Floats
from voxel_risk_planner.planning import _kernel
from voxel_risk_planner.planning.config import PlannerConfig
from voxel_risk_planner.planning.metrics import segment_risks
from voxel_risk_planner.planning.polyline import segment_lengths
from voxel_risk_planner.risk_map import RiskMap

_LEAST_SHARE = 1e-12  # Of the larger weight.


@dataclass(frozen=True)
class Cost:
    """The prices of a metre at risk 1, of any metre, and of a metre of climb.

    No metre costs less than `least`, so that of two routes through free air the shorter wins.
    """

    risk: float
    distance: float
    climb: float
    least: float

    @classmethod
    def of(cls, config: PlannerConfig) -> 'Cost':
        least = _LEAST_SHARE * (max(config.risk_weight, config.distance_weight) or 1)
        return cls(config.risk_weight, config.distance_weight, config.climb_weight, least)

    @property
    def charges_free_air(self) -> bool:
        """Whether `least` is in force, and so must be taken out of a cost that is reported."""
        return self.distance < self.least

    @property
    def weights(self) -> _kernel.Weights:
        return _kernel.Weights(self.risk, self.distance, self.climb, self.least)

    def of_segments(self, risk_map: RiskMap, line: Floats) -> Floats:
        """For each segment of a polyline inside the map."""
        return self._price(line, segment_risks(risk_map, line), max(self.distance, self.least))

    def of_voxel_path(self, centres: Floats, risks: Floats) -> float:
        """Equation (4), summed. Free air is free here."""
        exposures = segment_lengths(centres) * (risks[:-1] + risks[1:]) / 2
        return float(self._price(centres, exposures, self.distance).sum())

    def _price(self, line: Floats, exposures: Floats, per_metre: float) -> Floats:
        climbs = np.maximum(line[1:, 2] - line[:-1, 2], 0)
        return self.risk * exposures + per_metre * segment_lengths(line) + self.climb * climbs
