import numpy as np
import pytest

from oracles import path_gap, point_gaps, scipy_field, touches
from scenes import cluttered, free_points, troubles, wall
from voxel_risk_planner import Planner, PlannerConfig, PlanningError, RiskMap
from voxel_risk_planner.planning.safety.collision import Checker
from voxel_risk_planner.planning.search.airspace import within

WEST, EAST = (3.5, 10.5, 4.5), (26.5, 10.5, 4.5)


def plan(risk, start=WEST, goals=EAST, **options):
    return Planner(RiskMap(risk), PlannerConfig(**options)).plan(start, goals)


def refusal(*arguments, **options):
    with pytest.raises(PlanningError) as error:
        plan(*arguments, **options)
    return f'{error.value.code.name} {error.value.code.value}: {error.value}'


def ground(shape=(30, 21, 20)):
    risk = np.zeros(shape)
    risk[:, :, :2] = 1
    return risk


@pytest.mark.parametrize('batch', range(6))
def test_clearance_holds_and_closes_no_more_than_it_must(batch):
    rng, kept = np.random.default_rng(batch), 0
    for _ in range(40):
        risk_map = cluttered(rng, 16, blocks=True)
        clearance = rng.choice([0.1, 0.5, 0.9, 1.5, 2.3]) * min(risk_map.voxel_size)
        centres = risk_map.grid.centre_of(np.argwhere(risk_map.risk > -1))
        is_open = point_gaps(risk_map, centres) >= clearance - 1e-9
        if not is_open.any():
            continue
        start, goal = centres[is_open][rng.integers(is_open.sum(), size=2)]
        planner = Planner(risk_map, PlannerConfig(clearance=clearance))
        closed, voxel = ~is_open.reshape(risk_map.risk.shape), risk_map.grid.index_of(goal)
        expected = scipy_field(risk_map.risk, risk_map.voxel_size, [voxel], closed=closed)
        np.testing.assert_allclose(planner.wavefront(goal).distance, expected, rtol=1e-6)
        if expected[tuple(risk_map.grid.index_of(start))] < np.inf:
            route = planner.plan(start, goal)
            assert path_gap(risk_map, route.path, clearance) >= clearance - 2e-7
            assert troubles(route) == ()
            kept += 1
    assert kept > 25


def scattered(rng, shape):
    """A few blocks and specks, so that the nearest obstacle is often far away."""
    risk = np.zeros(shape)
    for low in rng.integers(shape, size=(rng.integers(1, 12), 3)):
        risk[tuple(map(slice, low, low + rng.integers(1, 4, 3)))] = 1
    return RiskMap(risk, rng.choice([0.3, 1, 1, 2.5], 3))


@pytest.mark.parametrize('shape', [(21, 17, 25), (700, 2, 3), (2, 300, 1), (1, 2, 300), (1, 1, 1)])
def test_a_margin_of_any_width_is_exact(shape):
    rng = np.random.default_rng(0)
    for _ in range(10):
        risk_map = scattered(rng, shape)
        gaps = point_gaps(risk_map, risk_map.grid.centre_of(np.argwhere(np.ones(shape))))
        # Some centres lie at exactly the distance, and they are clear.
        for distance in (*rng.choice(gaps, 6), 0.99 * gaps.max(), 1e-9, 1e9):
            near = within(risk_map.risk.astype(np.uint8), risk_map.voxel_size, distance)
            assert np.array_equal(near.ravel(), (gaps < distance - 1e-11) | (gaps == 0))


@pytest.mark.parametrize('seed', range(8))
def test_gaps_under_a_wide_clearance_are_exact(seed):
    rng = np.random.default_rng(seed)
    risk_map = scattered(rng, (60, 50, 70))
    line, checker = free_points(rng, risk_map, 12), Checker(risk_map, PlannerConfig())
    for cap in (3, 12, 500):
        expected = [min(path_gap(risk_map, line[i : i + 2], cap), cap) for i in range(11)]
        assert checker.gaps(line, cap) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize('batch', range(6))
