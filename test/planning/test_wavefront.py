import numpy as np
import pytest
from scipy import ndimage

from oracles import MOVES, scipy_field
from scenes import cluttered, free_points, maze
from voxel_risk_planner import Planner, PlannerConfig, PlanningError, RiskMap
from voxel_risk_planner.planning import _kernel
from voxel_risk_planner.planning.cancellation import CancelToken
from voxel_risk_planner.planning.routes import field_cache
from voxel_risk_planner.planning.search import heuristic, wavefront
from voxel_risk_planner.planning.search.graph import Graph
from voxel_risk_planner.planning.search.heuristic import Heuristic
from voxel_risk_planner.simulation.city import city


def same(one, other):
    return np.array_equal(one.distance, other.distance) and (one.direction == other.direction).all()


@pytest.fixture(params=[False, True], ids=['if quick', 'at any price'])
def repairs(request, monkeypatch):
    """On these small maps, most repairs would give way to a new search."""
    if request.param:
        monkeypatch.setattr(wavefront, '_REPAIR_SHARE', 1000)


def test_a_grid_that_a_reader_can_check():
    risk = np.array([0.0, 0.2, 0.6, 1.0, 0.0]).reshape(5, 1, 1)
    field = Planner(RiskMap(risk, 10), PlannerConfig(distance_weight=0)).wavefront([5, 5, 5])
    assert field.distance.ravel() == pytest.approx([0, 1, 5, np.inf, np.inf])
    assert field.direction.ravel().tolist() == [0, 5, 5, 0, 0]
    assert MOVES[5 - 1] == (-1, 0, 0)


@pytest.mark.parametrize('seed', range(60))
def test_equals_scipy(seed):
    rng = np.random.default_rng(seed)
    risk_map = cluttered(rng, 45 if seed % 4 == 0 else 20)
    weights = rng.choice([0, 1, 3]), rng.choice([0, 1e-9, 0.001, 1]), rng.choice([0, 0.3])
    config = PlannerConfig(**dict(zip(PlannerConfig.options(), weights, strict=False)))
    goals = free_points(rng, risk_map, rng.integers(1, 5))
    voxels = risk_map.grid.index_of(goals)
    expected = scipy_field(risk_map.risk, risk_map.voxel_size, voxels, weights=weights)
    field = Planner(risk_map, config).wavefront(goals)
    np.testing.assert_allclose(field.distance, expected, rtol=1e-6)

    start = free_points(rng, risk_map, 1)[0]
    if (cost := expected[tuple(risk_map.grid.index_of(start))]) < np.inf:
        assert Planner(risk_map, config).plan(start, goals).cost == pytest.approx(cost, rel=1e-6)


@pytest.mark.parametrize(
    'shape',
    [(200, 1, 1), (1, 200, 1), (1, 1, 200), (50, 70, 2), (70, 2, 3), (17, 33, 31), (16, 32, 61)],
)
def test_thin_maps_and_tile_edges(shape):
    risk = np.random.default_rng(0).random(shape, np.float32) * 0.9
    goal = np.subtract(shape, 1)
    field = Planner(RiskMap(risk, (1, 2, 3)), PlannerConfig(climb_weight=0.2)).wavefront(
        (goal + 0.5) * (1, 2, 3)
    )
    expected = scipy_field(risk, (1, 2, 3), [goal], weights=(1, 0.001, 0.2))
    np.testing.assert_allclose(field.distance, expected, rtol=1e-6)


@pytest.mark.parametrize('cells', [(150, 150, 1), (25, 25, 25)])
@pytest.mark.usefixtures('without_a_star')
def test_a_long_maze_loses_no_digits(cells):
    risk = maze(cells)
    expected = scipy_field(risk, (1, 1, 1), [(0, 0, 0)])
    planner = Planner(RiskMap(risk), PlannerConfig(smoothing='none'))
    for start in np.argwhere(risk == 0)[[9000, 50, 20000]]:  # Each goes on where the last stopped.
        assert planner.plan(start + 0.5, [0.5] * 3).cost == pytest.approx(expected[tuple(start)])
    np.testing.assert_allclose(planner.wavefront([0.5] * 3).distance, expected, rtol=1e-6)


