"""The manual says what the code does."""

import re
from pathlib import Path

import pytest
import yaml

from voxel_risk_planner import ErrorCode
from voxel_risk_planner.ros.planner.settings import PlannerSettings

ROOT = Path(__file__).parents[1]


def page(name):
    return (ROOT / 'docs' / name).read_text(encoding='utf-8')


def rows_under(heading, text):
    """The rows of every table in a section, without their headings."""
    section = text.split(f'\n## {heading}\n')[1].split('\n## ')[0]
    bodies = re.findall(r'^\|---.*\n((?:\| .*\n)+)', section, re.MULTILINE)
    return [line.strip('| ').split(' | ') for body in bodies for line in body.splitlines()]


def assert_lists(options, heading):
    """Each option has one row, in whichever group."""
    listed = [
        (name, yaml.safe_load(default.strip('`')), meaning)
        for name, default, meaning in rows_under(heading, page('parameters.md'))
    ]
    assert sorted(listed) == sorted(
        (
            f'`{name}`' + ' *' * (not spec.live),
            list(spec.default) if isinstance(spec.default, tuple) else spec.default,
            spec.description,
        )
        for name, spec in options.items()
    )


def test_the_planners_parameters():
    assert_lists(PlannerSettings.options(), "The planner's parameters")


def test_the_map_servers_parameters():
    pytest.importorskip('rclpy')
    from voxel_risk_planner.ros.map_server_node import MapServerSettings

    assert_lists(MapServerSettings.options(), 'The map server')


def test_topics_and_services(probe):
    probe.start('planner_node')
    listed = {
        (way, '/' + name.strip('`/'), kind)
        for way, name, kind, _ in rows_under('Topics and services', page('ros.md'))
    }
    asks = {
        'in': probe.node.get_subscriber_names_and_types_by_node,
        'out': probe.node.get_publisher_names_and_types_by_node,
        'service': probe.node.get_service_names_and_types_by_node,
    }

    def offered():
        return {
            (way, name, re.sub('/(msg|srv)/', '/', kinds[0]))
            for way, ask in asks.items()
            for name, kinds in ask('planner', '/')
            if not name.startswith(('/planner/', '/tf', '/rosout', '/parameter_events'))
            and '/_action/' not in name
        }

    probe.until(lambda: 'planner' in probe.node.get_node_names())
    probe.until(lambda: offered() >= listed, 'all that the page lists')
    assert offered() == listed


def test_every_code_is_explained():
    listed = re.findall(r'^\| `(\w+)` \| (\d+) ', page('troubleshooting.md'), re.MULTILINE)
    assert listed == [(code.name, str(code.value)) for code in ErrorCode]


def test_the_python_example_runs(capsys):
    exec(page('python.md').split('```python')[1].split('```')[0], {})
    assert 'GOAL_OCCUPIED' in capsys.readouterr().out


@pytest.mark.parametrize('file', ['README.md', 'docs/forecasts.md', 'docs/traffic.md'])
def test_an_example_prints_what_it_says(capsys, file):
    program = (ROOT / file).read_text('utf-8').split('```python')[1].split('```')[0]
    exec(program, {})
    assert program.endswith(f'# {capsys.readouterr().out}')


@pytest.mark.parametrize(
    'file', [*ROOT.glob('*.md'), *(ROOT / 'docs').glob('*.md')], ids=lambda f: f.name
)
def test_links_lead_somewhere(file):
    for target, anchor in re.findall(r'\]\((?!http|{)([^)#]*)#?([^)]*)\)', file.read_text('utf-8')):
        linked = file.parent / target if target else file
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r'^#+ (.*)', linked.read_text('utf-8').lower(), re.MULTILINE)
            assert anchor in [re.sub(r'[^\w -]', '', h).replace(' ', '-') for h in headings]
