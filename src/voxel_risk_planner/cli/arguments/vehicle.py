"""The planning options: each as a flag, and all from the planner node's parameter file."""

import argparse
import contextlib
import difflib
import logging
from collections.abc import Collection, Iterator
from typing import Any

from voxel_risk_planner.errors import InputError, require_extra
from voxel_risk_planner.options import Option
from voxel_risk_planner.planning.costs.config import PlannerConfig
from voxel_risk_planner.ros.planner.settings import PlannerSettings
from voxel_risk_planner.sources.recipe_table import load_yaml

_PARAMETERS = 'ros__parameters'
_OF_EVERY_NODE = 'use_sim_time', 'qos_overrides', 'start_type_description_service'
_HEAD = (
    'Begin it with these two lines, and indent its options by four spaces:\n'
    f'/**/planner:\n  {_PARAMETERS}:'
)
_INDENT = (
    f'Put it straight beneath "{_PARAMETERS}:", and indent it by two spaces more than that line.'
)
_SURELY_MEANT = 0.88  # How like a planning option a name must be, among those for every node.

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
    given |= {name: value for name, value in flags.items() if value is not None}
    if 'landing_site' not in arguments and given.pop('max_diversion_time', 0):
        _log.warning('max_diversion_time is not heeded, since only plan takes landing sites.')
    return given


def config_of(options: dict[str, Any]) -> PlannerConfig:
    config = PlannerConfig(**options)
    for contradiction in config.contradictions():
        _log.warning(contradiction)
    return config


def _read_parameters(path: str) -> dict[str, Any]:
    """What is meant for every node comes first, so that the planner's own has the last word."""
    require_extra('geo', 'A parameter file', 'yaml')
    nodes = dict(_nodes(load_yaml(path), '', path))
    shared = [name for name in nodes if name.endswith('*')]
    own = [name for name in nodes if name.rpartition('/')[2] == 'planner']
    if len([name for name in own if '*' not in name]) > 1:
        raise InputError(f'{path} describes {" and ".join(own)}. Keep one planner in it.')
    if not (own or shared):
        raise InputError(
            f'{path} has no {_PARAMETERS} for a node named planner, or for /**. {_HEAD}'
        )
    options, found = PlannerConfig.options(), {}
    for node in (*shared, *own):
        for name, value in nodes[node].items():
            if name in options:
                found[name] = _converted(path, name, options[name], value)
            elif name not in (*PlannerSettings.options(), *_OF_EVERY_NODE):
                _refuse_a_near_miss(path, name, value, is_own=node in own)
    return found


def _refuse_a_near_miss(path: str, name: str, value: object, *, is_own: bool) -> None:
    """A misspelt or misplaced limit would go unjudged. Other names may be another node's."""
    options = PlannerConfig.options()
    if inner := [key for key in value if key in options] if isinstance(value, dict) else []:
        if is_own:
            raise InputError(f'{path}: {inner[0]} is beneath {name:.60}. {_INDENT}')
        return
    spelt = name.lower().replace('-', '_')
    if meant := difflib.get_close_matches(spelt, options, 1, 0.6 if is_own else _SURELY_MEANT):
        raise InputError(f'{path}: there is no parameter {name:.60}. Did you mean {meant[0]}?')
    if is_own:
        _log.warning('%s: the unknown parameter %.60s is ignored.', path, name)


def _nodes(document: object, name: str, path: str) -> Iterator[tuple[str, dict[str, Any]]]:
    """Yield each node's name and parameters. Namespaces may be nested."""
    if not isinstance(document, dict):
        return
    for key, value in document.items():
        if key == _PARAMETERS and isinstance(value, dict):
            yield name, value
        elif isinstance(value, dict):
            yield from _nodes(value, f'{name}/{key.strip("/")}', path)
        elif value:  # ROS refuses such a file too.
            is_flat = not (name or any(isinstance(each, dict) for each in document.values()))
            cure = _HEAD if is_flat else _INDENT
            raise InputError(f'{path}: {key:.60} is not beneath {_PARAMETERS}. {cure}')


def _converted(path: str, name: str, spec: Option, text: object) -> Any:
    value = text
    if isinstance(text, str) and not isinstance(spec.default, str):
        with contextlib.suppress(ValueError):
            value = float(text.lower().replace('.inf', 'inf'))
    try:
        return spec.convert(name, value)
    except InputError as error:
        raise InputError(f'{path}: {error!s:.200}') from error