def test_ways_out_and_in_never_touch(batch):
    rng, planned = np.random.default_rng(batch), 0
    for number in range(80):
        risk_map = cluttered(rng, 16, blocks=True)
        start, goal = free_points(rng, risk_map, 2)
        side, floor = min(risk_map.voxel_size), rng.choice(risk_map.grid.edges(2)[:-1])
        clearance = rng.choice([0.3, 0.9, 2.2]) * side
        config = PlannerConfig(clearance=clearance, min_altitude=floor if number % 2 else -1e9)
        try:
            route = Planner(risk_map, config).plan(start, goal)
        except PlanningError as error:
            if error.code.name != 'NO_VALID_PATH':
                raise
            continue
        planned += 1
        assert not touches(risk_map, route.path)
        assert route.path[[0, -1]].tolist() == [start.tolist(), goal.tolist()]
        assert troubles(route) == ()
        if number % 2 == 0 and point_gaps(risk_map, [start, goal]).min() >= clearance:
            assert path_gap(risk_map, route.path, clearance) >= clearance - 2e-7
        reach = 2 * clearance + 4 * max(risk_map.voxel_size) + number % 2 * 1e9
        far = np.minimum(*(np.abs(route.path - end).max(axis=1) for end in (start, goal))) > reach
        assert (point_gaps(risk_map, route.path[far]) >= clearance - 2e-7).all()
    assert planned > 50


def test_a_door_is_open_exactly_as_far_as_it_is_wide():
    door = wall(np.s_[9:12])
    assert path_gap(RiskMap(door), plan(door, clearance=1.5).path, 2) == pytest.approx(1.5)
    assert 'shut in by the margin of 1.51 m' in refusal(door, clearance=1.51)


@pytest.mark.parametrize('start', [(14.5, 10.5, 4.5), (14.9, 10.5, 4.5), (14.9, 9.5, 4.5)])
@pytest.mark.parametrize('goal', [EAST, (16.5, 10.5, 4.5)])
def test_the_way_out_is_no_short_cut_through_a_slit(start, goal):
    assert 'margin' in refusal(wall(np.s_[10]), start, goal, clearance=2)
    route = plan(wall(np.s_[10], np.s_[17:]), start, goal, clearance=2)
    assert route.path[:, 1].max() > 18


def test_the_way_out_does_not_leave_a_small_room_by_a_narrow_door():
    risk = ground()
    risk[8:15, 8:15, :8] = 1
    risk[9:14, 9:14, 2:7] = risk[14, 10:13, 2:5] = 0
    message = refusal(risk, (13.5, 11.5, 2), (25, 10, 10), clearance=3)
    assert message.startswith(
        'NO_VALID_PATH 208: The start (13.5, 11.5, 2) is shut in by the margin'
    )


@pytest.mark.parametrize('clearance', [0, 0.3, 2.5])
@pytest.mark.parametrize('floor', [-1, 9])
def test_from_the_ground_to_a_rooftop_pad(clearance, floor):
    risk = ground()
    risk[22:28, 8:14, :7] = 1
    route = plan(risk, (3, 3, 2), (25, 11, 7), clearance=clearance, min_altitude=floor)
    assert route.path[[0, -1]].tolist() == [[3, 3, 2], [25, 11, 7]]
    assert not touches(RiskMap(risk), route.path[1:-1])
    assert not touches(RiskMap(risk), route.path, shrink=1e-9)
    aside = [np.hypot(*(route.path[:, :2] - end).T) for end in ((3, 3), (25, 11))]
    cruise = route.path[np.minimum(*aside) > 1.5]
    assert cruise[:, 2].min() >= floor
    assert path_gap(RiskMap(risk), cruise, 3) >= clearance - 2e-7
    assert troubles(route) == ()


def test_two_points_on_the_ground_in_one_voxel_need_a_take_off():
    planner = Planner(RiskMap(ground(), 20), PlannerConfig(clearance=5, min_altitude=90))
    assert planner.plan((1, 1, 40), (19, 1, 40)).path[:, 2].max() > 80
    assert planner.plan((1, 1, 44), (2, 1, 40)).path[:, 2].max() == 44
    assert 'is beyond the map' in refusal(ground(), min_altitude=21, max_altitude=22)


def test_take_off_from_under_a_bridge():
    risk = ground()
    risk[0:7, :, 5] = 1
    route = plan(risk, (3, 10, 2), (25, 10, 15), min_altitude=12)
    assert not touches(RiskMap(risk), route.path[1:])


def test_the_band_bounds_the_route_and_is_named_when_it_shuts():
    over = wall(np.s_[:, 7:], np.s_[0])
    assert plan(over).path[:, 2].max() > 7
    assert plan(over, max_altitude=6).path[:, 2].max() <= 6
    assert 'by the altitude band' in refusal(wall(np.s_[:, 7:]), max_altitude=6)
    assert 'obstacles and the altitude' in refusal(wall(np.s_[10, 7:]), max_altitude=6, clearance=1)


def test_max_risk_and_climb_weight():
    storm = np.where(wall(np.s_[:, 7:], np.s_[0]) == 1, 0.7, 0)
    assert plan(storm, distance_weight=1).metrics.max_risk == pytest.approx(0.7)
    assert plan(storm, distance_weight=1, max_risk=0.7).metrics.max_risk == 0
    assert plan(storm).path[:, 2].max() > 7
    assert plan(storm, climb_weight=1).path[:, 2].max() == pytest.approx(4.5)
    assert 'max_risk (0.7) closes' in refusal(storm, goals=(15.5, 5, 5), max_risk=0.7)


