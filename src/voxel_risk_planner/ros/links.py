"""Which transforms on TF to trust. A link is known by its child frame."""


class Links:
    """Remembers each link's latest stamp, and where it comes from."""

    def __init__(self) -> None:
        self._own: set[str] = set()
        self._latest: dict[str, float] = {}

    def admits(self, child: str, *, is_own: bool) -> bool:
        """A link that the node's own namespace has sent is not taken from the shared topic."""
        if is_own:
            self._own.add(child)
        return is_own or child not in self._own

    def ends_a_false_future(self, child: str, stamp: float, now: float) -> bool:
        """Whether the link's last stamp was one from before a reset of the clock.

        tf2 would take that for the latest until the clock caught up, and drop all that is true.
        """
        latest = self._latest.get(child, stamp)
        self._latest[child] = stamp
        return latest > max(stamp, now)
