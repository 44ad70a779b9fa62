"""Quick estimates of the cost and the harm of many manoeuvres at once.

A manoeuvre's harm is one number that ranks its violations, and is 0 if it has none. The estimates
only set the order in which candidates are checked exactly.
"""

import numpy as np

from voxel_risk_planner.grid import Floats, Mask
from voxel_risk_planner.motion.moving_start.manoeuvres import Manoeuvres
from voxel_risk_planner.planning import _kernel
from voxel_risk_planner.planning.cancellation import CancelToken, raise_if_due
from voxel_risk_planner.planning.endpoints.escape import metres_to_free_air
from voxel_risk_planner.planning.geometry.polyline import norms
from voxel_risk_planner.planning.safety.exemptions import Exemptions, terms_at, unannounced
from voxel_risk_planner.planning.safety.recovery import (
    Recovery,
    escape_metres,
    overruns,
)
from voxel_risk_planner.planning.search.airspace import MARGIN, OBSTACLE, Airspace

COLLIDING = 1e12  # The harm of a manoeuvre that touches something is this and more.
OVERRUNNING = 1e6  # The harm of each step by which an escape overruns escape_distance.
_IN_THE_MARGIN = 1e4  # That of a step into the margin. A step out of a band has a harm of 1.
_OVERRUN_STEP = 0.1  # Of a voxel.
_HARM_STEP = 0.02  # Of the clearance, or of a voxel's height. Less is not worth a higher cost.
# The segments of a turning blend and of a straight one.
_COST_CUTS, _FINE_CUTS, _HARM_CUTS, _FINE_HARM_CUTS = (3, 1), (16, 1), (8, 4), (64, 32)


class Appraiser:
    """Estimates manoeuvres from `start` that lead onto a route with these `exemptions`."""

    def __init__(
        self, checker: Airspace, start: Floats, exemptions: Exemptions, token: CancelToken
    ) -> None:
        self._checker, self._exemptions, self._token = checker, unannounced(exemptions), token
        state = None if checker.thin_layers else checker.state  # There, nodes are not centres.
        self._recovery = Recovery(checker, start, state, OBSTACLE | MARGIN)

    def cost_terms(self, manoeuvres: Manoeuvres, first: int = 0, *, finely: bool = False) -> Floats:
        """Return a row of costs and a row of total risks, from blend number `first` on.

        Both are infinite for a manoeuvre that leaves the map.
        """
        return self.of_lines(manoeuvres.lines(*(_FINE_CUTS if finely else _COST_CUTS), first))

    def of_lines(self, lines: Floats) -> Floats:
        """Return the same for polylines."""
        raise_if_due(self._token)
        checker = self._checker
        return _kernel.cost_terms(checker.risk_map.risk, checker.frame, checker.cost.weights, lines)

    def appraise(
        self,
        manoeuvres: Manoeuvres,
        later: Floats | float = 0.0,
        *,
        in_steps: bool = True,
        finely: bool = False,
    ) -> tuple[Floats, Floats]:
        """Return the harm of each manoeuvre, and how long it lingers where it should not be.

        That is in metres: those outside a band, and those in the margin weighted by their depth.
        `later` are the metres of escape that follow each manoeuvre.
        """
        checker, lines = (
            self._checker,
            manoeuvres.lines(*(_FINE_HARM_CUTS if finely else _HARM_CUTS)),
        )
        found = self._recovery.violations(lines, self._token, is_coarse=True)
        lengths = norms(lines[:, 1:] - lines[:, :-1])
        counts = (found.margin > 0) | (found.band > 0) | found.touches
        if self._exemptions and counts.any():
            counts[counts] = ~self._is_exempt(lines[:, 1:][counts], found.gaps[counts])
        margins, bands = (found.margin * counts).max(axis=1), (found.band * counts).max(axis=1)
        escapes = np.zeros(len(lines)) + later
        if self._recovery.is_inside:
            escapes += escape_metres(checker, lines).sum(axis=1)
        harms = self.harms(np.array([escapes, margins, bands]), in_steps=in_steps)
        colliding = found.collides | (found.touches & counts)
        collisions = ((lengths + checker.contact) * colliding).sum(axis=1)
        depths = (1 - found.gaps / checker.required) * ~found.escaping
        lingering = (lengths * (depths + ((found.band > 0) & counts))).sum(axis=1)
        return np.where(collisions > 0, COLLIDING * (1 + collisions), harms), lingering

    def harms(self, metres: Floats, *, in_steps: bool = True) -> Floats:
        """Return the harms for three rows of metres: of escape, into the margin and off a band.

        Overrunning `escape_distance` is worst, and leaving a band is least bad. If `in_steps`, each
        is rounded up in steps, so that of two nearly equal harms the cheaper flight wins.
        """
        checker, (escapes, margins, bands) = self._checker, metres
        steps = (
            overruns(checker, escapes) / (_OVERRUN_STEP * min(checker.grid.voxel_size)),
            margins / (_HARM_STEP * checker.required),
            bands / (_HARM_STEP * checker.grid.voxel_size[2]),
        )
        overrun, margin, band = np.ceil(steps) if in_steps else steps
        return np.asarray(OVERRUNNING * overrun + _IN_THE_MARGIN * margin + band)

    def harms_with_a_stop(self, primitives: Manoeuvres, *, finely: bool) -> Floats:
        """Return the harm of each if a straight stop follows, and any escape from there."""
        stops = primitives.stopping()
        later = metres_to_free_air(self._checker, stops.ends, stops.start)
        return self.appraise(stops, later, in_steps=False, finely=finely)[0]

    def _is_exempt(self, ends: Floats, gaps: Floats) -> Mask:
        """Return which segments, with these gaps, end in an exemption that seems to cover them."""
        checker, is_exempt = self._checker, np.zeros(len(ends), bool)
        for exemption in self._exemptions:
            is_exempt[exemption.meets(ends, ends)[0]] = True
        if is_exempt.any():
            inside = np.clip(ends[is_exempt], checker.grid.origin, checker.grid.far_corner)
            terms = terms_at(checker, self._exemptions, inside)
            in_bands = terms.admit(*checker.levels(inside, inside), checker.rounding)
            is_exempt[is_exempt] = in_bands & (gaps[is_exempt] >= terms.gaps)
        return is_exempt
