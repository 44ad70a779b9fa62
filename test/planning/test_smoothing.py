import numpy as np
import pytest
from scipy.interpolate import BSpline

from oracles import path_gap, sampled_risk, scipy_field, touches
from scenes import cluttered, free_points, troubles, wall
from voxel_risk_planner import Planner, PlannerConfig, PlanningError, RiskMap, evaluate
from voxel_risk_planner.planning.cancellation import CancelToken
from voxel_risk_planner.planning.geometry.spline import Spline
from voxel_risk_planner.planning.routes import route
from voxel_risk_planner.planning.safety.collision import Checker
from voxel_risk_planner.planning.smoothing import spline_fit
from voxel_risk_planner.planning.smoothing.curve import ControlPolygon
from voxel_risk_planner.simulation.city import city


def objective(metrics):
    return metrics.total_risk + 0.001 * metrics.length


def turns(path):
    steps = np.diff(path, axis=0)
    steps /= np.linalg.norm(steps, axis=1, keepdims=True)
    return np.arccos(np.clip((steps[1:] * steps[:-1]).sum(axis=1), -1, 1))


@pytest.mark.parametrize('batch', range(10))
def test_no_contact_on_thousands_of_cluttered_maps(batch):
    rng, planned = np.random.default_rng(batch), 0
    for number in range(250):
        risk_map, centres = cluttered(rng), number % 3 == 0
        start, goal = free_points(rng, risk_map, 2, centres=centres)
        planner = Planner(risk_map, PlannerConfig(smoothing=['optimised', 'paper'][number % 2]))
        try:
            found = planner.plan(start, goal)
        except PlanningError:
            start, goal = risk_map.grid.index_of([start, goal])
            assert scipy_field(risk_map.risk, (1, 1, 1), [goal])[tuple(start)] == np.inf
            continue
        planned += 1
        assert not touches(risk_map, found.path)
        assert found.path[[0, -1]].tolist() == [start.tolist(), goal.tolist()]
        assert risk_map.grid.contains(found.path).all()
        assert troubles(found) == ()
        if centres:
            assert objective(found.metrics) <= 1.005 * found.cost
    assert planned > 200


@pytest.mark.parametrize('seed', range(30))
def test_the_curve_itself_is_clear_however_coarsely_it_is_sampled(seed):
    rng = np.random.default_rng(seed)
    risk_map = RiskMap(np.pad(rng.random((10, 10, 4)) < 0.3, [(1, 1), (0, 0), (0, 1)]))
    planner = Planner(risk_map, PlannerConfig(smoothing='none'))
    polygon = ControlPolygon.of(planner.plan([0.5, 0.5, 0.5], [11.5, 9.5, 0.5]).path)
    clearance = [0.45, 0.5][seed % 2]
    checker = Checker(risk_map, PlannerConfig(clearance=clearance, path_spacing=100))
    spline = spline_fit.smooth(checker, polygon, CancelToken(), max_turn=10).spline
    assert not spline.sharp.any()
    # SciPy's own B-spline on the same control points, with a mirrored one beyond each end.
    first, second, *_, last_but_one, last = spline.controls
    padded = np.vstack([2 * first - second, spline.controls, 2 * last - last_but_one])
    at = np.linspace(0, len(spline.controls) - 1, 40 * len(spline.controls))
    dense = BSpline(np.arange(-3.0, len(padded) + 1), padded, 3)(at)
    np.testing.assert_allclose(spline.points(at), dense, atol=1e-12)
    assert path_gap(risk_map, dense, clearance) > clearance - 1e-4


def test_exact_gaps_agree_with_a_numerical_search():
    rng = np.random.default_rng(0)
    for _ in range(200):
        risk_map = cluttered(rng, blocks=True)
        line, cap = free_points(rng, risk_map, 2), 3 * max(risk_map.voxel_size)
        gap = Checker(risk_map, PlannerConfig()).gaps(line, cap)[0]
        assert gap == pytest.approx(path_gap(risk_map, line, cap), abs=1e-7)


