"""Maps, patches and overlays together."""

import numpy as np
import pytest

from navigator_bench import EAST, NORTH, SOUTH, WEST, Bench
from scenes import wall
from voxel_risk_planner import ErrorCode, PlanningError, RiskMap
from voxel_risk_planner.navigation.health import Health
from voxel_risk_planner.navigation.inputs.live_map import LiveMap
from voxel_risk_planner.navigation.inputs.overlays import Overlay
from voxel_risk_planner.navigation.values import NavigatorConfig
from voxel_risk_planner.navigation.worker.queries import Query
from voxel_risk_planner.navigation.worker.worker import Worker
from voxel_risk_planner.plan import Goal
from voxel_risk_planner.planning.routes import field_cache
from voxel_risk_planner.sparse_map import SparseMap


def overlay_of(risk, **kind):
    flat = np.flatnonzero(risk)
    return Overlay(lambda _: (flat, risk.ravel()[flat].astype(np.float32)), **kind)


def lay(bench, name, where, **kind):
    risk = np.zeros((30, 21, 9))
    risk[where] = 1
    bench.navigator.map.set_overlay(name, overlay_of(risk, **kind))
    bench.navigator.map_changed()


def test_any_mix_shows_the_higher_of_the_map_and_the_overlays():
    rng, shape, config = np.random.default_rng(0), (9, 8, 7), NavigatorConfig()
    live, worker, own, over = LiveMap(config), Worker(), None, {}

    def some(share):
        return rng.choice(np.float32([0.25, 0.5, 1]), shape) * (rng.random(shape) < share)

    seen = some(0.1)
    for _ in range(1000):
        kind = rng.choice(['map', 'same map', 'patch', 'raise', 'overlay', 'clear', *['scan'] * 4])
        name = rng.choice(['a', 'b', 'c'])
        if kind == 'map' or (kind == 'same map' and own is not None):
            own = some(0.3) if kind == 'map' else own
            live.replace(RiskMap(own.copy()), 0)
        elif kind == 'scan':  # A mapper's next cloud, which differs little from its last.
            seen[tuple(rng.integers(shape, size=(2, 3)).T)] = rng.choice([0, 0.5, 1], 2)
            own, flat = seen.copy(), np.flatnonzero(seen)
            live.replace(SparseMap(RiskMap(seen).grid, flat, seen.ravel()[flat], 0), 0)
        elif kind in ('patch', 'raise') and own is not None:
            mask, risk, raises = rng.random(shape) < 0.1, some(0.6), kind == 'raise'
            change = np.argwhere(mask) + 0.5, risk[mask], raises
            live.patch(lambda _, change=change: change, 1, 0)
            own[mask] = np.maximum(risk, own * raises)[mask]
        elif kind in ('overlay', 'clear'):
            over[name] = some(0.2 * (kind == 'overlay'))
            live.set_overlay(name, overlay_of(over[name]) if kind == 'overlay' else None)
        if own is not None:
            wanted = np.max([own, *over.values()], axis=0)
            assert np.array_equal(live.checker.risk_map.risk, wanted)
            if rng.random() < 0.4:
                worker.catch_up(live.take_delta())
                assert np.array_equal(worker.router.airspace.risk_map.risk, wanted)


def test_a_mapper_neither_erases_a_zone_nor_restarts_the_search(monkeypatch):
    bench = Bench()
    lay(bench, 'zones', np.s_[10:20, :10])
    assert bench.begin(wall(SOUTH, NORTH)).settle().path[:, 1].max() > 16
    monkeypatch.delattr(field_cache, 'Wavefront')
    for _ in range(3):
        assert bench.set_map(RiskMap(wall(SOUTH, NORTH))) == 0
        bench.settle()
    assert (bench.code, len(bench.trajectories)) == ('OK', 1)


def test_an_overlay_withdraws_a_route_at_once():
    bench = Bench().begin(wall(SOUTH))
    bench.settle()
    lay(bench, 'zones', np.s_[20])
    assert bench.routes[-1] is None
    assert bench.trajectories[-1].positions[:, 0].max() < 20


@pytest.mark.parametrize('is_scan', [False, True])
def test_an_escape_leads_through_a_zone_but_not_through_what_a_scan_has_seen(is_scan):
    bench = Bench(escape_distance=15)
    lay(bench, 'zones', np.s_[:9])
    lay(bench, 'other', np.s_[6], is_scan=is_scan)
    bench.begin(np.zeros((30, 21, 9))).settle()
    assert (bench.code == 'OK') != is_scan


def test_a_map_counts_the_closed_voxels_that_it_opens():
    bench = Bench().begin(wall(SOUTH, NORTH))
    bench.patch(np.s_[15, SOUTH], 1), bench.patch(np.s_[2:4, 0, 0], 1), bench.patch((9, 9, 0), 0.5)
    bench.patch((2, 0, 0), 0)
    assert bench.set_map(RiskMap(wall(NORTH))) == 1
    assert bench.set_map(RiskMap(wall(SOUTH, NORTH))) == 0
    bench.patch(np.s_[15, SOUTH], 1, stamp=20)
    assert [bench.set_map(RiskMap(wall(SOUTH)), stamp) for stamp in (10, 30)] == [0, 27]