def test_each_failure_has_its_code():
    shut, inside = wall(), (15.5, 10, 4)
    assert refusal(shut, (-1, 0, 0)).startswith('START_OUTSIDE_MAP 203')
    assert refusal(shut, goals=(30, 0, 0)).startswith('GOAL_OUTSIDE_MAP 204')
    assert refusal(shut, inside).startswith('START_OCCUPIED 205')
    assert refusal(shut, inside, inside).startswith('START_OCCUPIED 205')
    assert refusal(shut, goals=inside).startswith('GOAL_OCCUPIED 206')
    assert 'The goal (26.5, 10.5, 4.5) is shut in by obstacles' in refusal(shut)
    assert 'The start (26.5, 10.5, 4.5) is shut in by obstacles' in refusal(shut, EAST, WEST)
    assert 'No goal is usable' in refusal(shut, goals=[inside, (99, 0, 0)])
    assert refusal(shut, goals=(1e308, -1e308, 0)).startswith('GOAL_OUTSIDE_MAP')
    for bad in ((np.nan, 1, 1), (1, np.inf, 1), [], (1, 2), 'home'):
        assert refusal(shut, goals=bad).startswith('INVALID_INPUT')
        assert refusal(shut, bad).startswith('INVALID_INPUT')


def test_escape_is_opted_into_and_bounded():
    zone = np.zeros((30, 21, 9))
    zone[2:9] = 1
    assert refusal(zone, (6.5, 10, 4), escape_distance=2).startswith('START_OCCUPIED')
    route = plan(zone, (6.5, 10, 4), escape_distance=3, clearance=2)
    assert route.metrics.total_risk == pytest.approx(2.5, abs=0.05)
    assert 'escape' in route.notes[0]


def test_a_blocked_goal_moves_to_the_nearest_voxel_that_can_be_reached(monkeypatch):
    goal = (15.9, 10.5, 4.5)
    assert plan(wall(np.s_[0]), goals=goal, goal_tolerance=2).path[-1][0] == 16.5
    planner = Planner(RiskMap(wall()), PlannerConfig(goal_tolerance=2))
    for _ in range(2):
        route = planner.plan(WEST, goal)
        assert (route.path[-1][0], route.goal_offset) == pytest.approx((14.5, 1.4))
        assert 'moved 1.40 m' in route.notes[0]
    assert refusal(wall(), goals=goal, goal_tolerance=1).startswith('NO_VALID_PATH')
    assert refusal(wall(), goals=goal, goal_tolerance=0.5).startswith('GOAL_OCCUPIED')


def test_unusable_goals_are_skipped_and_named():
    route = plan(wall(), goals=[(15.5, 1, 1), (99, 1, 1), EAST, (10, 1, 1), (6, 10, 4)])
    assert route.goal_index == 4
    assert [note[:17] for note in troubles(route)] == [f'Goal {n} is skipped' for n in range(3)]


@pytest.mark.parametrize('seed', range(40))
def test_waypoints_are_passed_exactly_and_in_order(seed):
    rng = np.random.default_rng(seed)
    risk = np.pad(wall(np.s_[4:9]), [(0, 0), (0, 0), (1, 0)], constant_values=1)
    risk_map = RiskMap(np.maximum(risk, rng.random(risk.shape) * 0.1 * (seed % 2)))
    start, *points = free_points(rng, risk_map, 5)[[0, 1, 2, 2, 3, 1, 4, 4]]
    planner = Planner(risk_map, PlannerConfig(clearance=rng.choice([0, 1.2])))
    route = planner.plan_through(start, points)
    assert not touches(risk_map, route.path)
    assert troubles(route) == ()
    rest = route.path
    for point in points:
        rest = rest[np.flatnonzero(np.linalg.norm(rest - point, axis=1) < 1e-9)[0] :]
    assert len(rest) == 1


def test_a_waypoint_is_no_corner_and_a_failure_names_the_leg():
    planner = Planner(RiskMap(wall()))
    steps = np.diff(planner.plan_through(WEST, [(10, 3, 4), (13, 18, 4)]).path, axis=0)
    assert np.abs(np.diff(np.arctan2(steps[:, 1], steps[:, 0]))).max() < 0.3
    with pytest.raises(PlanningError, match='Leg 2 of 3') as error:
        planner.plan_through(WEST, [(10, 3, 4), EAST, WEST])
    assert error.value.code.name == 'NO_VALID_PATH'
