"""The example recipe, through the commands as its reader would run them."""

import json
import logging
import random
import runpy
import shutil
from pathlib import Path

import pytest

from geo_files import build, write_json
from voxel_risk_planner import Planner
from voxel_risk_planner.cli.main import main
from voxel_risk_planner.errors import InputError
from voxel_risk_planner.formats.netcdf import load_map
from voxel_risk_planner.sources.build import build_map


@pytest.fixture(scope='module')
def example(tmp_path_factory):
    folder = tmp_path_factory.mktemp('example') / 'vallée 1'
    shutil.copytree(Path(__file__).parents[2] / 'examples' / 'valley', folder)
    runpy.run_path(str(folder / 'make_data.py'), run_name='__main__')
    assert main(['build', str(folder / 'recipe.yaml'), '--out', str(folder / 'map.nc')]) == 0
    return folder


def test_every_source_reaches_the_map(example):
    risk_map = load_map(example / 'map.nc')
    names = ['terrain', 'buildings', 'zones', 'weather_closed', 'zone_risk', 'wind', 'rain']
    assert list(risk_map.layers) == names
    assert all(layer.any() for layer in risk_map.layers.values())
    points = [[100, -30, 600], [0, 400, 620], [-900, 0, 880], [-900, 0, 555]]
    risks = risk_map.risk[tuple(risk_map.grid.index_of(points).T)]
    assert risks == pytest.approx([1, 0.5, 1, 2 / 3 * (155 / 30) / 15], abs=1e-4)
    assert risk_map.georeference.to_earth([0, 0, 600])[0] == pytest.approx([46.5, 8, 600])


def test_a_route_crosses_the_valley_clear_of_every_obstacle(example):
    risk_map = load_map(example / 'map.nc')
    path = Planner(risk_map).plan([-900, 0, 540], [900, 0, 540]).path
    voxels = tuple(risk_map.grid.index_of(path).T)
    assert not any(
        risk_map.layers[name][voxels].any() for name in ('terrain', 'buildings', 'zones')
    )


def test_info_shows_the_grid_place_layers_and_sources(example, capsys):
    assert main(['info', str(example / 'map.nc')]) == 0
    text = capsys.readouterr().out
    for part in ('200 × 120 × 40 of 10', '+lat_0=46.5', 'zones: blocks', '24 heights guessed'):
        assert part in text


def test_info_draws(example, capsys):
    image = pytest.importorskip('matplotlib.image')
    assert main(['info', str(example / 'map.nc'), '--plot', str(example / 'map.png')]) == 0
    assert image.imread(example / 'map.png').std() > 0.1


def test_a_bad_recipe_exits_with_2_and_writes_nothing(tmp_path, capsys):
    (tmp_path / 'recipe.yaml').write_text('voxelsize: 3')
    assert main(['build', str(tmp_path / 'recipe.yaml'), '--out', str(tmp_path / 'map.nc')]) == 2
    assert 'Did you mean voxel_size?' in capsys.readouterr().err
    assert not (tmp_path / 'map.nc').exists()


JUNK = [
    None,
    True,
    -1,
    0,
    1e308,
    10**400,
    float('nan'),
    '',
    'x',
    '9' * 99,
    [],
    [[]],
    {},
    [0, 0],
    {'a': 1},
]


def mutate(value, rng):
    """A copy with one member, at any depth, dropped or replaced."""
    if not isinstance(value, dict | list) or not value or rng.random() < 0.08:
        return rng.choice(JUNK)
    copy = value.copy()
    key = rng.choice(list(value) if isinstance(value, dict) else range(len(value)))
    if rng.random() < 0.08:
        del copy[key]
    else:
        copy[key] = mutate(value[key], rng)
    return copy


@pytest.mark.parametrize('kind', ['recipe', 'buildings', 'zones'])
def test_damaged_input_gives_a_map_or_a_clear_error(example, kind, monkeypatch, caplog):
    yaml = pytest.importorskip('yaml')
    monkeypatch.chdir(example)
    caplog.set_level(logging.ERROR)
    recipe = yaml.safe_load((example / 'recipe.yaml').read_text()) | {'voxel_size': 200}
    if kind != 'recipe':
        document = json.loads(Path(recipe[kind][0]['file']).read_text())
        document['features'] = document['features'][:3]
    rng, refused = random.Random(5), 0
    for _ in range(60):
        try:
            if kind == 'recipe':
                build_map(mutate(recipe, rng))
            else:
                source = {kind: {'file': write_json(example / 'fuzz.json', mutate(document, rng))}}
                build(lat=46.5, size=2000, voxel_size=100, time=recipe['time'], **source)
        except InputError:
            refused += 1
    assert 10 < refused < 60
