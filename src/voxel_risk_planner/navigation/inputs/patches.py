"""The recent patches, in order.

Maps and patches come by separate topics, so a patch may overtake the map that it follows. Recent
patches are therefore kept, and applied again to a map with an earlier stamp.
"""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

from numpy.typing import ArrayLike

from voxel_risk_planner.errors import InputError
from voxel_risk_planner.grid import Grid

# For a grid: points, their new risk, and whether that may only raise the old.
Patch: TypeAlias = Callable[[Grid], tuple[ArrayLike, ArrayLike, bool]]

_RECENT, _RECENT_POINTS = 1000, 2_000_000
_EARLIEST = 1e-12  # A stamp before any other. 0 stands for none.


@dataclass(eq=False)
class PatchSlot:
    """A patch's place among the others. It has no `patch` while that waits for its transform."""

    patch: Patch | None
    size: int
    stamp: float
    is_in_force: bool = True


class RecentPatches:
    """Knows which patches hold on the present map. It applies none itself."""

    def __init__(self) -> None:
        self._slots: deque[PatchSlot] = deque()

    def add(self, slot: PatchSlot, *, has_map: bool) -> None:
        """Before a first map no patch can be forgotten, so too many raise InputError."""
        if not has_map and (len(self._slots) >= 100 * _RECENT or slot.size > _RECENT_POINTS):
            raise InputError('Too many patches are waiting for a first map. Publish risk_map.')
        self._slots.append(slot)
        if has_map:
            self._forget_oldest()

    def in_force(self, after: PatchSlot | None = None) -> list[Patch]:
        """Return those that have a place, from the first or from behind one of them."""
        slots = list(self._slots)[self._slots.index(after) + 1 if after else 0 :]
        return [slot.patch for slot in slots if slot.patch and slot.is_in_force]

    def bear_on(self, stamp: float) -> bool:
        """Whether any holds now, or would on a map with this stamp."""
        return any(slot.is_in_force or slot.stamp > stamp > 0 for slot in self._slots)

    def outdate(self, stamp: float, *, is_first_map: bool) -> list[PatchSlot]:
        """Note a new map. Returns the patches that it ends before any map has shown them."""
        lost = []
        for slot in self._slots:
            # A patch that no map has shown yet stays, unless the stamps prove it to be older.
            is_new = slot.is_in_force and (is_first_map or slot.patch is None)
            is_later, is_older = slot.stamp > stamp > 0, 0 < slot.stamp < stamp
            slot.is_in_force = is_later or (is_new and not is_older)
            if is_new and not slot.is_in_force:
                lost.append(slot)
        return lost

    def forget_stamps(self) -> None:
        """Count all patches so far as older than the next map, after the clock jumps back."""
        for slot in self._slots:
            slot.stamp = 0.0 if slot.patch else min(slot.stamp, _EARLIEST)

    def _forget_oldest(self) -> None:
        """Bound the patches that are kept. Those that wait stay, so that a map can outdate them."""
        points = sum(slot.size for slot in self._slots)
        for slot in list(self._slots):
            if len(self._slots) <= _RECENT and points <= _RECENT_POINTS:
                return
            if slot.patch or not slot.is_in_force:
                self._slots.remove(slot)
                points -= slot.size
