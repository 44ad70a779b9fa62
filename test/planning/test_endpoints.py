"""Starts and goals in awkward places: in the margin, on and in the ground, in zones, off a band."""

import numpy as np
import pytest

from flight_oracle import Obstacles, faults, losses
from oracles import path_gap, point_gaps, scipy_field, touches
from scenes import cluttered, free_points, troubles
from voxel_risk_planner import Planner, PlannerConfig, PlanningError, RiskMap, evaluate
from voxel_risk_planner.planning.cancellation import CancelToken
from voxel_risk_planner.planning.endpoints.endpoints import into_open_air
from voxel_risk_planner.planning.search.airspace import Airspace


def planned(risk_map, config, start, goal, *refusals):
    try:
        return Planner(risk_map, config).plan(start, goal)
    except PlanningError as error:
        if error.code.name not in refusals:
            raise
        return None


@pytest.mark.parametrize('batch', range(4))
def test_a_connector_never_comes_nearer_than_it_starts(batch):
    rng, count = np.random.default_rng(batch), 0
    for number in range(80):
        risk_map = cluttered(rng, 16, blocks=number % 3 > 0)
        config = PlannerConfig(clearance=rng.choice([0.3, 0.5, 1.5]) * min(risk_map.voxel_size))
        endpoints = free_points(rng, risk_map, 2)
        if route := planned(risk_map, config, *endpoints, 'NO_VALID_PATH'):
            assert losses(Obstacles(risk_map), config, route.path, endpoints) == (0, 0)
            count += 1
    assert count > 50


def test_a_point_has_no_exemption_exactly_if_it_keeps_a_clearance_smaller_than_its_voxel():
    rng, with_exemption = np.random.default_rng(0), []
    for _ in range(40):
        risk_map = cluttered(rng, 8)
        config = PlannerConfig(clearance=rng.uniform(0.05, 0.45) * min(risk_map.voxel_size))
        airspace, points = Airspace(risk_map, config, CancelToken()), free_points(rng, risk_map, 25)
        for point, gap in zip(points, point_gaps(risk_map, points), strict=True):
            polygon = next(into_open_air(airspace, point, CancelToken())).connector
            assert bool(polygon.exemptions) == (gap < config.clearance)
            with_exemption.append(bool(polygon.exemptions))
    assert 20 < sum(with_exemption) < 500


@pytest.mark.parametrize('y', [11, 10.8])
def test_the_connector_out_of_a_narrow_street_keeps_to_its_middle(y):
    risk = np.zeros((20, 22, 12))
    risk[:, :10, :5] = risk[:, 12:, :5] = 1
    route = Planner(RiskMap(risk), PlannerConfig(clearance=2)).plan((9.3, y, 2.2), (3, 3, 10))
    assert path_gap(RiskMap(risk), route.path, 2) == pytest.approx(y - 10)


@pytest.mark.parametrize('size', [0.08, 0.2, 0.3, 4, 20])
@pytest.mark.parametrize('depth', [0, 0.01, 0.07])
@pytest.mark.parametrize('storeys', [0, 3, 7])
def test_a_vehicle_that_has_settled_takes_off_and_lands(size, depth, storeys):
    risk = np.zeros((12, 3, 12))
    risk[:, :, :storeys] = 1
    risk_map = RiskMap(risk, size, (0, 0, -1.3))
    top = round(-1.3 + storeys * size, 6)
    planner = Planner(risk_map, PlannerConfig(clearance=1.2 * size))
    route = planner.plan((size, size, top - depth), (11 * size, size, top - depth))
    np.testing.assert_allclose(route.path[[0, -1]], [(size, size, top), (11 * size, size, top)])
    assert (troubles(route), route.metrics.max_risk) == ((), 0)
    assert route.goal_offset == pytest.approx(depth, abs=1e-9)
    assert planner.trajectory(route, (0.01, 0, -0.05)).notes == ()
    with pytest.raises(PlanningError, match='The start'):
        planner.plan((size, size, top - 0.11), route.path[-1])


