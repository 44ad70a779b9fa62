"""Running one node until it is told to stop."""

import gc
import signal
import sys
import threading
from collections.abc import Callable

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from voxel_risk_planner.errors import PlanningError


def spin(make_node: Callable[[], Node]) -> int:
    """Spin until SIGINT or SIGTERM. Returns the exit status: 2 if the node refused its set-up."""
    # rclpy's own handlers end the context first, and then a node could not publish a last word.
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    stop = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stop.set())
    try:
        node = make_node()
        sys.setswitchinterval(0.001)  # How long a message may wait for a busy worker.
        gc.freeze()  # Else a full collection walks through every module, while a route may wait.
        try:
            executor = SingleThreadedExecutor()
            executor.add_node(node)
            while not stop.is_set():
                executor.spin_once(timeout_sec=0.1)
        finally:
            node.destroy_node()
    except PlanningError as error:
        print(f'{error.code.name}: {error}', file=sys.stderr)
        return 2  # Shutting down would have rclpy destroy a node that is only half made.
    rclpy.try_shutdown()
    return 0
