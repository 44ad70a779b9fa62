"""Named quality-of-service profiles."""

from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.qos import DurabilityPolicy, HistoryPolicy, QoSPolicyKind, QoSProfile, ReliabilityPolicy
from rclpy.qos_overriding_options import QoSOverridingOptions

from voxel_risk_planner.ros.transport.parameters import given_parameters

try:
    from rclpy.event_handler import SubscriptionEventCallbacks
except ImportError:  # Humble
    from rclpy.qos_event import SubscriptionEventCallbacks


def latched() -> QoSProfile:
    """The last message reaches late joiners too."""
    return QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def latched_like(profile: QoSProfile) -> QoSProfile:
    return QoSProfile(
        history=profile.history, depth=profile.depth, durability=DurabilityPolicy.TRANSIENT_LOCAL
    )


def newest(depth: int = 1) -> QoSProfile:
    """Best effort, which matches every publisher. For streams, where old messages are no use."""
    return QoSProfile(depth=depth, reliability=ReliabilityPolicy.BEST_EFFORT)


def reliable(depth: int = 10) -> QoSProfile:
    return QoSProfile(depth=depth)


def lossless() -> QoSProfile:
    """Nothing is dropped, however long the reader is busy."""
    return QoSProfile(history=HistoryPolicy.KEEP_ALL)


def quiet() -> SubscriptionEventCallbacks:
    """For a subscription that is expected not to match some publishers."""
    return SubscriptionEventCallbacks(use_default_callbacks=False)


def overridable(node: Node, topic: str) -> QoSOverridingOptions:
    """Lets a parameter file change a topic's profile under `qos_overrides`.

    rclpy knows a topic there only by its full name. We take its own name too, in any namespace.
    """
    overrides, full = given_parameters(node), f'qos_overrides.{node.resolve_topic_name(topic)}.'
    for own in (f'qos_overrides./{topic}.', f'qos_overrides.{topic}.'):
        for name in [name for name in overrides if name.startswith(own)]:
            wanted = full + name.removeprefix(own)
            overrides.setdefault(wanted, Parameter(wanted, value=overrides[name].value))
    kinds = QoSPolicyKind
    return QoSOverridingOptions([kinds.HISTORY, kinds.DEPTH, kinds.RELIABILITY, kinds.DURABILITY])