def test_a_first_map_counts_the_older_patches_that_it_drops():
    bench = Bench()
    bench.patch(np.s_[15, SOUTH], 1, stamp=5)
    bench.navigator.map.patch(None, 4, 5)
    assert bench.set_map(RiskMap(wall(SOUTH)), 6) == 27 + 4


def test_a_patch_that_waits_keeps_its_place_in_the_order():
    bench = Bench().begin(np.zeros((30, 21, 9)))
    live = bench.navigator.map
    late, outdated = live.patch(None, 2, 0), live.patch(None, 2, 5)
    bench.set_map(RiskMap(np.zeros((30, 21, 9))), 10)
    bench.patch((0, 0, 0), 0.25)
    assert (late.is_in_force, outdated.is_in_force) == (True, False)
    live.fill(late, lambda _: ([[0.5, 0.5, 0.5], [1.5, 0.5, 0.5]], 1, False))
    assert live.checker.risk_map.risk[:2, 0, 0].tolist() == [0.25, 1]


def test_what_waits_for_a_transform_stays_in_the_status():
    bench = Bench().begin(wall(SOUTH))
    health, error = Health(bench.navigator), PlanningError(ErrorCode.TF_ERROR, '')
    bench.settle()
    for source in ('patch', 'overlay zones'):
        health.waits(source, error, 0)
        assert health.status(99).code == ErrorCode.TF_ERROR
        health.placed(source)
        assert (health.status(1).code, health.status(1).notes) == (None, ())
    health.waits('map', error, 0)  # The last map still serves.
    assert (health.status(99).code, 'map' in health.status(99).notes[0]) == (None, True)


def test_a_refused_overlay_stays_in_the_status_until_its_topic_brings_a_good_one():
    bench = Bench().begin(wall(SOUTH))
    health = Health(bench.navigator)
    bench.settle()
    health.refused('overlay zones', PlanningError(ErrorCode.INVALID_INPUT, 'Torn.'), 0)
    health.accepted('overlay scan'), health.accepted('map')
    assert health.status(3600).code == ErrorCode.INVALID_INPUT
    bench.patch(np.s_[15], 1), bench.settle()  # It hides no failure.
    assert (health.status(3600).code.name, 'Torn.' in health.status(3600).notes[0]) == (
        'NO_VALID_PATH',
        True,
    )
    health.accepted('overlay zones')
    assert health.status(3600).notes == ()


def test_a_refused_patch_stays_a_note_until_the_next_map():
    bench = Bench().begin(wall(SOUTH))
    health = Health(bench.navigator)
    bench.settle()
    health.refused('patch', PlanningError(ErrorCode.INVALID_INPUT, 'Torn.'), 0)
    health.accepted('patch')
    assert (health.status(3600).code, 'Torn.' in health.status(3600).notes[0]) == (None, True)
    health.accepted('map')
    assert health.status(3600).notes == ()


@pytest.mark.parametrize('between', ['a jump of the clock', 'many patches'])
def test_a_later_map_always_outdates_a_stamped_patch_that_waits(between):
    bench = Bench().begin(wall(SOUTH))
    waiting = bench.navigator.map.patch(None, 1, 500)
    if between == 'many patches':
        for _ in range(1100):
            bench.navigator.map.patch(lambda _: ([(0, 0, 0)], 0, False), 1, 0)
    else:
        bench.navigator.clock_jumped()
    assert waiting.is_in_force
    bench.set_map(RiskMap(wall(SOUTH)), 501 if between == 'many patches' else 1)
    assert not waiting.is_in_force


def test_nothing_is_flown_or_answered_while_a_zone_is_unplaced():
    bench, answers = Bench().begin(wall(SOUTH)), []
    bench.settle()
    bench.navigator.map.hold('zones', PlanningError(ErrorCode.TF_ERROR, 'No moon.'))
    bench.navigator.map_changed()
    assert (bench.routes[-1], bench.trajectories[-1]) == (None, None)
    bench.navigator.query(Query(WEST, Goal(EAST[None]), 0, answers.append))
    assert (bench.settle(), bench.code, bench.state) == (None, 'TF_ERROR', 'blocked')
    assert answers[0].code == ErrorCode.TF_ERROR
    bench.navigator.map.hold('zones', None)
    bench.navigator.map_changed()
    assert (bool(bench.settle()), bench.code) == (True, 'OK')


def test_a_scan_inside_a_zone_is_a_change_though_no_risk_changes():
    bench = Bench(escape_distance=15)
    lay(bench, 'zones', np.s_[:9])
    bench.begin(np.zeros((30, 21, 9))).step()
    bench.step(poll=False)  # The escape is planned, and the scan comes first.
    lay(bench, 'scan', np.s_[6], is_scan=True)
    bench.navigator.poll()
    assert (bench.settle(), bench.code, any(bench.routes)) == (None, 'START_OCCUPIED', False)
    lay(bench, 'scan', np.s_[:0], is_scan=True)
    assert (bool(bench.settle()), bench.code) == (True, 'OK')