@pytest.mark.parametrize('distance_weight', [0, 1e-12, 1e-9])
@pytest.mark.parametrize('barrier', [0, 0.9])
def test_free_air_neither_loops_nor_wanders(distance_weight, barrier):
    risk = np.zeros((60, 40, 20))
    risk[5:10] = barrier  # Beyond it, steps are far too cheap to register in float32.
    planner = Planner(RiskMap(risk, 20), PlannerConfig(distance_weight=distance_weight))
    route = planner.plan([1190, 790, 390], [10, 10, 10])
    length = np.linalg.norm(np.diff(route.voxel_path, axis=0), axis=1).sum()
    assert length <= 1.02 * 20 * (19 * 3**0.5 + 20 * 2**0.5 + 20)
    assert route.cost == pytest.approx(barrier * 100 + distance_weight * length, rel=1e-4, abs=1e-8)


def test_every_instruction_set_and_thread_count_gives_the_same_bits():
    risk_map = city((70, 60, 70), seed=3)
    fields = []
    try:
        for number in range(len(_kernel.instruction_sets())):
            _kernel.use_instruction_set(number)
            for threads in (1, 2, 5):
                config = PlannerConfig(threads=threads, clearance=25, climb_weight=0.01)
                fields.append(Planner(risk_map, config).wavefront([30, 30, 1390]))
    finally:
        _kernel.use_instruction_set(0)
    assert np.isfinite(fields[0].distance).mean() > 0.5
    assert all(same(field, fields[0]) for field in fields)


@pytest.mark.parametrize('seed', range(40))
@pytest.mark.usefixtures('repairs')
def test_a_repaired_field_equals_a_new_one(seed):
    rng = np.random.default_rng(seed)
    risk_map = cluttered(rng, 50, blocks=seed % 2)
    original, risk = risk_map.risk.copy(), risk_map.risk.copy()
    clearance = seed % 2 * rng.choice([0, 0.8, 1.7]) * min(risk_map.voxel_size)
    config = PlannerConfig(clearance=clearance, distance_weight=rng.choice([0, 0.001]))
    planner, goals = Planner(risk_map, config), free_points(rng, risk_map, 3)
    held = planner.wavefront(goals).distance[1:]
    snapshot = held.copy()
    for _ in range(6):
        for _ in range(rng.integers(1, 3)):
            voxels = rng.integers(risk.shape) + rng.integers(0, rng.choice([2, 5, 40]), (40, 3))
            voxels = np.unique(np.minimum(voxels, np.subtract(risk.shape, 1)), axis=0)
            risk[tuple(voxels.T)] = values = rng.choice([0, 0.5, 1], rng.choice([1, len(voxels)]))
            planner.update(risk_map.grid.centre_of(voxels), values)
        anew = Planner(RiskMap(risk.copy(), risk_map.voxel_size, risk_map.origin), config)
        start = free_points(rng, anew.risk_map, 1)
        assert outcome(planner, start, goals) == outcome(anew, start, goals)
        if rng.random() < 0.5:
            assert same(planner.wavefront(goals), anew.wavefront(goals))
    assert np.array_equal(held, snapshot)
    assert np.array_equal(risk_map.risk, original)


def outcome(planner, start, goals):
    try:
        route = planner.plan(start, goals)
    except PlanningError as error:
        return str(error).partition(' In the way')[0]  # A new planner knows of no patches.
    return route.cost, route.path.tolist()


@pytest.mark.usefixtures('repairs')
def test_a_partly_spread_field_is_repaired_too():
    risk_map = city((120, 120, 70))
    planner, goal = Planner(risk_map), [1210, 1210, 1390]
    rng, risk = np.random.default_rng(0), risk_map.risk.copy()
    for step in range(1, 9):
        planner.plan(np.add(goal, [step * 60, 0, 0]), goal)
        voxels = np.add([60 + 3 * step, 60, 60], rng.integers(-6, 7, (200, 3)))
        risk[tuple(voxels.T)] = value = step % 2 * 0.9
        planner.update(risk_map.grid.centre_of(voxels), value)
    assert same(planner.wavefront(goal), Planner(RiskMap(risk, 20)).wavefront(goal))


