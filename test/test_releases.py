"""What a release offered keeps working. Each fixture was written by that release: never again."""

import importlib
from pathlib import Path

import numpy as np
import pytest

import public_surface
from voxel_risk_planner import build_map, load_map

ROOT, FIXTURES = Path(__file__).parents[1], Path(__file__).parent / 'fixtures'


def released(kind):
    """What any release promised."""
    files = [FIXTURES / f'release_{commit}.txt' for commit in ('eaf67af', 'e244152')]
    lines = [line for file in files for line in file.read_text('utf-8').splitlines()]
    promised = {line for line in lines if line.startswith(f'{kind} ')}
    assert promised
    return promised


def test_python_names_and_arguments():
    assert released('python') - set(public_surface.python_names()) == set()


def test_commands_and_flags():
    assert released('flag') - set(public_surface.flags()) == set()


def test_executables_and_installed_files():
    assert released('file') - set(public_surface.installed_files(ROOT)) == set()


def test_launch_arguments():
    assert released('launch') - set(public_surface.launch_arguments(ROOT)) == set()


@pytest.mark.parametrize('line', sorted(released('import')))
def test_what_copies_of_our_launch_files_import(line):
    _, module, name = line.split()
    if module.endswith('.client'):
        pytest.importorskip('rclpy')
    assert callable(getattr(importlib.import_module(module), name))


@pytest.mark.parametrize('name', public_surface.NODES)
def test_parameters_topics_and_services(probe, name):
    module, parameters = public_surface.NODES[name]
    if module == 'simulator_node':
        pytest.importorskip('rotorpy')
    renamed = () if module.startswith(name) else ('-r', f'__node:={name}')
    probe.start(module, *renamed, **parameters)
    others = released(name) - set(public_surface.parameters(probe, name))
    assert {line for line in others if ' parameter ' in line} == set()
    probe.until(lambda: name in probe.node.get_node_names())
    probe.until(lambda: others <= set(public_surface.topics_and_services(probe, name)), others)


def test_a_released_map_with_wind_opens_whole():
    stored = load_map(FIXTURES / 'recipe_e244152' / 'map.nc')
    assert (stored.grid.shape, stored.voxel_size, stored.origin) == (
        (10, 8, 12),
        (20, 20, 10),
        (-100, -80, 0),
    )
    assert stored.wind[..., 0] - (3 + stored.grid.centres(2) / 20) == pytest.approx(0, abs=0.01)
    assert stored.wind[..., 1] == pytest.approx(-2, abs=0.01)
    assert stored.georeference.to_earth([0, 0, 0])[0] == pytest.approx((47, 8, 400))
    assert {'terrain', 'buildings', 'rain', 'population_density'} <= set(stored.layers)
    assert stored.sources[-1].startswith('wind: ')


@pytest.mark.parametrize('name', ['recipe_format_1', 'recipe_e244152'])
def test_a_released_recipe_still_builds_its_map(name):
    pytest.importorskip('geo_files')
    folder = FIXTURES / name
    built, stored = build_map(folder / 'recipe.yaml'), load_map(folder / 'map.nc')
    assert (built.grid, built.georeference.altitude) == (stored.grid, stored.georeference.altitude)
    np.testing.assert_allclose(built.risk, stored.risk, atol=1e-5)
    for key, layer in stored.layers.items():
        assert layer.any(), key
        np.testing.assert_allclose(built.layers[key].astype(float), layer, rtol=1e-5, atol=1e-4)
    assert (built.wind is None) == (stored.wind is None)
    if stored.wind is not None:
        np.testing.assert_allclose(built.wind, stored.wind, atol=0.01)


def test_a_forecast_in_format_2_opens_whole():
    stored, noon = load_map(FIXTURES / 'map_format_2.nc'), 1_906_545_600
    assert (stored.grid.shape, stored.voxel_size) == ((6, 5, 4), (2, 3, 4))
    assert (stored.times - noon).tolist() == [0, 60, 90, 600]
    expected = np.zeros((3, 6, 5, 4), np.float32)
    expected[..., 0] = 1
    expected[0, 2:4, 1:3, 1:] = 1
    expected[1, ..., 1:] = np.arange(90).reshape(6, 5, 3) / 100
    for time, risk, wind in zip(stored.times, expected, [(3, 4), (-1, 0), (3, 4)], strict=False):
        np.testing.assert_array_equal(stored.at(time).risk, risk)
        np.testing.assert_array_equal(stored.at(time).wind[5, 4, 3], wind)
    np.testing.assert_array_equal(stored.layers['terrain'], expected[2] == 1)
