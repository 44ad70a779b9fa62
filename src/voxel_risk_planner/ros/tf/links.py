"""Which transforms on TF to trust. A link is known by its child frame."""

_MOST_NEEDED = 100  # Frames. To look for more takes longer than to unpack everything.


class Links:
    """Remembers each link's parent, its latest stamp, and where it comes from."""

    def __init__(self) -> None:
        self._own: set[str] = set()
        self._latest: dict[str, float] = {}
        self._parents: dict[str, str] = {}
        self._needed: set[bytes] = set()

    def admits(self, child: str, parent: str, *, is_own: bool) -> bool:
        """Return whether to take a link. The shared topic yields to the namespace's own."""
        if is_own:
            self._own.add(child)
        elif child in self._own:
            return False
        self._parents[child] = parent
        return True

    def need(self, *frames: str) -> bool:
        """Mark these frames and their ancestors as needed. Returns whether any is new."""
        before = len(self._needed)
        if before <= _MOST_NEEDED:
            self._needed |= {each.encode() + b'\0' for one in frames for each in self.lineage(one)}
        return len(self._needed) > before

    def lineage(self, frame: str) -> list[str]:
        """Return a frame and its ancestors, as far as they are known. TF may hold a loop."""
        found = {frame: None}
        while frame in self._parents and (frame := self._parents[frame]) not in found:
            found[frame] = None
        return list(found)

    def may_be_in(self, packed: bytes) -> bool:
        """Whether a message, as it was sent, names a frame that is needed."""
        return len(self._needed) > _MOST_NEEDED or any(name in packed for name in self._needed)

    def ends_a_false_future(self, child: str, stamp: float, now: float) -> bool:
        """Whether the link's last stamp was one from before a reset of the clock.

        tf2 would take that for the latest until the clock caught up, and drop all that is true.
        """
        latest = self._latest.get(child, stamp)
        self._latest[child] = stamp
        return latest > max(stamp, now)
