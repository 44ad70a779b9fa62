"""Quick estimates of the cost and the harm of many manoeuvres at once.

A manoeuvre's harm is one number that ranks its violations, and is 0 if it has none. The estimates
only set the order in which candidates are checked exactly.
"""

from dataclasses import dataclass

import numpy as np

from voxel_risk_planner.grid import Floats
from voxel_risk_planner.motion.moving_start.manoeuvres import Manoeuvres
from voxel_risk_planner.planning.cancellation import CancelToken, raise_if_due
from voxel_risk_planner.planning.costs.metrics import exposures
from voxel_risk_planner.planning.endpoints.escape import metres_to_free_air
from voxel_risk_planner.planning.geometry.polyline import norms
from voxel_risk_planner.planning.safety.exemptions import Exemptions, terms_at
from voxel_risk_planner.planning.safety.recovery import (
    escape_metres,
    overruns,
    unannounced,
    violations,
)
from voxel_risk_planner.planning.search.airspace import Airspace

COLLIDING = 1e12  # The harm of a manoeuvre that touches something is this and more.
OVERRUNNING = 1e6  # The harm of each step by which an escape overruns escape_distance.
_IN_THE_MARGIN = 1e4  # That of a step into the margin. A step out of a band has a harm of 1.
_OVERRUN_STEP = 0.1  # Of a voxel.
_HARM_STEP = 0.02  # Of the clearance, or of a voxel's height. Less is not worth a higher cost.
_LINES_AT_ONCE = 200
_COST_CUTS, _FINE_CUTS, _HARM_CUTS = (3, 1), (16, 1), (8, 4)  # Of a turning and a straight blend.


@dataclass(frozen=True, eq=False)
class Appraisal:
    """Estimates, with one entry for each manoeuvre."""

    margins: Floats  # The worst violations, in metres.
    bands: Floats
    escapes: Floats  # Metres flown inside obstacles, by a vehicle that starts in one.
    collisions: Floats  # Metres of it that touch an obstacle or lie beyond the map.
    lingering: Floats  # Metres flown in the margin, each counted by its depth, or off the band.


class Appraiser:
    """Estimates manoeuvres that lead onto a route with these `exemptions`."""

    def __init__(self, checker: Airspace, exemptions: Exemptions, token: CancelToken) -> None:
        self._checker, self._exemptions, self._token = checker, unannounced(exemptions), token

    def cost_terms(self, manoeuvres: Manoeuvres, first: int = 0, *, finely: bool = False) -> Floats:
        """Return a row of costs and a row of total risks, from blend number `first` on."""
        raise_if_due(self._token)
        checker = self._checker
        lines = manoeuvres.lines(*(_FINE_CUTS if finely else _COST_CUTS), first)
        inside = np.clip(lines, checker.grid.origin, checker.grid.far_corner)
        total_risks, _ = exposures(checker.risk_map, inside)
        costs = checker.cost.of_lines(inside, total_risks)
        return np.array([costs.sum(axis=1), total_risks.sum(axis=1)])

    def appraise(self, manoeuvres: Manoeuvres) -> Appraisal:
        """Return the violations of each manoeuvre that the route's exemptions do not cover."""
        checker, lines = self._checker, manoeuvres.lines(*_HARM_CUTS)
        found = violations(checker, lines, self._gaps)
        lengths = norms(np.diff(lines, axis=1))
        counts = (found.margin > 0) | (found.band > 0) | found.touches
        if self._exemptions and counts.any():
            starts, ends = lines[:, :-1][counts], lines[:, 1:][counts]
            first, last = (terms_at(checker, self._exemptions, points) for points in (starts, ends))
            eased = found.gaps[counts] >= np.minimum(first.gaps, last.gaps)
            inside = np.clip(ends, checker.grid.origin, checker.grid.far_corner)
            eased &= last.admit(*checker.levels(inside, inside), checker.rounding)
            counts[counts] = ~eased
        depths = (1 - found.gaps / checker.required) * ~found.escaping
        return Appraisal(
            (found.margin * counts).max(axis=1),
            (found.band * counts).max(axis=1),
            escape_metres(checker, lines).sum(axis=1),
            ((lengths + checker.contact) * (found.collides | (found.touches & counts))).sum(axis=1),
            (lengths * (depths + ((found.band > 0) & counts))).sum(axis=1),
        )

    def _gaps(self, lines: Floats) -> Floats:
        """Measure a few lines at a time, since a wide clearance makes each one slow."""
        gaps = []
        for first in range(0, len(lines), _LINES_AT_ONCE):
            raise_if_due(self._token)
            gaps.append(self._checker.quick_gaps(lines[first : first + _LINES_AT_ONCE]))
        return np.concatenate(gaps)

    def harms(
        self, appraisal: Appraisal, later: Floats | float = 0.0, *, coarse: bool = True
    ) -> Floats:
        """Return the harm of each, if it is followed by `later` metres more of escape.

        Overrunning `escape_distance` is worst, then losing clearance, then leaving a band. If
        `coarse`, each is rounded up in steps, so that of two nearly equal harms the cheaper flight
        wins.
        """
        checker = self._checker
        margins = appraisal.margins / (_HARM_STEP * checker.required)
        bands = appraisal.bands / (_HARM_STEP * checker.grid.voxel_size[2])
        overrun = overruns(checker, appraisal.escapes + later)
        overrun /= _OVERRUN_STEP * min(checker.grid.voxel_size)
        if coarse:
            overrun, margins, bands = np.ceil([overrun, margins, bands])
        harms = OVERRUNNING * overrun + _IN_THE_MARGIN * margins + bands
        return np.where(appraisal.collisions > 0, COLLIDING * (1 + appraisal.collisions), harms)

    def harm_of(self, margin: float, band: float, escape: float) -> float:
        """Return the harm of these violations and of an escape of this length, all in metres."""
        return float(self.harms(Appraisal(*np.array([[margin], [band], [escape], [0], [0]])))[0])

    def harms_with_a_stop(self, primitives: Manoeuvres) -> Floats:
        """Return the fine harm of each if a straight stop follows, and any escape from there."""
        stops = primitives.stopping()
        appraisal, later = self.appraise(stops), np.zeros(len(stops))
        if (rows := (appraisal.escapes > 0) & (appraisal.collisions == 0)).any():
            later[rows] = metres_to_free_air(self._checker, stops.ends[rows], stops.start)
        return self.harms(appraisal, later, coarse=False)
