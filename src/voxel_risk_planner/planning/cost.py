"""The cost of flight. Its twin for the inner loops is kernel/cost.hpp."""

from dataclasses import dataclass

import numpy as np

from voxel_risk_planner.grid import Floats
from voxel_risk_planner.planning import _kernel
from voxel_risk_planner.planning.config import PlannerConfig
from voxel_risk_planner.planning.polyline import norms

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

    def of_steps(self, steps: Floats, total_risks: Floats) -> Floats:
        """For straight steps, given as vectors, and Equation (5) for each."""
        return self._price(steps, total_risks, max(self.distance, self.least))

    def of_voxel_path(self, nodes: Floats, risks: Floats) -> float:
        """Equation (4), summed. Free air is free here."""
        steps = np.diff(nodes, axis=0)
        total_risks = norms(steps) * (risks[:-1] + risks[1:]) / 2
        return float(self._price(steps, total_risks, self.distance).sum())

    def _price(self, steps: Floats, total_risks: Floats, per_metre: float) -> Floats:
        climbs = np.maximum(steps[..., 2], 0)
        return self.risk * total_risks + per_metre * norms(steps) + self.climb * climbs
