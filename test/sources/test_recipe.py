import re
from datetime import datetime, timezone
from pathlib import Path

import pytest

pytest.importorskip('yaml')
pytest.importorskip('dateutil')

from voxel_risk_planner.errors import InputError
from voxel_risk_planner.grid import Grid
from voxel_risk_planner.sources.recipe_reader import KEYS, read_recipe

AREA = (
    'area: {center: {lat: 46.8, lon: 9.9, alt: 100}, size: [1.2e3, 2000], altitude: [900, 1e3]}\n'
)
BASE = AREA + 'voxel_size: [100, 100, 50]\n'
WIND = 'weather: [{file: a.json, variables: u, %s}]'


@pytest.fixture
def read(tmp_path):
    (tmp_path / 'a.json').touch()

    def read_text(text, encoding='utf-8'):
        (tmp_path / 'recipe.yaml').write_bytes(text.encode(encoding))
        return read_recipe(tmp_path / 'recipe.yaml')

    return read_text


@pytest.mark.parametrize('encoding', ['utf-8', 'utf-8-sig', 'utf-16', 'latin-1'])
def test_a_recipe_as_windows_saves_it(read, tmp_path, encoding):
    text = BASE + 'Zones: [{File: .\\a.json, cleared: [0012, NO, Zürich]}]\n'
    recipe = read(text.replace('\n', '\r\n'), encoding)
    assert recipe.grid == Grid((12, 20, 2), (100, 100, 50), (-600, -1000, 800))
    assert recipe.zones[0].file == tmp_path / 'a.json'
    assert recipe.zones[0].cleared == ('0012', 'NO', 'Zürich')


@pytest.mark.parametrize(
    'time',
    [
        '2020-01-18T02:00Z',
        '2020-01-18 02:00:00',
        '2020-01-18T03:00:00.000+01:00',
        '2020-01-18 03:00 UTC+1',
        '2020/01/18 02:00 UTC',
        '18.01.2020 02:00',
        'Jan 18, 2020 2am',
        '20200118T0200Z',
    ],
)
def test_spellings_of_a_time(read, time):
    assert read(f'{BASE}time: {time}').time.start == datetime(2020, 1, 18, 2, tzinfo=timezone.utc)


@pytest.mark.parametrize(
    ('text', 'message'),
    [
        (BASE + 'building: []', 'unknown key building. Did you mean buildings?'),
        (BASE + WIND % 'limit: 3', 'unknown key weather[0].limit. Did you mean limits?'),
        (BASE.replace('center', 'centre'), 'Did you mean center?'),
        (AREA, 'lacks voxel_size'),
        (AREA + 'voxel_size: 0', 'voxel_size: 0 is not at least'),
        (AREA + 'voxel_size: 2,5', 'is not a number'),
        (AREA + 'voxel_size: 0.01', 'raise max_voxels'),
        (BASE.replace('46.8', '146.8'), 'area.center.lat'),
        (BASE.replace('900', '2000'), '[lowest, highest]'),
        (BASE + 'zones: []\nzones: []', 'line 4, repeats zones'),
        (BASE + 'zones: [{file: b.json}]', 'zones[0].file: there is no file'),
        (BASE + 'terrain: {missing: 0}', 'either a file or an elevation'),
        (BASE + 'time: 01/02/2020 10:00', 'not an unambiguous time'),
        (BASE + 'time: 14:00', 'not an unambiguous time'),
        (BASE + 'time: 2020-01-18 02:00 CST', 'not an unambiguous time'),
        (BASE + WIND % 'close: true', 'Add weather[0].limits'),
        (BASE + WIND % 'name: terrain', 'already called terrain'),
        (BASE + WIND % 'weight: 2' + '\nahp: [[1]]', 'both ahp and weights'),
        (BASE + 'version: 2\nnovelty: 1', 'Upgrade'),
        ('', 'must be a mapping'),
        ('area:\n\tsize: 3', 'not valid YAML'),
        ('area: &a [*a]', 'not valid YAML'),
        pytest.param('[' * 100_000, 'nested more deeply', id='deep'),
        pytest.param(
            'area:\n- &a0 [x, x]\n' + ''.join(f'- &a{n + 1} [*a{n}, *a{n}]\n' for n in range(99)),
            'must be a mapping',
            id='aliases that double',
        ),
    ],
)
def test_a_mistake_is_named(read, text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read(text)


def test_the_reference_covers_every_key():
    reference = (Path(__file__).parents[2] / 'docs' / 'recipe.md').read_text()
    keys = ' '.join(KEYS.values()).split()
    assert [key for key in keys if not re.search(rf'[`.]{key}[`.]', reference)] == []


NEST = (
    ''.join(f'&n{n} [' for n in range(9))
    + 'x'
    + ''.join(f', *n{n + 1}' * 5 + ']' if n < 8 else ']' for n in reversed(range(9)))
)


@pytest.mark.parametrize(
    'text',
    [
        *(f'{key}: {NEST}' for key in ('time', 'terrain', 'zones', 'wind', 'version')),
        f'zones: {{file: a.json, risk: {{a: {NEST}}}}}',
        f'? {"k" * 9000}\n: 1',
        f'terrain: *{"a" * 9000}',
        f'zones: {{file: a.json, layer: {"a" * 3000}}}',
    ],
    ids=lambda text: text[:24],
)
def test_a_message_is_short_whatever_the_recipe_holds(tmp_path, text):
    build_map = pytest.importorskip('geo_files').build_map
    (tmp_path / 'a.json').write_text('[]')
    (tmp_path / 'recipe.yaml').write_text(BASE + text)
    with pytest.raises(InputError) as caught:
        build_map(tmp_path / 'recipe.yaml')
    assert 20 < len(str(caught.value)) <= 900


@pytest.mark.parametrize('center', ['46.8, 9.9', '[46.8, 9.9]', '46.8 9.9'])
def test_a_center_may_be_pasted_from_a_web_map(read, center):
    text = f'area:\n  center: {center}\n  size: 100\n  altitude: [0, 50]\nvoxel_size: 10'
    assert read(text).center == (46.8, 9.9, 0)
