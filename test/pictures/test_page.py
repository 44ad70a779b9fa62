"""The 3D page: its surfaces against the voxels, and the page itself in headless Chromium."""

import json
import re
from urllib.parse import unquote

import numpy as np
import pytest

pytest.importorskip('plotly')

from browser import dom_of
from voxel_risk_planner import Planner, RiskMap, save_map
from voxel_risk_planner.cli.main import main
from voxel_risk_planner.pictures.content import bodies
from voxel_risk_planner.pictures.content.faces import rectangles
from voxel_risk_planner.pictures.content.profile import Profile
from voxel_risk_planner.pictures.content.scenery import merged

NASTY = '<b>x</b></script><img src=x onerror="window.hit=1"> & $$'
# Appended to the page: it uses it as a person would, and writes down what it then sees.
PROBE = """<script>
window.onerror = e => window.failed = String(e);
setTimeout(() => {
  const [map, profile] = ['map', 'profile'].map(id => document.getElementById(id));
  const box = profile.getBoundingClientRect(), before = map.data.map(each => each.visible);
  profile.querySelector('.nsewdrag').dispatchEvent(new MouseEvent('mousemove',
    {bubbles: true, clientX: box.left + box.width / 2, clientY: box.top + 100}));
  for (const kind of ['mousedown', 'mouseup'])
    map.querySelector('.legendtoggle').dispatchEvent(new MouseEvent(kind, {bubbles: true}));
  setTimeout(() => document.body.append('SEEN' + encodeURIComponent(JSON.stringify({
    names: [...map.querySelectorAll('.legendtext')].map(each => each.textContent),
    switched: [before[0], map.data[0].visible],
    hover: profile.querySelector('.hoverlayer').textContent,
    drawn: map._fullLayout.scene._scene.glplot.objects.length,
    widths: [map._fullLayout.width, map.parentNode.clientWidth],
    fetched: performance.getEntriesByType('resource').map(each => each.name),
    trouble: window.hit || window.failed || document.querySelectorAll('body img').length,
  })) + ' '), 1500);
}, 3000);
</script>"""


def town():
    terrain, houses = np.zeros((2, 40, 30, 12), bool)
    terrain[:, :, 0] = houses[18:22, :22, 1:9] = True
    risk = np.where(terrain | houses, 1, 0.1 * (np.arange(40) > 28)[:, None, None])
    layers = {'terrain': terrain, 'buildings': houses, NASTY: np.roll(houses, 9, 0)}
    return RiskMap(risk, layers=layers, sources=[NASTY])


def test_rectangles_are_the_outside_of_the_voxels():
    body = np.random.default_rng(0).random((9, 8, 7)) < 0.7
    corners = rectangles(body, np.zeros_like(body))
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 3] - corners[:, 0])
    faces = sum(np.count_nonzero(np.diff(np.pad(body, 1), axis=axis)) for axis in range(3))
    assert np.abs(normals).sum() == faces > len(corners)
    assert (normals * corners[:, 0]).sum() == 3 * body.sum()  # Gauss's theorem.


@pytest.mark.parametrize('merge', [1, 2, 5])
def test_merging_keeps_the_worst(merge):
    risk = np.random.default_rng(0).random((203, 101, 52), 'f4')
    flat = np.arange(3, risk.size, 997)
    expected = risk.copy()
    expected.reshape(-1)[flat] = 2
    for axis, count in enumerate(risk.shape):
        expected = np.maximum.reduceat(expected, np.arange(0, count, merge), axis)
    assert np.array_equal(merged(risk, merge, (flat, np.full(len(flat), 2, 'f4'))), expected)
    assert risk.max() < 1


def test_a_rough_map_is_thinned_and_loses_no_mast():
    risk = np.zeros((200, 200, 60), 'f4')
    risk[:, :, :20] = np.random.default_rng(0).random((200, 200, 20)) < 0.1
    risk[77, 77, :53] = 1
    ((body, corners),), merge = bodies.bodies_of(RiskMap(risk), 1)
    assert merge > 1
    assert len(body.corners) <= bodies.MOST_RECTANGLES
    assert 53 <= corners[..., 2].max() < 53 + merge


def test_air_over_the_whole_map_does_not_veil_it():
    risk = np.zeros((20, 20, 10))
    risk[:, :, 5:], risk[:4, :4] = 0.1, 0.9
    shown = {body.name: body.is_shown for body, _ in bodies.bodies_of(RiskMap(risk), 1)[0]}
    assert shown == {'risk from 0.1': False, 'risk from 0.9': True}


def test_the_profile_misses_no_thin_sheet_of_risk():
    risk = np.zeros((5000, 1, 1))
    risk[1234] = 0.9
    planner = Planner(RiskMap(risk))
    flown = planner.trajectory(planner.plan((1, 0.5, 0.5), (4999, 0.5, 0.5)))
    profile = Profile.of(planner.risk_map, flown)
    assert profile.points[profile.risk > 0.89, 0] == pytest.approx(1234, abs=5)
    assert profile.risk.max() == pytest.approx(0.9)
    assert (profile.speed.max(), profile.seconds[-1]) == pytest.approx((5, flown.flight_time))


def test_the_page_works_in_a_browser(tmp_path):
    save_map(town(), file := tmp_path / '<i>town.nc')
    page = tmp_path / 'route.html'
    assert main(['plan', str(file), *f'--start 2 5 4 --goal 38 5 4 --plot {page}'.split()]) == 0
    page.write_text(page.read_text('utf-8') + PROBE, 'utf-8')
    shown = dom_of(page)
    seen = json.loads(unquote(re.search(r'SEEN(%7B\S+) ', shown)[1]))
    assert seen['names'] == ['terrain', 'buildings', NASTY, 'risk from 0.1', 'route']
    assert seen['switched'] == [True, 'legendonly']
    assert re.search(r'above the ground.*\d\.\d m/s.*risk', seen['hover'])
    assert seen['drawn'] >= 5
    assert seen['widths'][0] == pytest.approx(seen['widths'][1], abs=20)
    assert (seen['fetched'], seen['trouble']) == ([], 0)


@pytest.mark.parametrize('risk', [0, 0.5, 1])
def test_a_map_with_nothing_to_see(tmp_path, risk):
    save_map(RiskMap(np.full((3, 3, 1), risk), sources=[NASTY]), tmp_path / 'a.nc')
    assert main(f'info {tmp_path}/a.nc --plot {tmp_path}/a.html'.split()) == 0
    assert '&lt;/script&gt;&lt;img' in (tmp_path / 'a.html').read_text('utf-8')


def test_manhattan_is_whole_and_under_12_mb(tmp_path, data):
    assert main(f'info {data}/maps/manhattan.nc --plot {tmp_path}/a.html'.split()) == 0
    assert (tmp_path / 'a.html').stat().st_size < 12e6
    assert 'Each block' not in (tmp_path / 'a.html').read_text('utf-8')
