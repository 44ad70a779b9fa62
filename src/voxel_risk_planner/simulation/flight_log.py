"""What was seen of a simulated flight, and what follows from it. Times are simulated seconds."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from voxel_risk_planner.grid import Floats
from voxel_risk_planner.planning.costs.config import PlannerConfig
from voxel_risk_planner.planning.costs.metrics import evaluate
from voxel_risk_planner.planning.geometry.polyline import distances_to
from voxel_risk_planner.planning.safety.collision import Checker
from voxel_risk_planner.risk_map import RiskMap
from voxel_risk_planner.simulation.town import Town

VEHICLE_RADIUS = 0.3  # Metres, to the tips of the Hummingbird's rotors.
FAR = 10.0  # Metres. Clearance is measured up to this.
_AIRBORNE = 4.0  # Metres. The ground is an obstacle from when the vehicle first is this high.


@dataclass(frozen=True, eq=False)
class Hazard:
    """A change to the map. It counts from when it was sent, not from when the planner knew."""

    name: str
    time: float
    centre: Floats
    risk_map: RiskMap  # With this hazard and all before it.


@dataclass(frozen=True, eq=False)
class FlightLog:
    """The vehicle at each odometry message since the goal was sent, and what it was told."""

    town: Town
    times: Floats
    positions: Floats
    speeds: Floats
    setpoints: Floats
    trajectories: list[tuple[float, Floats]]  # When each was issued. No points: withdrawn.
    hazards: list[Hazard]
    arrived: bool
    status: str  # The planner's last word.

    def trajectory_at(self, time: float, *, or_last: bool = False) -> Floats:
        """The points in force then. The follower brakes along the last ones if there are none."""
        issued = [p for t, p in self.trajectories if t <= time and (len(p) or not or_last)]
        return issued[-1] if issued else np.empty((0, 3))

    def stretches(self) -> Iterator[tuple[RiskMap, Floats]]:
        """The whole track in pieces, each with the map as it was then."""
        first = self.town.risk_map
        risk = first.risk.copy()
        risk[:, :, first.grid.centres(2) < self.town.start[2]] = 0
        maps = [first, *(hazard.risk_map for hazard in self.hazards)]
        airborne = np.append(self.positions[:-1, 2] >= self.town.start[2] + _AIRBORNE, True)
        # The step during which a hazard is sent counts against it.
        sent = np.searchsorted(self.times, [h.time for h in self.hazards], 'right') - 1
        cuts = [airborne.argmax(), *sent]
        yield RiskMap(risk, first.voxel_size, first.origin), self.positions[: cuts[0] + 1]
        for risk_map, begin, end in zip(maps, cuts, [*cuts[1:], len(self.times)], strict=True):
            if len(track := self.positions[begin : end + 1]) > 1:
                yield risk_map, track

    def least_clearance(self) -> float:
        """Metres from the vehicle's centre to the nearest obstacle."""
        gaps = []
        for risk_map, track in self.stretches():
            inside = np.clip(track, risk_map.origin, risk_map.grid.far_corner)
            gaps.append(Checker(risk_map, PlannerConfig()).gaps(inside, FAR).min(initial=FAR))
        return float(min(gaps))

    def total_risk(self) -> float:
        """Equation (5) along the track."""
        return sum(
            evaluate(risk_map, np.clip(track, risk_map.origin, risk_map.grid.far_corner)).total_risk
            for risk_map, track in self.stretches()
        )

    def route_errors(self) -> Floats:
        """Metres from the trajectory that the follower had at each moment."""
        lines = (self.trajectory_at(time, or_last=True) for time in self.times)
        pairs = zip(lines, self.positions, strict=True)
        return np.array([distances_to(line, point).min() for line, point in pairs if len(line)])

    def setpoint_errors(self) -> Floats:
        return np.asarray(np.linalg.norm(self.positions - self.setpoints, axis=1))