@pytest.mark.parametrize('seed', range(60))
def test_a_fixed_altitude_is_open_wherever_that_level_is_free(seed):
    rng = np.random.default_rng(seed)
    risk_map = cluttered(rng, 16, blocks=True)
    grid = risk_map.grid
    level = grid.to_metres([0, 0, rng.integers(grid.shape[2]) + rng.choice([0, 0.2, 0.9])])[2]
    clearance = rng.choice([0, 0.4, 1.3]) * min(grid.voxel_size)
    config = PlannerConfig(clearance=clearance, min_altitude=level, max_altitude=level)
    nodes = grid.centre_of(np.argwhere(np.ones((*grid.shape[:2], 1))))
    nodes[:, 2] = level
    planner, layer = Planner(risk_map, config), grid.index_of(nodes[0])[2]
    for _ in range(2):
        is_open = point_gaps(planner.risk_map, nodes) >= max(clearance - 1e-9, 1e-6)
        if not is_open.any():
            return
        start, goal = nodes[is_open][rng.integers(is_open.sum(), size=2)]
        risk = planner.risk_map.risk[:, :, layer, None]
        closed, voxel = ~is_open.reshape(risk.shape), grid.index_of(goal) * [1, 1, 0]
        expected = scipy_field(risk, grid.voxel_size, [voxel], closed=closed)[:, :, 0]
        np.testing.assert_allclose(planner.wavefront(goal).distance[:, :, layer], expected, 1e-6)
        if expected[tuple(grid.index_of(start)[:2])] < np.inf:
            route = planner.plan(start, goal)
            for line in (route.path, route.voxel_path, planner.trajectory(route).positions):
                assert np.abs(line[:, 2] - level).max() < 1e-7
            assert path_gap(planner.risk_map, route.path, clearance) >= clearance - 2e-7
            assert troubles(route) == ()
        planner.update(free_points(rng, risk_map, 5), 1)


@pytest.mark.parametrize('band', [(36, 38), (25, 37), (38, 43), (35, 35), (55, 61)])
def test_from_pad_to_pad_through_a_thin_band(band):
    risk = np.zeros((40, 20, 6))
    risk[:, :, 0] = risk[18:20, :14] = 1
    config = PlannerConfig(clearance=15, min_altitude=band[0], max_altitude=band[1])
    planner, waypoints = (
        Planner(RiskMap(risk, 20), config),
        np.array([(95, 95, 20.0), (700, 60, 20)]),
    )
    route = planner.plan(*waypoints)
    flight = planner.trajectory(route)
    assert faults(Obstacles(planner.risk_map), config, waypoints, np.zeros(3), flight) == []
    assert route.path[:, 2].max() <= band[1] + 1e-7
    assert route.metrics.length < 880
    assert troubles(route) == flight.notes == ()


def town_under(risk_of_zone):
    """A zone over x from 5 to 20. A building stands at its near edge, and one inside it."""
    buildings = np.zeros((40, 30, 8), bool)
    buildings[20:22] = buildings[16, 10:20] = True
    risk = np.zeros(buildings.shape)
    risk[5:20] = risk_of_zone
    return np.maximum(risk, buildings), buildings


@pytest.mark.parametrize('velocity', [(0, 0, 0), (0, 3, 0), (1.5, 0, 0)])
@pytest.mark.parametrize('zone', ['weather', 'layers', 'patch'])
def test_an_escape_enters_no_building_and_keeps_clear_of_them(zone, velocity):
    risk, buildings = town_under(0.95 if zone == 'weather' else 1)
    config = PlannerConfig(max_risk=0.9, clearance=1, escape_distance=30)
    layers = {'buildings': buildings} if zone == 'layers' else None
    planner = Planner(RiskMap(buildings if zone == 'patch' else risk, layers=layers), config)
    if zone == 'patch':
        planner.update(np.argwhere(risk == 1) + 0.5, 1)
    route = planner.plan((18.3, 14, 4), (2, 14, 4))
    for line in (route.path, planner.trajectory(route, velocity).positions):
        assert path_gap(RiskMap(buildings), line, 1) >= 1 - 1e-5
    assert 'escape' in route.notes[0]
    config = PlannerConfig(max_risk=0.9, clearance=1, escape_distance=14)
    assert not planned(
        RiskMap(town_under(0.95)[0]),
        config,
        (18.3, 14, 4),
        (2, 14, 4),
        'START_OCCUPIED',
        'NO_VALID_PATH',
    )