@pytest.mark.parametrize('shape', [(90, 90, 70), (250, 250, 3), (5, 400, 4)])
def test_a_route_outlasts_patches_beside_it_but_not_one_that_it_grazes(shape, windows):
    """The first has several tiles to a column. In the others, columns lie along another axis."""
    rng, config = np.random.default_rng(0), PlannerConfig(smoothing='none')
    planner = Planner(RiskMap(rng.uniform(0.2, 0.3, shape)), config)
    goal, start = np.subtract(shape, 0.5), np.array((0.5, 0.5, 0.5))
    path = planner.plan(start, goal).voxel_path
    for number in range(12):
        step = rng.integers(5, len(path) - 6)
        grazed = np.where(rng.random(3) < 0.5, path[step], path[step + 1])
        specks = rng.integers(shape, size=(200, 3)) + 0.5
        specks = specks[np.abs(specks[:, None] - path).max(axis=2).min(axis=1) > 1]
        planner.update(specks if number % 3 else grazed, 1)
        before = windows()
        planner.plan(start, goal)
        assert (windows() == before) == bool(number % 3)
        if number % 2:  # The vehicle has strayed, to where the old distances may be too low.
            start = np.clip(path[3] + rng.integers(-2, 3, 3), 0.5, goal)
            start = path[3] if planner.risk_map.risk[tuple(start.astype(int))] == 1 else start
        route, anew = planner.plan(start, goal), Planner(planner.risk_map, config).plan(start, goal)
        assert (route.cost, route.voxel_path.tolist()) == (anew.cost, anew.voxel_path.tolist())
        path = route.voxel_path


@pytest.mark.parametrize('seed', range(30))
def test_any_start_is_optimal_after_patches_that_only_add_risk(seed):
    rng = np.random.default_rng(seed)
    risk_map = cluttered(rng, 50, blocks=seed % 2)
    config = PlannerConfig(smoothing='none', clearance=seed % 3 * 0.4 * min(risk_map.voxel_size))
    planner, goal = Planner(risk_map, config), free_points(rng, risk_map, 1)
    for _ in range(10):
        anew = Planner(
            RiskMap(planner.risk_map.risk.copy(), risk_map.voxel_size, risk_map.origin), config
        )
        start = free_points(rng, anew.risk_map, 1)
        assert outcome(planner, start, goal)[0] == pytest.approx(outcome(anew, start, goal)[0])
        voxels = np.minimum(
            rng.integers(risk_map.risk.shape) + rng.integers(0, 5, (30, 3)),
            np.subtract(risk_map.risk.shape, 1),
        )
        old = planner.risk_map.risk[tuple(voxels.T)]
        planner.update(risk_map.grid.centre_of(voxels), np.maximum(old, rng.choice([0.7, 1])))


def test_a_repair_never_solves_many_more_windows_than_a_new_search(windows):
    risk_map, config = RiskMap(regional()), PlannerConfig(threads=1, smoothing='none')
    trip, rng, saved = ((10, 20, 15), (150, 120, 25)), np.random.default_rng(0), 0
    for number in range(24):
        planner = Planner(risk_map, config)
        path = planner.plan(*trip).voxel_path[10:-10]
        centre = rng.choice(path) if number % 2 else rng.uniform((20, 0, 0), (140, 160, 30))
        planner.update(centre + np.argwhere(np.ones((7, 7, 7))) - 3, [1, 0.9, 0][number % 3])
        counts = [windows()]
        for each in (planner, Planner(planner.risk_map, config)):
            each.plan(*trip)
            counts.append(windows())
        repair, anew = np.diff(counts)
        assert repair <= 1.05 * anew
        saved += repair < anew / 10
    assert saved >= 4


def test_a_new_start_reuses_the_field(monkeypatch):
    planner = Planner(city((60, 60, 60)))
    planner.plan([10, 10, 1190], [1190, 1190, 1190])
    monkeypatch.delattr(field_cache, 'Wavefront')
    assert planner.plan([10, 1190, 1190], [1190, 1190, 1190]).cost > 0


