"""Our nodes in processes of their own, for commands that must work without `ros2 launch`."""

import json
import os
import secrets
import signal
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


def isolate() -> str:
    """Keep this process and its children on loopback. Returns a namespace that nobody else has."""
    os.environ['ROS_AUTOMATIC_DISCOVERY_RANGE'] = 'LOCALHOST'
    os.environ.pop('ROS_STATIC_PEERS', None)
    if os.environ.get('ROS_DISTRO') == 'humble':
        os.environ['ROS_LOCALHOST_ONLY'] = '1'
    os.environ.setdefault('ROS_DOMAIN_ID', str(1 + secrets.randbelow(19)))
    return f'/demo_{secrets.token_hex(4)}'


@contextmanager
def node_process(
    module: str, namespace: str, log: Path, *arguments: str, **parameters: object
) -> Iterator['subprocess.Popen[bytes]']:
    """Run a module of this package until the block ends, with its output in `log`."""
    command = [sys.executable, '-m', f'{__package__}.{module}', '--ros-args', *arguments]
    command += ['-r', f'__ns:={namespace}']
    for name, value in parameters.items():  # JSON is YAML, and quotes whatever a path may hold.
        command += ['-p', f'{name}:={json.dumps(value, ensure_ascii=False)}']
    with log.open('w') as output:
        process = subprocess.Popen(command, stdout=output, stderr=output)
    try:
        yield process
    finally:
        process.send_signal(signal.SIGINT)
        try:
            process.wait(10)
        except subprocess.TimeoutExpired:
            process.kill()
