"""Talks to a planner as any other program would: by topics, services and parameters."""

import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import rclpy
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import Point, Pose, PoseArray, PoseStamped
from nav_msgs.msg import Path
from rcl_interfaces.srv import SetParametersAtomically
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter
from rclpy.signals import SignalHandlerOptions
from std_srvs.srv import Trigger

from voxel_risk_planner.errors import ErrorCode, InputError, PlanningError
from voxel_risk_planner.grid import Floats
from voxel_risk_planner.ros.conversions.messages import seconds, xyz
from voxel_risk_planner.ros.transport import qos
from voxel_risk_planner.simulation.city import vertiport

_PATIENCE = 60.0


class Client:
    """Each method returns when the planner has answered. Use it in a `with` block."""

    def __init__(self, namespace: str = '') -> None:
        self._context = rclpy.Context()
        rclpy.init(args=[], context=self._context, signal_handler_options=SignalHandlerOptions.NO)
        self.node = rclpy.create_node('client', namespace=namespace, context=self._context)
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self.node)
        self.status = DiagnosticStatus(message='Nothing was heard from it.')
        self._paths = {'path': Path(), 'voxel_path': Path()}
        for topic in self._paths:
            keep = lambda message, topic=topic: self._paths.update({topic: message})  # noqa: E731
            self.node.create_subscription(Path, topic, keep, qos.latched())
        self.node.create_subscription(DiagnosticStatus, 'status', self._on_status, qos.latched())
        self._pose = self.node.create_publisher(PoseStamped, 'pose', qos.reliable())
        self._goals = self.node.create_publisher(PoseArray, 'goal_candidates', qos.reliable())

    def __enter__(self) -> 'Client':
        return self

    def __exit__(self, *_: object) -> None:
        self._executor.shutdown()
        self.node.destroy_node()
        self._context.try_shutdown()

    @property
    def code(self) -> str:
        return str(self.status.values[0].value) if self.status.values else ''

    def configure(self, **parameters: object) -> None:
        """Drop the goal and set the planner's parameters."""
        self._call(Trigger, 'cancel', Trigger.Request())
        messages = [Parameter(name, value=v).to_parameter_msg() for name, v in parameters.items()]
        request = SetParametersAtomically.Request(parameters=messages)
        answer = self._call(SetParametersAtomically, 'planner/set_parameters_atomically', request)
        if not answer.result.successful:
            raise InputError(answer.result.reason)

    def plan(self, start: Floats, goals: Floats) -> tuple[Floats, Floats]:
        """Send a start and goals, and return the path and the voxel path."""
        self.until(self._goals.get_subscription_count, 'the planner')
        asked = self.node.get_clock().now().nanoseconds / 1e9
        self._goals.publish(PoseArray(poses=[_pose(goal) for goal in goals]))

        def answered() -> bool:
            self._pose.publish(PoseStamped(pose=_pose(start)))  # Poses are best effort: repeat.
            path, voxels = self._paths.values()
            is_new = path.header == voxels.header and seconds(path.header.stamp) > asked
            return bool(is_new and path.poses and (xyz(path.poses[0].pose.position) == start).all())

        self.until(answered, 'a route')
        path, voxels = (
            np.array([xyz(p.pose.position) for p in m.poses]) for m in self._paths.values()
        )
        return path, voxels

    def until(
        self, condition: Callable[[], object], what: str, patience: float = _PATIENCE
    ) -> None:
        deadline = time.monotonic() + patience
        while not condition():
            if time.monotonic() > deadline:
                said = f"The planner's status: {self.code} {self.status.message}"
                raise PlanningError(ErrorCode.TIMEOUT, f'Waited {patience:g} s for {what}. {said}')
            self._executor.spin_once(timeout_sec=0.05)

    def _on_status(self, message: DiagnosticStatus) -> None:
        self.status = message

    def _call(self, kind: type, service: str, request: object) -> Any:
        client = self.node.create_client(kind, service)
        self.until(client.service_is_ready, service)
        future = client.call_async(request)
        self.until(future.done, service)
        self.node.destroy_client(client)
        return future.result()


def _pose(point: Floats) -> Pose:
    x, y, z = point.tolist()
    return Pose(position=Point(x=x, y=y, z=z))


def main() -> int:
    """The trip of demo.launch.py: from vertiport A to the cheaper of B and C."""
    try:
        with Client() as client:
            path, _ = client.plan(vertiport('A'), np.array([vertiport('B'), vertiport('C')]))
    except PlanningError as error:
        print(error, file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 0
    print(f'Received a path of {len(path)} poses. Send more goals from RViz, or on /goal_pose.')
    return 0


if __name__ == '__main__':
    sys.exit(main())
