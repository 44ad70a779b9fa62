"""The planning options: each as a flag, and all from the planner node's parameter file."""

import argparse
import contextlib
import logging
from collections.abc import Collection, Iterator
from typing import Any

from voxel_risk_planner.errors import InputError, require_extra
from voxel_risk_planner.options import Option
from voxel_risk_planner.planning.costs.config import PlannerConfig
from voxel_risk_planner.ros.planner.settings import PlannerSettings
from voxel_risk_planner.sources.recipe_table import did_you_mean, load_yaml

_PARAMETERS = 'ros__parameters'
_OF_EVERY_NODE = 'use_sim_time', 'qos_overrides', 'start_type_description_service'

_log = logging.getLogger(__name__)


def add_vehicle_arguments(parser: argparse.ArgumentParser, without: Collection[str] = ()) -> None:
    group = parser.add_argument_group('planning options')
    group.add_argument(
        '--params',
        metavar='FILE',
        action='append',
        default=[],
        help="the planner node's parameter file. A flag overrides it.",
    )
    for name, spec in PlannerConfig.options().items():
        if name not in without:
            group.add_argument(
                f'--{name.replace("_", "-")}',
                type=type(spec.default),
                choices=spec.choices or None,
                metavar=None if spec.choices else 'N',
                dest=name,
                help=f'{spec.description} Default: {spec.default}.',
            )


def given_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """Return the planning options that the files or the flags set."""
    given: dict[str, Any] = {}
    for path in arguments.params:
        given |= _read_parameters(path)
    flags = {name: getattr(arguments, name, None) for name in PlannerConfig.options()}
    return given | {name: value for name, value in flags.items() if value is not None}


def config_of(options: dict[str, Any]) -> PlannerConfig:
    config = PlannerConfig(**options)
    for contradiction in config.contradictions():
        _log.warning(contradiction)
    return config


def _read_parameters(path: str) -> dict[str, Any]:
    """What is meant for every node comes first, so that the planner's own has the last word."""
    require_extra('geo', 'A parameter file', 'yaml')
    nodes = dict(_nodes(load_yaml(path), ''))
    shared = [name for name in nodes if name.endswith('*')]
    own = [name for name in nodes if name.rpartition('/')[2] == 'planner']
    if len([name for name in own if '*' not in name]) > 1:
        raise InputError(f'{path} describes {" and ".join(own)}. Keep one planner in it.')
    if not (own or shared):
        raise InputError(f'{path} has no {_PARAMETERS} for a node named planner, or for /**.')
    options, found = PlannerConfig.options(), {}
    for node in (*shared, *own):
        for name, value in nodes[node].items():
            if name in options:
                found[name] = _converted(path, name, options[name], value)
            elif node in own and name not in (*PlannerSettings.options(), *_OF_EVERY_NODE):
                hint = did_you_mean(name, options)
                _log.warning('%s: the unknown parameter %.60s is ignored.%s', path, name, hint)
    return found


def _nodes(document: object, name: str) -> Iterator[tuple[str, dict[str, Any]]]:
    """Yield each node's name and parameters. Namespaces may be nested."""
    for key, value in document.items() if isinstance(document, dict) else ():
        if key == _PARAMETERS and isinstance(value, dict):
            yield name, value
        else:
            yield from _nodes(value, f'{name}/{key.strip("/")}')


def _converted(path: str, name: str, spec: Option, text: object) -> Any:
    value = text
    if isinstance(text, str) and not isinstance(spec.default, str):
        with contextlib.suppress(ValueError):
            value = float(text.lower().replace('.inf', 'inf'))
    try:
        return spec.convert(name, value)
    except InputError as error:
        raise InputError(f'{path}: {error!s:.200}') from error
