"""The audit, on lines and motions that are made up to be just right or just wrong."""

from types import SimpleNamespace

import numpy as np
import pytest

from flight_oracle import Obstacles
from scenes import cluttered, free_points
from voxel_risk_planner import PlannerConfig, RiskMap
from voxel_risk_planner.planning import _kernel
from voxel_risk_planner.planning.safety.audit import broken_limits, faults, is_clear
from voxel_risk_planner.planning.safety.collision import Bulges, Checker
from voxel_risk_planner.planning.safety.exemptions import Cause, exemptions_along


def bulges_of(chord, inner):
    """Of the Bézier curve with these two inner points."""
    (a, d), (b, c) = chord, inner[:, 0]
    cubic = _kernel.Cubic(
        np.array([[d - a + 3 * (b - c), 3 * (a - 2 * b + c), 3 * (b - a), a]], float)
    )
    return Bulges(cubic.bulges(np.array([0.0, 1.0]), chord)[None])


def yard(**options):
    """Ground up to z = 1, and a tower from x, y = 10 to 12."""
    risk = np.zeros((30, 30, 12))
    risk[:, :, 0] = risk[10:12, 10:12] = 1
    return Checker(RiskMap(risk), PlannerConfig(**options))


def line(*points):
    return np.array(points, float)


def test_the_clearance_holds_to_a_tenth_of_a_micrometre():
    checker = yard(clearance=2)
    assert is_clear(checker, line((2, 14, 5), (20, 14, 5)))
    assert not is_clear(checker, line((2, 14 - 1e-6, 5), (20, 14 - 1e-6, 5)))


def test_to_touch_is_to_collide_even_without_a_clearance():
    assert is_clear(yard(), line((2, 12.001, 5), (20, 12.001, 5)))
    assert not is_clear(yard(), line((2, 12, 5), (20, 12, 5)))


@pytest.mark.parametrize('flipped', [1, -1])
@pytest.mark.parametrize(
    ('end', 'clear'),
    [
        ((0, 0, 4), True),
        ((30, 3, 8), True),
        ((5, 3, 3.999), False),
        ((5, 3, 8.001), False),
        ((-0.001, 3, 5), False),
        ((3, 30.001, 5), False),
        ((np.nan, 3, 5), False),
    ],
)
def test_the_band_and_the_edge_of_the_map(end, clear, flipped):
    checker = yard(min_altitude=4, max_altitude=8)
    assert is_clear(checker, line((3, 3, 5), end)[::flipped]) == clear


@pytest.mark.parametrize(
    ('offset', 'clear'),
    [
        ((0, 3, 0), True),
        ((0, -0.3, 0), True),
        ((0, -3, 0), False),
        ((0, 0, 0.9), True),
        ((0, 0, 3), False),
        ((0, 0, -3), False),
        ((0, 40, 0), False),
        ((-9, 0, 0), False),
    ],
)
def test_the_curve_over_a_clear_chord_is_judged_too(offset, clear):
    checker, chord = (
        yard(clearance=2, min_altitude=4, max_altitude=6),
        line((2, 14.5, 5), (20, 14.5, 5)),
    )
    inner = line((8, 14.5, 5), (14, 14.5, 5))[:, None] + offset
    assert is_clear(checker, chord)
    assert faults(checker, chord, (), bulges_of(chord, inner)).tolist() == [not clear]


def test_no_curve_that_passes_is_nearer_than_the_clearance():
    rng, passed = np.random.default_rng(0), 0
    t = np.linspace(0, 1, 200)[:, None]
    for _ in range(400):
        risk_map = cluttered(rng, blocks=True)
        side, first = min(risk_map.voxel_size), free_points(rng, risk_map, 1)
        a, b, c, d = first + rng.normal(0, side, (4, 3)).cumsum(axis=0)
        checker, chord = Checker(risk_map, PlannerConfig(clearance=side)), np.array([a, d])
        if not faults(checker, chord, (), bulges_of(chord, np.array([[b], [c]]))).any():
            curve = (1 - t) ** 3 * a + 3 * t * (1 - t) * ((1 - t) * b + t * c) + t**3 * d
            assert Obstacles(risk_map).gaps(curve, curve, side).min() >= side * (1 - 1e-6)
            passed += 1
    assert passed > 30


def test_exemption_holds_at_its_own_place_and_nowhere_else():
    checker = yard(clearance=2, min_altitude=5)
    connector = line((3, 3, 1), (3, 3, 1.25), (3, 3, 5))
    exemptions = exemptions_along(checker, connector)
    assert not is_clear(checker, connector)
    assert is_clear(checker, connector, exemptions)
    assert is_clear(checker, line((3, 3, 9), (3, 3, 1)), exemptions)
    assert is_clear(checker, line((3, 3, 4.5), (3.3, 3, 5.1), (9, 3, 6)), exemptions)
    for other in (
        np.add(connector, (1, 0, 0)),
        line((3, 3, 1), (25, 3, 6)),  # A shortcut from the pad.
        line((3, 3, 4.5), (4, 3, 4.5)),
        line((3, 3, 1), (3.4, 3, 1)),  # Along the ground.
        line((3, 3, 0.9), (3, 3, 5)),  # Out of it.
        line((3, 3, 4.9), (3.1, 3, 5), (9, 9, 6)),  # On to the tower.
    ):
        assert not is_clear(checker, other, exemptions)
    assert exemptions_along(checker, line((3, 3, 5), (3, 9, 6))) == ()