@pytest.mark.parametrize('mode', ['optimised', 'paper'])
def test_the_zigzag_goes_and_the_risk_does_not_come_back(mode):
    risk_map, rng = city(), np.random.default_rng(1)
    planner, ratios = Planner(risk_map, PlannerConfig(smoothing=mode)), []
    for start in free_points(rng, risk_map, 25, centres=True):
        found = planner.plan(start, [1790, 270, 930])
        assert turns(found.path).max() < 0.3 < turns(found.voxel_path).max()
        assert turns(found.path).sum() < turns(found.voxel_path).sum()
        assert found.metrics == evaluate(risk_map, found.path)
        assert objective(evaluate(risk_map, found.voxel_path)) == pytest.approx(found.cost)
        ratios.append(objective(found.metrics) / found.cost)
    assert max(ratios) <= 1.005
    assert np.median(ratios) <= (0.97 if mode == 'optimised' else 1)


def test_open_air_gives_a_straight_line():
    start, goal = np.array([[0.2, 3.9, 1.1], [28.7, 17.3, 7.6]])
    found = Planner(RiskMap(np.zeros((30, 20, 9)))).plan(start, goal)
    assert found.metrics.length == pytest.approx(np.linalg.norm(goal - start))


@pytest.mark.parametrize('mode', ['optimised', 'paper', 'none'])
@pytest.mark.parametrize(
    ('depth', 'goal'),
    [
        (9, (2.3, 2.3, 0.3)),
        (9, (2.9, 2.1, 0.8)),
        (9, (3.1, 2.3, 0.3)),
        (9, (2.3, 2.3, 8.9)),
        (1, (25.0, 2.0, 0.0)),
    ],
    ids=['same point', 'same voxel', 'next voxel', 'straight up', 'flat map'],
)
def test_the_smallest_trips(mode, depth, goal):
    risk_map = RiskMap(wall(np.s_[10], shape=(30, 21, depth)))
    found = Planner(risk_map, PlannerConfig(smoothing=mode)).plan((2.3, 2.3, 0.3), goal)
    assert found.path[[0, -1]].tolist() == [[2.3, 2.3, 0.3], list(goal)]
    assert not touches(risk_map, found.path)
    assert found.metrics.length <= 1.4 * np.linalg.norm(np.subtract(goal, (2.3, 2.3, 0.3)))


def test_failed_smoothing_falls_back_and_says_so(monkeypatch):
    monkeypatch.setattr(route, 'smooth', lambda *_, **__: None)
    found = Planner(RiskMap(wall(np.s_[10]))).plan([1.5, 1.5, 1.5], [28.5, 1.5, 1.5])
    assert np.array_equal(found.path, found.voxel_path)
    assert 'Smoothing failed' in found.notes[0]


def test_a_map_changed_behind_the_planners_back_gives_no_route_through_it():
    risk = wall(np.s_[10])
    planner = Planner(RiskMap(risk))
    risk[15] = 1
    with pytest.raises(PlanningError, match='withheld'):
        planner.plan([1.5, 1.5, 1.5], [28.5, 1.5, 1.5])


def test_utm_sized_coordinates_give_the_same_route():
    near, far = (
        Planner(RiskMap(wall(np.s_[9:12]), 0.2, origin), PlannerConfig(clearance=0.25))
        .plan(np.add(origin, 0.3), np.add(origin, [5.7, 0.3, 1.1]))
        .metrics
        for origin in ((0, 0, 0), (465000.1, 5247000.3, 400))
    )
    assert far.length == pytest.approx(near.length, rel=1e-3)


def test_equation_5_by_hand_and_by_sampling():
    risk_map = RiskMap(np.array([[0.1, 1], [1, 0.5]])[:, :, None], 10)
    metrics = evaluate(risk_map, [[5, 5, 5], [20, 20, 5]])
    assert metrics.total_risk == pytest.approx((5 * 0.1 + 10 * 0.5) * 2**0.5)
    assert (metrics.min_risk, metrics.max_risk) == pytest.approx((0.1, 0.5))
    assert metrics.mean_risk == pytest.approx(5.5 / 15)
    assert evaluate(risk_map, [15, 15, 5]).mean_risk == 0.5
    rng = np.random.default_rng(0)
    for _ in range(30):
        risk_map = cluttered(rng)
        path = free_points(rng, risk_map, 6)
        metrics = evaluate(risk_map, path)
        assert abs(metrics.total_risk - sampled_risk(risk_map, path)) < 2e-3 * metrics.length
    with pytest.raises(PlanningError, match='leaves the map'):
        evaluate(risk_map, [[1e6, 0, 0]])


