"""What a release offered keeps working. Each fixture was written by that release: never again."""

from pathlib import Path

import numpy as np
import pytest

import public_surface
from voxel_risk_planner import build_map, load_map

ROOT, FIXTURES = Path(__file__).parents[1], Path(__file__).parent / 'fixtures'


def released(kind):
    lines = (FIXTURES / 'release_eaf67af.txt').read_text('utf-8').splitlines()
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


def test_a_recipe_of_the_first_format_still_builds_its_map():
    pytest.importorskip('geo_files')
    folder = FIXTURES / 'recipe_format_1'
    built, stored = build_map(folder / 'recipe.yaml'), load_map(folder / 'map.nc')
    assert (built.grid, built.georeference.altitude) == (stored.grid, stored.georeference.altitude)
    np.testing.assert_allclose(built.risk, stored.risk, atol=1e-5)
    for name, layer in stored.layers.items():
        assert layer.any(), name
        np.testing.assert_allclose(built.layers[name].astype(float), layer, atol=1e-4)
