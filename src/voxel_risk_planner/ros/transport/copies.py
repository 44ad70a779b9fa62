"""A topic that is read both latched and volatile delivers a latched publisher's messages twice.

No one profile gets both what was latched earlier and what a volatile publisher sends.
"""

from collections.abc import Hashable
from dataclasses import dataclass


@dataclass
class _First:
    """A message of which only one copy has come."""

    was_latched: bool
    sent: int
    number: int  # In the order in which they were taken.


class Copies:
    """Tells which copies to take, so that the order in which messages were sent holds."""

    def __init__(self, most: int) -> None:
        """`most` is how many messages one channel may be ahead of the other."""
        self._most = most
        self._firsts: dict[Hashable, _First] = {}
        self._count = 0
        self._last_latched = _First(was_latched=True, sent=0, number=-1)

    def is_news(self, identity: Hashable, sent: int, *, latched: bool) -> bool:
        first = self._firsts.pop(identity, None)
        self._count += 1
        taken = _First(latched, sent, self._count)
        if first is None or first.was_latched == latched:
            self._firsts[identity] = taken
            if len(self._firsts) > self._most:
                del self._firsts[next(iter(self._firsts))]
        elif not self._was_undone(first):
            return False
        if latched:
            self._last_latched = taken
        return True

    def _was_undone(self, first: _First) -> bool:
        """Whether it overtook what was latched before it, which has been taken since."""
        return self._last_latched.number > first.number and self._last_latched.sent < first.sent