def corner(clearance, **options):
    """A polygon that turns round the edge of a block, a fiftieth of a millimetre from it."""
    risk = np.zeros((20, 20, 1))
    risk[:10, :10] = 1
    polygon = ControlPolygon.of(
        [(1, 10.000_02, 0.5), (10.000_02, 10.000_02, 0.5), (10.000_02, 1, 0.5)]
    )
    checker = Checker(RiskMap(risk), PlannerConfig(clearance=clearance, **options))
    return checker, spline_fit.smooth(checker, polygon, CancelToken())


def test_a_corner_with_no_room_is_sharp_and_a_blocked_guide_has_no_spline():
    checker, curve = corner(0)
    assert curve.spline.controls[curve.spline.sharp].tolist() == [[10.000_02, 10.000_02, 0.5]]
    assert not touches(checker.risk_map, curve.points)
    assert corner(0.1)[1] is None


@pytest.mark.parametrize('spacing', [0.1, 3])
def test_path_spacing_bounds_the_step_at_a_corner(spacing):
    steps = np.linalg.norm(np.diff(corner(0, path_spacing=spacing)[1].points, axis=0), axis=1)
    assert spacing / 2 < steps.max() <= spacing


def test_a_waypoint_at_which_the_route_turns_back_is_a_sharp_corner():
    planner = Planner(RiskMap(np.zeros((20, 9, 1))), PlannerConfig(max_jerk=3))
    route = planner.plan_through((2, 4, 0.5), [(15, 4, 0.5), (2, 4.5, 0.5)])
    flight = planner.trajectory(route)
    assert route.metrics.length == pytest.approx(13 + np.hypot(13, 0.5))
    assert flight.positions[:, 0].max() == pytest.approx(15, abs=1e-9)


def test_a_spline_can_be_entered_between_two_corners():
    spline = Spline(np.array([(0, 0, 0), (4, 0, 0), (4, 4, 0.0)]), np.zeros(3, bool)).tail(0.25)
    assert spline.points(np.array([0.0, 2])).tolist() == [[1, 0, 0], [4, 4, 0]]
    np.testing.assert_allclose(spline.cubic.at(np.zeros(1), 2), 0, atol=1e-12)


def test_an_obstacle_between_a_chord_and_its_guide_is_seen():
    risk = np.zeros((40, 40, 1))
    risk[20, 2] = 1  # Unless it is drawn in, the spline passes (20.9, 2.6).
    polygon = ControlPolygon.of([(0.5, 0.5, 0.5), (30.5, 0.5, 0.5), (30.5, 30.5, 0.5)])
    checker = Checker(RiskMap(risk), PlannerConfig(path_spacing=100))
    spline = spline_fit.smooth(checker, polygon, CancelToken(), max_turn=10).spline
    dense = spline.points(np.linspace(0, len(spline.controls) - 1, 1000))
    assert not touches(checker.risk_map, dense)


def alley(axes, length=24):
    """A passage one 4 m voxel wide, which steps along these axes in turn, and its two ends."""
    voxels = 1 + np.cumsum(np.eye(3, dtype=int)[np.resize(axes, length)], axis=0)
    risk = np.ones(voxels[-1] + 2)
    risk[tuple(voxels.T)] = 0
    return RiskMap(risk, 4), 4 * (voxels[[0, -1]] + 0.5)


@pytest.mark.parametrize('time_weight', [0, 0.1])
@pytest.mark.parametrize('axes', [(0, 1), (1, 1, 0), (0, 1, 0, 0, 1), (0, 0, 0, 1), (0, 1, 2)])
@pytest.mark.parametrize(('clearance', 'least_speed'), [(0.3, 4), (1, 2.2), (1.8, 1.5), (2, 1.5)])
def test_a_diagonal_alley_is_flown_through(axes, clearance, least_speed, time_weight):
    """With a clearance of 2 m, no curve could be flown at more than 2 m/s."""
    risk_map, ends = alley(axes)
    config = PlannerConfig(clearance=clearance, time_weight=time_weight, distance_weight=0.05)
    planner = Planner(risk_map, config)
    flight = planner.trajectory(planner.plan(*ends))
    is_under_way = (flight.times > 4) & (flight.times < flight.flight_time - 4)
    assert np.linalg.norm(flight.velocities[is_under_way], axis=1).min() > least_speed
    assert path_gap(risk_map, flight.positions, clearance) >= clearance - 2e-7