def test_exemption_eases_only_what_its_way_needs():
    checker = yard(clearance=2, min_altitude=5, max_altitude=5.2)
    exemptions = exemptions_along(checker, line((13, 11, 5), (14, 11, 5)))
    assert is_clear(checker, line((13, 11.3, 5.1), (20, 11, 5)), exemptions)
    for start in ((12.9, 11, 5), (13, 11, 4.9), (13, 11, 5.3)):
        assert not is_clear(checker, line(start, (20, 11, 5)), exemptions)
    above = exemptions_along(checker, line((5, 5, 7), (5, 5, 5.2)))
    assert is_clear(checker, line((5, 5, 7), (5, 5, 5)), above)
    assert not is_clear(checker, line((5, 5, 7.2), (5, 5, 5)), above)


def test_an_escape_is_blocked_by_what_is_worse_and_by_nothing_else():
    def storm(wall_risk):
        risk = np.zeros((20, 9, 9))
        risk[:10], risk[7] = 0.9, wall_risk
        return Checker(RiskMap(risk), PlannerConfig(max_risk=0.8, clearance=1))

    connector, checker = line((4.5, 4.5, 4.5), (12, 4.5, 4.5)), storm(0.9)
    exemptions = exemptions_along(
        checker, connector, Cause.ESCAPE, checker.severity_at(connector[0])
    )
    assert [is_clear(storm(risk), connector, exemptions) for risk in (0.85, 0.9, 0.95, 1)] == [
        1,
        1,
        0,
        0,
    ]
    assert not is_clear(checker, connector, exemptions_along(checker, connector))
    assert not is_clear(checker, np.add(connector, (0, 1, 0)), exemptions)
    beside = storm(0.9).risk_map.risk.copy()
    beside[6, 5] = 1  # A mast within the clearance of the connector.
    assert not is_clear(Checker(RiskMap(beside), checker.config), connector, exemptions)


def swing(axis=(1, 0, 0)):
    """From rest to rest in 2 pi seconds: speed 2, acceleration 1 and jerk 1 at most."""
    times = np.linspace(0, 2 * np.pi, 200)
    states = (
        np.outer(each, axis) for each in (times - np.sin(times), 1 - np.cos(times), np.sin(times))
    )
    names = 'positions', 'velocities', 'accelerations'
    return SimpleNamespace(times=times, yaws=times / 2, **dict(zip(names, states, strict=True)))


LIMITS = {
    'max_speed': 2,
    'max_climb_rate': 2,
    'max_descent_rate': 2,
    'max_acceleration': 1,
    'max_jerk': 1,
    'max_yaw_rate': 0.5,
}


@pytest.mark.parametrize('name', LIMITS)
def test_each_limit_is_held_to_a_thousandth(name):
    axis = {'max_climb_rate': (0, 0, 1), 'max_descent_rate': (0, 0, -1)}.get(name, (0.6, -0.8, 0))
    assert broken_limits(PlannerConfig(**LIMITS), swing(axis)) == []
    tighter = PlannerConfig(**LIMITS | {name: 0.997 * LIMITS[name]})
    assert broken_limits(tighter, swing(axis)) == [name]


@pytest.mark.parametrize(
    ('field', 'row', 'change', 'broken'),
    [
        ('positions', 20, 0.001, 'max_acceleration'),
        ('positions', np.s_[100:], 1e-4, 'max_speed'),
        ('velocities', 100, 0.01, 'max_speed'),
        ('velocities', 50, 0.005, 'max_acceleration'),
        ('accelerations', 50, 0.01, 'max_acceleration'),
        ('velocities', -1, 1e-9, 'rest at the end'),
        ('positions', 20, np.nan, 'time'),
        ('accelerations', 20, np.nan, 'max_acceleration'),
    ],
)
def test_what_is_stated_and_what_is_implied_both_count(field, row, change, broken):
    motion = swing()
    getattr(motion, field)[row, 0] += change
    assert broken in broken_limits(PlannerConfig(**LIMITS), motion)


def test_time_must_rise_and_a_start_that_is_too_fast_may_only_slow_down():
    motion = swing()
    slowing = SimpleNamespace(**{name: values[100:] for name, values in vars(motion).items()})
    gaining = SimpleNamespace(**{name: values[80:] for name, values in vars(motion).items()})
    assert broken_limits(PlannerConfig(max_speed=1), slowing) == []
    assert broken_limits(PlannerConfig(max_speed=1), gaining) == ['max_speed']
    motion.times[5] = motion.times[4]
    assert broken_limits(PlannerConfig(), motion) == ['time']


def test_a_curve_that_peels_away_from_a_wall_or_the_bands_edge_needs_no_room():
    checker = yard(clearance=2, min_altitude=4, max_altitude=6)
    for first, away in (((10, 14, 5), (0, 1, 0)), ((3, 3, 4), (0, 0, 1)), ((3, 3, 6), (0, 0, -1))):
        points = np.add(first, np.outer([0, 1, 2, 3], (1, 0, 0)) + np.outer([0, 0, 0, 1], away))
        chord = points[[0, 3]]
        assert not faults(checker, chord, (), bulges_of(chord, points[1:3, None])).any()


def test_a_curve_is_judged_where_there_is_exemption_too():
    checker, chord = yard(clearance=2), line((13, 11, 5), (13, 11, 7))
    exemptions = exemptions_along(checker, chord)
    for east, is_fault in ((13.0, False), (12.7, True)):
        bulges = bulges_of(chord, line((east, 11, 5.7), (east, 11, 6.3))[:, None])
        assert faults(checker, chord, exemptions, bulges).tolist() == [is_fault]


def test_a_segment_beyond_the_map_hides_no_fault_of_the_others():
    points = line((3, 3, 5), (5, 3, 5), (11, 11, 5), (11, 300, 5), (3, 3, 5), (3, 4, 5))
    assert faults(yard(), points).tolist() == [False, True, True, True, False]
