"""What the planner's subscriptions share: each message is handed on, or refused with the reason."""

import math
import zlib
from collections.abc import Callable
from typing import Any

import rclpy.subscription
from rclpy.node import Node
from rclpy.qos import HistoryPolicy, QoSProfile
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Header

from voxel_risk_planner.errors import InputError, PlanningError
from voxel_risk_planner.grid import Floats
from voxel_risk_planner.navigation.health import Health
from voxel_risk_planner.navigation.navigator import Navigator
from voxel_risk_planner.ros.conversions.messages import nanoseconds, seconds
from voxel_risk_planner.ros.planner.outputs import Publishers
from voxel_risk_planner.ros.planner.settings import PlannerSettings
from voxel_risk_planner.ros.tf.frames import Frames
from voxel_risk_planner.ros.transport import qos
from voxel_risk_planner.ros.transport.copies import Copies

_LEAD = 1000  # Messages, on a topic that drops none.
_TELLS_SENDING_TIME = hasattr(rclpy.subscription.Subscription, 'CallbackType')  # Humble does not.


class Intake:
    """Owns the subscriptions and the navigator, from the node's configuration to its clean-up."""

    def __init__(
        self, node: Node, settings: PlannerSettings, navigator: Navigator, publishers: Publishers
    ) -> None:
        self.node, self.settings, self.publishers = node, settings, publishers
        self.navigator, self.health, self.frames = navigator, Health(navigator), Frames(node)
        self.active = False
        self._subscriptions: list[rclpy.subscription.Subscription] = []

    def close(self) -> None:
        for subscription in self._subscriptions:
            self.node.destroy_subscription(subscription)
        self.frames.close()
        self.navigator.close()

    def now(self) -> float:
        return self.nanoseconds() / 1e9

    def nanoseconds(self) -> int:
        return int(self.node.get_clock().now().nanoseconds)

    def time_of(self, header: Header) -> float:
        """Return a header's stamp in seconds, or now if it has none or one in the future."""
        return min(seconds(header.stamp) or math.inf, self.now())

    def to_map(self, header: Header) -> Floats:
        return self.frames.transform(self.settings.frame_id, header.frame_id)

    def announce(self) -> None:
        if self.active:
            self.publishers.status_changed()

    def take(self, source: str, handle: Callable[..., None], *arguments: Any) -> None:
        """Run a handler. If it refuses, say why; everything else stays as it was."""
        before, is_refused = self.health.headline(self.now()), False
        try:
            handle(*arguments)
        except (PlanningError, MemoryError) as error:
            refusal = (
                error
                if isinstance(error, PlanningError)
                else InputError('It does not fit in memory.')
            )
            self.health.refused(source, refusal, self.now())
            # These stream, so only a change is reported.
            is_refused = not source.startswith(('pose', 'scan', 'traffic'))
        if is_refused or self.health.headline(self.now()) != before:
            self.announce()

    def listen(
        self,
        kind: type,
        topic: str,
        profile: QoSProfile,
        callback: Callable[..., None],
        **more: Any,
    ) -> rclpy.subscription.Subscription:
        options = qos.overridable(self.node, topic)
        self._subscriptions.append(
            self.node.create_subscription(
                kind, topic, callback, profile, qos_overriding_options=options, **more
            )
        )
        return self._subscriptions[-1]

    def listen_to_clouds(
        self, topic: str, profile: QoSProfile, source: str, handle: Callable[[PointCloud2], None]
    ) -> None:
        """Subscribe to volatile and latched publishers alike, and handle each message once."""
        copies = Copies(
            2 * profile.depth + 8 if profile.history == HistoryPolicy.KEEP_LAST else _LEAD
        )

        def callback(*, latched: bool) -> Callable[..., None]:
            def heard(message: PointCloud2, info: dict[str, int]) -> None:
                sent = info.get('source_timestamp') or nanoseconds(message.header.stamp)
                identity = sent, message.header.frame_id, zlib.crc32(message.data)
                if copies.is_news(identity, sent, latched=latched):
                    self.take(source, handle, message)

            return heard if _TELLS_SENDING_TIME else lambda message: heard(message, {})

        self.listen(PointCloud2, topic, profile, callback(latched=False))
        self.listen_to_latched(PointCloud2, topic, profile, callback(latched=True))

    def listen_to_latched(
        self, kind: type, topic: str, profile: QoSProfile, callback: Callable[..., None]
    ) -> None:
        """Subscribe to latched publishers only, which also send what they published earlier."""
        self._subscriptions.append(
            self.node.create_subscription(
                kind, topic, callback, qos.latched_like(profile), event_callbacks=qos.quiet()
            )
        )
