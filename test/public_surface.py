"""What programs can rely on, one line for each thing. It uses only what is public itself."""

import ast
import contextlib
import dataclasses
import inspect
import io
import re
from pathlib import Path

import voxel_risk_planner
from voxel_risk_planner.cli.main import main

NODES = {  # Each name's module and parameters. The simulator's topics depend on those.
    'planner': ('planner_node', {}),
    'map_server': ('map_server_node', {}),
    'follower': ('follower_node', {}),
    'simulator': ('simulator_node', {}),
    'clock_simulator': ('simulator_node', {'command_frame': 'body', 'publish_clock': True}),
}


def _arguments(name, function):
    yield f'python {name}'
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        if parameter.name != 'self' and not parameter.name.startswith('_'):
            where = 'keyword' if parameter.kind == parameter.KEYWORD_ONLY else f'place {place}'
            yield f'python {name} takes {parameter.name}, {where}'
            if parameter.default is not parameter.empty:
                yield f'python {name} has {parameter.name} = {parameter.default!r}'


def _members(name, kind):
    fields = [f.name for f in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    for member in sorted({*vars(kind), *fields}):
        if inspect.isfunction(value := getattr(kind, member, None)) and member[0] != '_':
            yield from _arguments(f'{name}.{member}', value)
        elif member[0] != '_':
            yield f'python {name}.{member}'


def python_names():
    for name in voxel_risk_planner.__all__:
        thing = getattr(voxel_risk_planner, name)
        if name == 'ErrorCode':
            yield from (f'python ErrorCode.{code.name} = {code.value}' for code in thing)
            continue
        yield from _arguments(name, thing)
        if inspect.isclass(thing):
            yield from _members(name, thing)
    earth = voxel_risk_planner.load_map(Path(__file__).parent / 'fixtures' / 'map_format_1.nc')
    yield from _members('RiskMap.georeference', type(earth.georeference))


def _help(*command):
    with contextlib.redirect_stdout(io.StringIO()) as text, contextlib.suppress(SystemExit):
        main([*command, '--help'])
    return text.getvalue()


def flags():
    for command in re.findall(r'^    (\w+)', _help(), re.MULTILINE):
        yield f'flag {command}'
        for flag in re.findall(r'^  (--[\w-]+)', _help(command), re.MULTILINE):
            yield f'flag {command} {flag}'


def installed_files(root):
    for name in re.findall(r"f'([\w-]+) = {NAME}", (root / 'setup.py').read_text('utf-8')):
        yield f'file executable {name}'
    for folder in ('config', 'launch', 'worlds'):
        yield from (f'file {folder}/{file.name}' for file in sorted((root / folder).glob('*.*')))


def launch_arguments(root):
    """Read from the source, so that `launch` need not be installed."""
    for file in sorted((root / 'launch').glob('*.py')):
        for node in ast.walk(ast.parse(file.read_text('utf-8'))):
            if isinstance(node, ast.Assign) and ast.unparse(node.targets[0]) == 'ARGUMENTS':
                names = [row.elts[0] for row in node.value.elts]
            elif isinstance(node, ast.Call) and ast.unparse(node.func) == 'DeclareLaunchArgument':
                names = [name for name in node.args[:1] if isinstance(name, ast.Constant)]
            else:
                continue
            yield from (f'launch {file.name} {name.value}' for name in names)


def parameters(probe, name):
    from rcl_interfaces.srv import ListParameters

    for parameter in probe.call(ListParameters, f'/{name}/list_parameters').result.names:
        if parameter != 'start_type_description_service':  # rclpy's own, from Jazzy on.
            yield f'{name} parameter {parameter}'


def topics_and_services(probe, name):
    asks = {
        'subscribes': probe.node.get_subscriber_names_and_types_by_node,
        'publishes': probe.node.get_publisher_names_and_types_by_node,
        'serves': probe.node.get_service_names_and_types_by_node,
    }
    for way, ask in asks.items():
        for topic, kinds in ask(name, '/'):
            if not kinds[0].startswith(('rcl_interfaces', 'type_description', 'tf2_msgs')):
                yield f'{name} {way} {topic} {kinds[0]}'
