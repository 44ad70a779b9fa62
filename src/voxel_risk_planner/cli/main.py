"""The entry point. Each command is a module with a docstring, `add_arguments` and `run`."""

import argparse
import importlib
import io
import logging
import os
import sys
from collections.abc import Sequence

from voxel_risk_planner.cli.arguments.points import with_points_joined
from voxel_risk_planner.errors import ErrorCode, PlanningError

_COMMANDS = ('demo', 'info', 'plan', 'check', 'fleet', 'tradeoff', 'build', 'convert', 'fly')


def main(argv: Sequence[str] | None = None) -> int:
    """Exit status 0 for success, 1 for no route, 2 for bad input."""
    parser = argparse.ArgumentParser(
        prog='voxel-risk-planner', description='Least-risk 3D routes for drones and air taxis.'
    )
    commands = parser.add_subparsers(required=True, metavar='COMMAND')
    for name in _COMMANDS:
        module = importlib.import_module(f'voxel_risk_planner.cli.{name}')
        command = commands.add_parser(name, help=module.__doc__, description=module.__doc__)
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    arguments = parser.parse_args(with_points_joined(sys.argv[1:] if argv is None else argv))
    if isinstance(sys.stdout, io.TextIOWrapper):  # A user's names may not fit its encoding.
        sys.stdout.reconfigure(errors='backslashreplace')
    logging.basicConfig(format='%(levelname)s: %(message)s')
    try:
        return arguments.run(arguments) or 0
    except PlanningError as error:
        print(f'{error.code.name}: {error}', file=sys.stderr)
        return 2 if error.code == ErrorCode.INVALID_INPUT else 1
    except MemoryError:
        cure = 'Use larger voxels or a smaller area.'
        print(f'{ErrorCode.INVALID_INPUT.name}: It does not fit in memory. {cure}', file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:  # The reader, such as `head`, has seen enough.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