def test_an_escape_passes_over_a_pocket_and_over_the_wrong_side():
    risk = np.zeros((40, 11, 11))
    risk[10:24] = 0.95
    risk[17:20, 4:7, 4:7] = 0  # Nearest, but sealed. The east is next, but has no goal.
    config = PlannerConfig(max_risk=0.9, escape_distance=15)
    route = Planner(RiskMap(risk), config).plan((21, 5.5, 5.5), (2, 5, 5))
    assert route.path[:, 0].max() == 21
    assert route.notes == (
        'The start is inside an obstacle or zone: the first 8.0 m are an escape.',
    )


@pytest.mark.parametrize('batch', range(4))
def test_an_escape_crosses_nothing_worse_than_it_leaves(batch):
    rng, count = np.random.default_rng(batch), 0
    for _ in range(30):
        base = cluttered(rng, 18, blocks=True)
        risk, side = base.risk.copy(), max(base.voxel_size)
        for value in rng.uniform(0.8, 0.99, 3):
            low = rng.integers(risk.shape)
            storm = tuple(map(slice, low, low + rng.integers(2, 8, 3)))
            risk[storm] = np.maximum(risk[storm], value)
        risk_map = RiskMap(risk, base.voxel_size, base.origin)
        start = risk_map.grid.to_metres(low + rng.uniform(0.1, 0.8, 3))
        own, limit = risk[tuple(low)], rng.choice([2, 30]) * side
        config = PlannerConfig(
            max_risk=0.8,
            escape_distance=limit,
            clearance=rng.choice([0, 0.7]) * min(base.voxel_size),
        )
        goal, refusals = (
            free_points(rng, risk_map, 1),
            ('START_OCCUPIED', 'GOAL_OCCUPIED', 'NO_VALID_PATH'),
        )
        if own < 1 and (route := planned(risk_map, config, start, goal, *refusals)):
            flight = Planner(risk_map, config).trajectory(route)
            worse = np.nextafter(own, np.float32(2))
            assert not touches(risk_map, route.path, worse)
            assert not touches(risk_map, flight.positions, worse)
            closed = RiskMap(risk >= np.float32(0.8), base.voxel_size, base.origin)
            assert evaluate(closed, route.path).total_risk <= 1.01 * limit
            count += 1
    assert count > 8


@pytest.mark.parametrize('depth', [0.03, 0.4])
def test_a_vehicle_sunk_into_the_ground_under_a_storm_escapes_through_no_wall(depth):
    risk, buildings = town_under(0.95)
    risk[:, :, 0] = 1
    config = PlannerConfig(max_risk=0.9, clearance=1, escape_distance=30)
    route = Planner(RiskMap(risk), config).plan((19.3, 5, 1 - depth), (2, 14, 4))
    assert not touches(RiskMap(buildings), route.path)


def test_a_start_in_open_air_is_not_led_out_of_the_band():
    risk = np.zeros((12, 9, 12))
    risk[:, 1:4, 5:] = 1  # Between it and the map's edge is room for a point, but for no centre.
    start, goal = (5, 0.05, 8), (5, 8, 8)
    assert (
        Planner(RiskMap(risk), PlannerConfig(clearance=0.9)).plan(start, goal).path[:, 2].min() < 5
    )
    config = PlannerConfig(clearance=0.9, min_altitude=6)
    with pytest.raises(PlanningError, match=r'The start .* is shut in by the margin'):
        Planner(RiskMap(risk), config).plan(start, goal)


@pytest.mark.parametrize('ceiling', ['max_altitude', 'max_height'])
def test_a_connector_does_not_go_round_above_a_ceiling(ceiling):
    rng, count = np.random.default_rng(0), 0
    for _ in range(400):
        risk = (rng.random((9, 9, 6)) < 0.06).astype(np.float32)
        risk[..., 0] = 0  # So the ground is the floor, and both ceilings are the same.
        risk_map, top = RiskMap(risk), rng.uniform(1.6, 4)
        airspace = Airspace(risk_map, PlannerConfig(clearance=0.9, **{ceiling: top}), CancelToken())
        for point in rng.uniform((1, 1, top - 1.5), (8, 8, top), (3, 3)):
            for endpoint in into_open_air(airspace, point, CancelToken()):
                line, count = endpoint.connector.points, count + 1
                is_too_high = line[:, 2].max() > top + 1e-4
                assert is_too_high == any(ceiling in note for note in endpoint.notes)
                assert line[:, 2].max() <= max(top, int(point[2]) + 1.5)
                nodes = line[(line % 1 == 0.5).all(axis=1)]
                assert (nodes[:, 2] > top).sum() <= 1
    assert count > 500