@pytest.mark.parametrize('is_regional', [False, True])
@pytest.mark.parametrize('seed', range(48))
@pytest.mark.usefixtures('without_a_star', 'repairs')
def test_a_guided_search_finds_the_whole_fields_path(seed, is_regional):
    """Through new starts and patches, with each kind of cost, and with equal costs everywhere."""
    rng = np.random.default_rng(seed)
    shape = rng.permutation([rng.integers(40, 90), rng.integers(30, 70), rng.choice([1, 20, 70])])
    weather = ndimage.gaussian_filter(rng.normal(size=shape), 5)
    risk = np.maximum(weather / weather.max(), 0) * rng.choice([0, 0.05, 0.6]) + seed % 2 * 0.3
    if is_regional:  # Much the same at every height, so that the 2D relaxation is the bound.
        risk = 0.1 * risk + 0.3 + 0.3 * weather[:, :, :1] / np.abs(weather).max()
    for low in rng.integers(shape, size=(25, 3)):
        risk[tuple(map(slice, low, low + rng.integers(2, 20, 3)))] = 1
    config = PlannerConfig(
        clearance=is_regional * (seed % 3 == 0) * 1.0,
        distance_weight=rng.choice([0, 0.001, 0.1]),
        climb_weight=rng.choice([0, 0.3]),
        time_weight=rng.choice([0, 2]),
        max_airspeed=rng.choice([0, 4]),
        threads=int(rng.integers(1, 4)),
        smoothing='none',
    )
    wind = rng.uniform(-2.5, 2.5, (shape[0], 1, 1, 2))
    planner = Planner(RiskMap(risk, rng.choice([1, 1, 3], 3), wind=wind), config)
    goals = free_points(rng, planner.risk_map, rng.choice([1, 1, 3]), centres=True)
    for _ in range(5):
        whole = Planner(planner.risk_map, config)
        whole.wavefront(goals)
        for start in free_points(rng, planner.risk_map, 2):
            assert outcome(planner, start, goals) == outcome(whole, start, goals)
        voxels = np.argwhere(np.ones((9, 9, 9))) + rng.integers(shape)
        points = planner.risk_map.grid.centre_of(voxels)
        planner.update(points[~(points[:, None] == goals).all(2).any(1)], rng.choice([0, 0.9, 1]))
    assert same(planner.wavefront(goals), Planner(planner.risk_map, config).wavefront(goals))


@pytest.mark.parametrize('weather', [0, 0.5])
def test_one_route_searches_little_of_the_map(weather):
    risk = np.zeros((200, 200, 60), np.float32)
    risk[:30, :30] = weather  # To leave it costs more than to cross all the rest.
    graph = Graph(risk, np.zeros(risk.shape, np.uint8), (1, 1, 1), _kernel.Weights(1, 0.001, 0, 0))
    goals = np.array([(150, 120, 40)])
    search = graph.search(goals)
    Heuristic(search, goals).guide_to(graph, [10, 10, 10], CancelToken())
    assert graph.spread(search, [10, 10, 10], None, CancelToken())
    assert search.solved() < 25 * 25 * 2 / 5  # Of its tiles.


@pytest.mark.parametrize('distance_weight', [0, 1e-9, 1e-6, 1e-3])
@pytest.mark.parametrize('risk_weight', [1, 1e6])
def test_steps_too_cheap_for_the_reverse_searchs_floats_still_count(risk_weight, distance_weight):
    """Both ends lie deep in weather, and between them is free air with obstacles."""
    rng = np.random.default_rng(0)
    risk = np.zeros((120, 60, 40), np.float32)
    risk[:20], risk[-20:] = rng.uniform(0.2, 0.9, (2, 20, 60, 40))
    for low in rng.integers((25, 0, 0), (85, 60, 40), (30, 3)):
        risk[tuple(map(slice, low, low + 10))] = 1
    config = PlannerConfig(
        risk_weight=risk_weight, distance_weight=distance_weight, smoothing='none'
    )
    for start, goal in rng.uniform(
        [(0, 0, 0), (110, 0, 0)], [(9, 60, 40), (120, 60, 40)], (4, 2, 3)
    ):
        guided, whole = Planner(RiskMap(risk), config), Planner(RiskMap(risk), config)
        whole.wavefront(goal)
        assert outcome(guided, start, goal) == outcome(whole, start, goal)


@pytest.mark.parametrize('climb_weight', [0.3, 70])
def test_a_free_descent_takes_the_whole_fields_path_beside_a_dear_climb(climb_weight):
    rng, risk = np.random.default_rng(0), np.zeros((100, 80, 70), np.float32)
    for x, y, top in rng.integers((10, 10, 5), (85, 65, 50), (20, 3)):
        risk[x : x + 8, y : y + 8, :top] = 1
    risk_map, goal = RiskMap(risk, 4), (2, 2, 10)
    config = PlannerConfig(distance_weight=0, climb_weight=climb_weight, smoothing='none')
    whole = Planner(risk_map, config)
    whole.wavefront(goal)
    for start in free_points(rng, risk_map, 15):
        assert outcome(Planner(risk_map, config), start, goal) == outcome(whole, start, goal)


