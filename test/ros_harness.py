"""Nodes in processes of their own, and a probe that talks to them over real DDS.

def test_it(probe):
    node = probe.start('follower_node', rate=20)
    commands = probe.listen(Twist, 'cmd_vel')
    probe.until(lambda: commands)
    assert node.stop() == 0
"""

import math
import os
import signal
import subprocess
import sys
import time

import pytest

rclpy = pytest.importorskip('rclpy')

from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions

PATIENCE = 30.0  # Seconds. Only a failing test waits so long.


class NodeProcess:
    """A module of voxel_risk_planner.ros under `python -m`, with its output kept in a file."""

    def __init__(self, module, log_file, arguments, parameters):

        command = [
            sys.executable,
            '-m',
            f'voxel_risk_planner.ros.{module}',
            '--ros-args',
            *arguments,
        ]
        for name, value in parameters.items():
            command += ['-p', f'{name}:={list(value) if isinstance(value, tuple) else value}']
        self._log_file = log_file
        environment = {**os.environ, 'ROS_LOG_DIR': str(log_file.parent)}
        with log_file.open('w') as log:
            self.process = subprocess.Popen(command, stdout=log, stderr=log, env=environment)

    @property
    def log(self):
        return self._log_file.read_text()

    def send(self, number):
        self.process.send_signal(number)

    def wait(self):
        """The exit status, once the node has ended by itself."""
        return self.process.wait(PATIENCE)

    def stop(self, number=signal.SIGINT):
        """Ctrl-C, or another signal. Returns the exit status."""
        self.send(signal.SIGCONT)
        self.send(number)
        try:
            return self.wait()
        finally:
            self.process.kill()


class Probe:
    """A node in the test's process, which spins only within `until` and `spin`.

    Needs the `ros_domain` fixture. On leaving its `with`, it stops the nodes that it started.
    """

    def __init__(self, folder):
        assert os.environ.get('ROS_AUTOMATIC_DISCOVERY_RANGE') == 'LOCALHOST', 'use ros_domain'
        self._folder = folder
        self._started = []
        self.context = rclpy.Context()
        rclpy.init(args=[], context=self.context, signal_handler_options=SignalHandlerOptions.NO)
        self.node = rclpy.create_node('probe', context=self.context)
        self._executor = SingleThreadedExecutor(context=self.context)
        self._executor.add_node(self.node)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for started in self._started:
            try:
                started.stop()
            except subprocess.TimeoutExpired:
                print('Killed a node that ignored Ctrl-C.')
            print(started.log)  # pytest shows it when the test fails.
        self._executor.shutdown()
        self.node.destroy_node()
        self.context.try_shutdown()

    def start(self, module, *arguments, **parameters):
        """Run a node. `arguments` follow --ros-args: '-r', 'odom:=other'."""
        log_file = self._folder / f'{len(self._started)}_{module}.log'
        self._started.append(NodeProcess(module, log_file, arguments, parameters))
        return self._started[-1]

    def listen(self, kind, topic, qos=100):
        """A list that gains each message of the topic."""
        received = []
        self.node.create_subscription(kind, topic, received.append, qos)
        return received

    def publisher(self, kind, topic, qos=10, *, readers=0):
        """A publisher, once so many subscriptions have matched it."""
        publisher = self.node.create_publisher(kind, topic, qos)
        self.until(lambda: publisher.get_subscription_count() >= readers, f'readers of {topic}')
        return publisher

    def call(self, kind, service, request=None):
        """A busy server drops its answer if it has yet to discover the client.

        So a question that changes nothing is asked again each second. Any other waits a moment.
        """
        client, futures, asked_at = self.node.create_client(kind, service), [], -math.inf
        self.until(client.service_is_ready, f'the service {service}')
        only_reads = service.rpartition('/')[2].startswith(('list_', 'describe_', 'get_param'))
        if not only_reads:
            self.spin(0.05)

        def answered():
            nonlocal asked_at
            if not futures or (only_reads and time.monotonic() > asked_at + 1):
                futures.append(client.call_async(kind.Request() if request is None else request))
                asked_at = time.monotonic()
            return next((future for future in futures if future.done()), None)

        future = self.until(answered, f'an answer from {service}')
        self.node.destroy_client(client)
        return future.result()

    def until(self, condition, what='the condition', timeout=PATIENCE):
        """Spin until `condition()` is true, and return its value."""
        deadline = time.monotonic() + timeout
        while not (value := condition()):
            if time.monotonic() > deadline:
                pytest.fail(f'waited {timeout:g} s for {what}')
            self._executor.spin_once(timeout_sec=0.02)
        return value

    def spin(self, seconds):
        end = time.monotonic() + seconds
        self.until(lambda: time.monotonic() >= end, timeout=seconds + PATIENCE)
