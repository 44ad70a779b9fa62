"""A share of benchmark/missions.py, whose checker reads only the .plan and the source files."""

import importlib
import json
from pathlib import Path

import numpy as np
import pytest

pytest.importorskip('rasterio')


@pytest.fixture
def missions(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / 'benchmark')
    return importlib.import_module('missions')


@pytest.mark.parametrize(('name', 'count'), [('Zurich', 5), ('Davos', 2), ('Manhattan', 9)])
def test_no_mission_breaks_a_limit_of_the_source_files(missions, data, tmp_path, name, count):
    place = missions.Place(name, data, tmp_path)
    outcomes = [place.trip(seed) for seed in range(count)]
    assert [each for each in outcomes if each.faults or 'As a mission' in each.refusal] == []
    assert not all(each.refusal for each in outcomes)


@pytest.mark.parametrize(
    ('altitude', 'broken'),
    [
        (405, {'collision', 'clearance', 'min_height', 'zone'}),
        (500, {'zone'}),
        (600, {'zone', 'max_height'}),
    ],
)
def test_the_checker_finds_what_is_broken(missions, data, tmp_path, altitude, broken):
    """The leg crosses the prison's zone, where the ground is at 409 m."""
    sources = missions.Sources(missions.recipe_of('Zurich', data))
    west, east = [47.3749, 8.5275, altitude], [47.3749, 8.533, altitude]
    items = [
        {'command': 178, 'frame': 2, 'params': [1, 5, -1, 0, 0, 0, 0]},
        {'command': 16, 'frame': 0, 'params': [3, 2, 0, None, *east]},
    ]
    file = tmp_path / 'm.plan'
    file.write_text(json.dumps({'mission': {'plannedHomePosition': west, 'items': items}}))
    limits = {'clearance': 3, 'min_height': 20, 'max_height': 120}
    assert missions.audit(file, sources, limits, np.zeros((2, 2))).broken == broken
