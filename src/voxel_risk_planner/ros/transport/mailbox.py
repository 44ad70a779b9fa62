"""Subscriptions that are emptied when asked, and not by the executor.

Each time that rclpy's executor wakes, it goes through all of the node's entities in Python. For a
stream at 100 Hz that costs far more than the messages do.
"""

from collections.abc import Iterator
from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.subscription import Subscription


class Mailbox(ReentrantCallbackGroup):  # type: ignore[misc]
    """A callback group that the executor passes over while it is not `ringing`."""

    def __init__(self, *, ringing: bool) -> None:
        super().__init__()
        self.ringing = ringing

    def can_execute(self, _: object) -> bool:
        return self.ringing


def waiting(subscription: Subscription) -> Iterator[Any]:
    """Takes the messages that it holds, but no more than its depth."""
    for _ in range(subscription.qos_profile.depth or 1000):
        with subscription.handle:
            taken = subscription.handle.take_message(subscription.msg_type, subscription.raw)
        if taken is None:
            return
        yield taken[0]
