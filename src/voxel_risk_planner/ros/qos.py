"""Named quality-of-service profiles."""

from rclpy.qos import DurabilityPolicy, HistoryPolicy, QoSPolicyKind, QoSProfile, ReliabilityPolicy
from rclpy.qos_overriding_options import QoSOverridingOptions

try:
    from rclpy.event_handler import SubscriptionEventCallbacks
except ImportError:  # Humble
    from rclpy.qos_event import SubscriptionEventCallbacks


def latched() -> QoSProfile:
    """The last message reaches late joiners too."""
    return QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def newest() -> QoSProfile:
    """Best effort, which matches every publisher. For poses: only the last one matters."""
    return QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)


def reliable(depth: int = 10) -> QoSProfile:
    return QoSProfile(depth=depth)


def lossless() -> QoSProfile:
    """Nothing is dropped, however long the reader is busy."""
    return QoSProfile(history=HistoryPolicy.KEEP_ALL)


def quiet() -> SubscriptionEventCallbacks:
    """For a subscription that is expected not to match some publishers."""
    return SubscriptionEventCallbacks(use_default_callbacks=False)


def overridable() -> QoSOverridingOptions:
    """Lets a parameter file change a topic's profile under `qos_overrides`."""
    kinds = QoSPolicyKind
    return QoSOverridingOptions([kinds.HISTORY, kinds.DEPTH, kinds.RELIABILITY, kinds.DURABILITY])
