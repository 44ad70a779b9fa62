"""Quick estimates of the cost and the harm of many manoeuvres at once.

A manoeuvre's harm is one number that ranks its violations, and is 0 if it has none. The estimates
only set the order in which candidates are checked exactly.
"""

import numpy as np

from voxel_risk_planner.grid import Floats, Mask
from voxel_risk_planner.motion.moving_start.manoeuvres import Manoeuvres
from voxel_risk_planner.planning.cancellation import CancelToken, raise_if_due
from voxel_risk_planner.planning.costs.metrics import exposures
from voxel_risk_planner.planning.endpoints.escape import metres_to_free_air
from voxel_risk_planner.planning.geometry.polyline import norms
from voxel_risk_planner.planning.safety.exemptions import Exemptions, terms_at, unannounced
from voxel_risk_planner.planning.safety.recovery import escape_metres, overruns, violations
from voxel_risk_planner.planning.search.airspace import Airspace

COLLIDING = 1e12  # The harm of a manoeuvre that touches something is this and more.
OVERRUNNING = 1e6  # The harm of each step by which an escape overruns escape_distance.
_IN_THE_MARGIN = 1e4  # That of a step into the margin. A step out of a band has a harm of 1.
_OVERRUN_STEP = 0.1  # Of a voxel.
_HARM_STEP = 0.02  # Of the clearance, or of a voxel's height. Less is not worth a higher cost.
_LINES_AT_ONCE = 200
_COST_CUTS, _FINE_CUTS, _HARM_CUTS = (3, 1), (16, 1), (8, 4)  # Of a turning and a straight blend.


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

    def appraise(
        self, manoeuvres: Manoeuvres, later: Floats | float = 0.0, *, coarse: bool = True
    ) -> tuple[Floats, Floats]:
        """Return the harm of each manoeuvre, and how long it lingers where it should not be.

        That is in metres: those outside a band, and those in the margin weighted by their depth.
        `later` are the metres of escape that follow each manoeuvre.
        """
        checker, lines = self._checker, manoeuvres.lines(*_HARM_CUTS)
        found, lengths = violations(checker, lines, self._gaps), norms(np.diff(lines, axis=1))
        counts = (found.margin > 0) | (found.band > 0) | found.touches
        if self._exemptions and counts.any():
            starts, ends = lines[:, :-1][counts], lines[:, 1:][counts]
            counts[counts] = ~self._is_exempt(starts, ends, found.gaps[counts])
        margins, bands = (found.margin * counts).max(axis=1), (found.band * counts).max(axis=1)
        escapes = escape_metres(checker, lines).sum(axis=1) + later
        harms = self.harms(np.array([escapes, margins, bands]), coarse=coarse)
        colliding = found.collides | (found.touches & counts)
        collisions = ((lengths + checker.contact) * colliding).sum(axis=1)
        depths = (1 - found.gaps / checker.required) * ~found.escaping
        lingering = (lengths * (depths + ((found.band > 0) & counts))).sum(axis=1)
        return np.where(collisions > 0, COLLIDING * (1 + collisions), harms), lingering

    def harms(self, metres: Floats, *, coarse: bool = True) -> Floats:
        """Return the harms for three rows of metres: of escape, into the margin and off a band.

        Overrunning `escape_distance` is worst, and leaving a band is least bad. If `coarse`, each
        is rounded up in steps, so that of two nearly equal harms the cheaper flight wins.
        """
        checker, (escapes, margins, bands) = self._checker, metres
        steps = (
            overruns(checker, escapes) / (_OVERRUN_STEP * min(checker.grid.voxel_size)),
            margins / (_HARM_STEP * checker.required),
            bands / (_HARM_STEP * checker.grid.voxel_size[2]),
        )
        overrun, margin, band = np.ceil(steps) if coarse else steps
        return np.asarray(OVERRUNNING * overrun + _IN_THE_MARGIN * margin + band)

    def harms_with_a_stop(self, primitives: Manoeuvres) -> Floats:
        """Return the fine harm of each if a straight stop follows, and any escape from there."""
        stops = primitives.stopping()
        later = metres_to_free_air(self._checker, stops.ends, stops.start)
        return self.appraise(stops, later, coarse=False)[0]

    def _is_exempt(self, starts: Floats, ends: Floats, gaps: Floats) -> Mask:
        """Return which segments, with these gaps, seem to be covered by the route's exemptions."""
        checker = self._checker
        first, last = (terms_at(checker, self._exemptions, points) for points in (starts, ends))
        inside = np.clip(ends, checker.grid.origin, checker.grid.far_corner)
        in_bands = last.admit(*checker.levels(inside, inside), checker.rounding)
        return in_bands & (gaps >= np.minimum(first.gaps, last.gaps))

    def _gaps(self, lines: Floats) -> Floats:
        """Measure a few lines at a time, since a wide clearance makes each one slow."""
        gaps = []
        for first in range(0, len(lines), _LINES_AT_ONCE):
            raise_if_due(self._token)
            gaps.append(self._checker.quick_gaps(lines[first : first + _LINES_AT_ONCE]))
        return np.concatenate(gaps)
