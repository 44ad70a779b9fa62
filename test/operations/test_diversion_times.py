"""What `plan` prints, writes and draws of the time to its landing sites."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from scipy import ndimage

from small_town import waypoints_of

TRIP = 'plan town.nc --start -103 3 ground --goal 77 -7 ground --clearance 5 --land'
SITES = [(-103, 3), (77, -7), (-13, -73)]
FLAGS = ' '.join(f'--landing-site {x} {y}' for x, y in SITES)


def test_a_mission_keeps_the_least_limit_that_the_refusal_names(run):
    status, said = run(f'{TRIP} {FLAGS} --max-diversion-time 5 --out m.plan')
    assert (status, Path('m.plan').exists()) == (1, False)
    least = float(re.search(r'raise max_diversion_time to ([\d.]+) s', said)[1])
    status, said = run(f'{TRIP} {FLAGS} --max-diversion-time {least} --out m.plan --out r.json')
    assert status == 0
    assert float(re.search(r'diversion   at most (\d+) s', said)[1]) <= least + 0.5
    report = json.loads(Path('r.json').read_text())
    assert len(report['diversion_times']) == len(report['path'])
    assert 0.9 * least < max(report['diversion_times']) <= least * (1 + 1e-6)
    corners = waypoints_of('m.plan')[:, :2]
    legs = np.linspace(corners[:-1], corners[1:], 50).reshape(-1, 2)
    assert np.linalg.norm(legs[:, None] - SITES, axis=2).min(axis=1).max() <= 5 * least


def test_the_page_shows_the_sites_their_reach_and_the_times(run):
    pytest.importorskip('plotly')
    assert run(f'{TRIP} {FLAGS} --max-diversion-time 45 --plot p.html')[0] == 0
    page = Path('p.html').read_text()
    for words in ('Time to a landing site', 'within 45 s of a site', 'longest allowed', '"site 3"'):
        assert words in page
    assert run(f'{TRIP} --plot p.html')[0] == 0
    assert 'landing site' not in Path('p.html').read_text()


def test_a_site_hides_neither_the_start_nor_the_goal(run):
    image = pytest.importorskip('matplotlib.image')

    def pixels_of_the_route(flags):
        assert run(f'{TRIP} {flags} --plot p.png')[0] == 0
        picture = image.imread('p.png')[..., :3]
        is_blue = np.abs(picture * 255 - (11, 87, 208)).max(axis=2) < 8
        return ndimage.binary_erosion(is_blue[: len(is_blue) // 2], iterations=3).sum()

    # Only the dot and the star of the plan view are so thick.
    assert pixels_of_the_route(FLAGS) > 0.7 * pixels_of_the_route('') > 0


def test_a_limit_without_sites_is_refused_by_plan_and_named_by_check(run):
    status, said = run(f'{TRIP} --max-diversion-time 30')
    assert (status, 'needs a --landing-site' in said) == (2, True)
    assert run(f'{TRIP} --out m.plan')[0] == 0
    status, said = run('check town.nc m.plan --clearance 5 --max-diversion-time 30')
    assert (status, 'max_diversion_time is not heeded' in said) == (0, True)
