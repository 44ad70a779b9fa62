"""What the readers note down during a build, which becomes the map's provenance."""

import logging
from collections import Counter
from typing import SupportsInt

from voxel_risk_planner.map_details.provenance import (
    Boxes,
    Cause,
    Guess,
    GuessKind,
    Provenance,
    Region,
)
from voxel_risk_planner.map_details.roofs import Roofs

_LONGEST_NAME = 100

_log = logging.getLogger(__name__)


class Record:
    """Regions are kept in the order in which they are added. Guesses that are alike add up."""

    def __init__(self) -> None:
        self._regions: list[Region] = []
        self._roofs: list[Roofs] = []
        self._guesses = Counter[tuple[GuessKind, str, str]]()

    def add_region(self, cause: Cause, boxes: Boxes, risk: float = 1.0) -> Cause:
        """Returns the cause as it is kept."""
        # Names come from files, and end up in messages.
        words = ''.join(c if c.isprintable() else ' ' for c in cause.name[:_LONGEST_NAME]).split()
        cause = Cause(cause.kind, ' '.join(words), cause.detail)
        if len(boxes):
            self._regions.append(Region(cause, boxes, risk))
        return cause

    def add_roofs(self, roofs: Roofs) -> None:
        self._roofs.append(roofs)

    def add_guess(self, kind: GuessKind, source: str, count: SupportsInt, what: str) -> None:
        self._guesses[kind, source, what.partition('. ')[0]] += int(count)

    def add_doubt(self, kind: GuessKind, source: str, count: SupportsInt, what: str) -> None:
        """Add a guess, and warn of it. A second sentence, the cure, is only for the warning."""
        if int(count):
            _log.warning('%s: %s %s.', source, f'{int(count):,}', what)
            self.add_guess(kind, source, count, what)

    def provenance(self) -> Provenance:
        guesses = [Guess(k, source, n, what) for (k, source, what), n in self._guesses.items() if n]
        roofs = Roofs.joined(self._roofs) if self._roofs else None
        return Provenance(tuple(self._regions), tuple(guesses), roofs)
