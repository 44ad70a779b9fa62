"""What the status says beside the goal, such as of other aircraft."""

from collections.abc import Collection
from dataclasses import dataclass

from voxel_risk_planner.errors import ErrorCode
from voxel_risk_planner.navigation.inputs.tracks import Tracks
from voxel_risk_planner.navigation.separation.conflicts import Conflict


@dataclass(frozen=True)
class Alerts:
    """With a `code`, the status is not OK."""

    code: ErrorCode | None
    message: str
    notes: tuple[str, ...]

    @classmethod
    def of(
        cls, name: str, tracks: Tracks, insists: Collection[str], conflict: Conflict | None
    ) -> 'Alerts':
        """`name` is the vehicle's own, and it cannot give way to those on which it `insists`."""
        notes = tracks.warnings
        if names := ', '.join(sorted(insists)):
            notes = (f'The vehicle cannot give way to {names}, and has said so.', *notes)
        if any(e.terms and e.terms.name == name and not e.is_silent for e in tracks.contacts):
            words = f'Another node has the vehicle_name {name}. Give each its own.'
            return cls(ErrorCode.INVALID_INPUT, words, notes)
        if off := sorted({e.track.name for e in tracks.contacts if e.has_another_clock}):
            words = (
                f'The stamps of {", ".join(off)} are far off the clock, and are taken to mean now. '
                'Set the same time, and the same use_sim_time, on all nodes.'
            )
            return cls(ErrorCode.INVALID_INPUT, words, notes)
        if conflict is None:
            return cls(None, '', notes)
        verb = 'will soon be' if conflict.seconds > 0 else 'is'
        words = f'The vehicle {verb} too near the aircraft {conflict.aircraft}.'
        if conflict.is_on_the_ground:
            return cls(None, '', (words, *notes))
        return cls(ErrorCode.LOSS_OF_SEPARATION, words, notes)