@pytest.fixture
def windows(monkeypatch):
    """Counts those that any search or reverse search has solved."""
    searches = []
    for owner, name in ((Graph, 'search'), (_kernel.Search, 'begin_reverse_search')):
        make = getattr(owner, name)
        monkeypatch.setattr(
            owner, name, lambda *a, make=make: searches.append(make(*a)) or searches[-1]
        )
    return lambda: sum(search.solved() for search in searches)


def regional():
    x, y, _ = np.indices((160, 160, 30))
    return 0.5 + 0.3 * np.sin(x / 20) * np.cos(y / 25)


@pytest.mark.parametrize('most_area', [0, 25], ids=['halfway', 'by the relaxation'])
def test_a_start_beside_the_last_costs_little_more(most_area, windows, monkeypatch):
    monkeypatch.setattr(heuristic, '_MOST_AREA', most_area)
    risk_map, config = RiskMap(regional()), PlannerConfig(threads=1, smoothing='none')
    start, goal = np.array([10, 20, 15]), (150, 120, 25)
    whole, planner = Planner(risk_map, config), Planner(risk_map, config)
    whole.wavefront(goal)
    starts = [start, *(start + 2 * np.array(MOVES))]
    expected, counts = [outcome(whole, each, goal) for each in starts], [windows()]
    for each, route in zip(starts, expected, strict=True):
        assert outcome(planner, each, goal) == route
        counts.append(windows())
    first, *others = np.diff(counts)
    assert np.mean(others) < first / 5


@pytest.mark.parametrize('shut_in', [0, 1], ids=['start', 'goal'])
def test_an_end_that_is_shut_in_has_no_route(shut_in):
    risk, trip = regional(), [(10, 20, 15), (150, 120, 15)]
    x, y, z = trip[shut_in]
    risk[x - 3 : x + 4, y - 3 : y + 4, z - 3 : z + 4] = 1
    risk[x - 2 : x + 3, y - 2 : y + 3, z - 2 : z + 3] = 0.5
    planner, whole = Planner(RiskMap(risk)), Planner(RiskMap(risk))
    whole.wavefront(trip[1])
    with pytest.raises(PlanningError) as error:
        planner.plan(*trip)
    assert error.value.code.name == 'NO_VALID_PATH'
    beside = np.subtract(trip[1], 2)
    assert outcome(planner, beside, trip[1]) == outcome(whole, beside, trip[1])


def test_the_2d_relaxation_spares_work_and_follows_patches(windows, monkeypatch):
    risk_map = RiskMap(regional())
    config, trip = PlannerConfig(threads=1), ((10, 20, 5), (150, 120, 25))
    planner = Planner(risk_map, config)
    planner.plan(*trip)
    guided = windows()
    with monkeypatch.context() as patch:
        patch.setattr(heuristic, '_MOST_AREA', 0)
        Planner(risk_map, config).plan(*trip)
    assert guided < 0.75 * (windows() - guided)
    x, y, _ = np.indices(risk_map.risk.shape)
    corridor = np.argwhere(((x == 10) | (y == 150) | (x == 150))[:, :, :3]) + 0.5
    planner.update(corridor, 0.01)
    whole = Planner(planner.risk_map, config)
    whole.wavefront(trip[0])
    assert planner.plan(*trip[::-1]).cost == whole.plan(*trip[::-1]).cost < 30


def test_the_environment_chooses_the_instruction_set(monkeypatch):
    risk_map = RiskMap(np.zeros((2, 2, 2)))
    monkeypatch.setenv('VOXEL_RISK_PLANNER_SIMD', 'baseline')
    Planner(risk_map)
    chosen = _kernel.instruction_set()
    _kernel.use_instruction_set(0)
    assert chosen == 'baseline'
    monkeypatch.setenv('VOXEL_RISK_PLANNER_SIMD', 'sse9')
    with pytest.raises(PlanningError, match=r'runs only .*baseline'):
        Planner(risk_map)
