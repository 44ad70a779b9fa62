"""The checker of timed flights excuses what the manual does, and fails a flight that takes more."""

from types import SimpleNamespace

import numpy as np
import pytest

from timed_promises import broken
from timed_scenes import EPOCH, Scene
from voxel_risk_planner import PlannerConfig

INTO_THE_MARGIN = 'The vehicle is too fast to turn: it goes 0.50 m into the margin.'
OUT_OF_THE_BAND = 'The vehicle is too fast to turn: it goes 0.50 m out of the band.'
TOO_LONG = 'From this velocity it takes 20.0 s, above max_flight_time.'


def judged(line, notes=(), speeds=(0,), *, via=(), route_notes=(), zone=np.s_[:0], **options):
    """The faults of a flight at 1 m/s. It states these `speeds` eastward, and then the last.

    The hall has a wall up to y = 1. For the steps of its `zone`, it is closed from y = 9 on.
    """
    risks = np.zeros((2, 30, 10, 8))
    risks[:, :, 0] = risks[zone, :, 9] = 1
    line, config = np.array(line, float), PlannerConfig(clearance=2, max_altitude=5, **options)
    times = np.append(0, np.linalg.norm(np.diff(line, axis=0), axis=1).cumsum())
    velocities = np.outer(np.pad(speeds, (0, len(line) - len(speeds)), 'edge'), (1, 0, 0))
    flown = SimpleNamespace(positions=line, velocities=velocities, times=times, notes=notes)
    flown.departure, flown.flight_time = EPOCH, times[-1]
    steps, winds = EPOCH + np.array([0, 1, 99]), np.array([(-2, 0)] * 2)
    scene = Scene(risks, steps, 1.0, config, (), (), (EPOCH, EPOCH), winds)
    return '; '.join(broken(flown, scene, line[[0, *via, -1]], velocities[0], route_notes))


def aside(*places):
    return [(x, y, 3) for x, y in places]


def aloft(*places):
    return [(x, 5, z) for x, z in places]


@pytest.mark.parametrize('step', [1, -1], ids=['start', 'goal'])
@pytest.mark.parametrize(
    ('line', 'fault'),
    [
        (aside((1, 2), (3, 4), (25, 4)), ''),
        (aside((1, 2), (2, 1.9), (3, 4), (25, 4)), 'too near'),  # Nearer than the end.
        (aside((1, 2), (2, 2.8), (3, 2.5), (4, 4), (25, 4)), 'too near'),  # Back again.
        (aside((1, 2), (9, 2), (10, 4), (25, 4)), 'too near'),  # Beyond a connector's reach.
        (aside((1, 2), (3, 4), (15, 2.9), (25, 4)), 'too near'),
        (aloft((1, 6.2), (3, 4), (25, 4)), ''),
        (aloft((1, 6.2), (2, 6.4), (3, 4), (25, 4)), 'too high'),
        (aloft((1, 6.2), (10, 6), (11, 4), (25, 4)), 'too high'),
        (aloft((1, 6.2), (3, 4), (15, 5.1), (25, 4)), 'too high'),
        ([(1, 2, 6.2), (1.5, 3.5, 6.5), (2, 4, 4), (25, 4, 4)], ''),  # To its voxel's centre.
        ([(1, 2, 6.2), (1.5, 3.5, 6.6), (2, 4, 4), (25, 4, 4)], 'too high'),
    ],
)
def test_an_end_excuses_only_its_own_way_to_open_air(line, fault, step):
    found = judged(line[::step])
    assert fault in found if fault else not found


def test_a_waypoint_excuses_the_way_there_and_back():
    line = aside((1, 4), (10, 4), (11, 2), (12, 4), (25, 4))
    assert not judged(line, via=[2])
    assert 'too near' in judged(line, via=[1])


def test_only_the_start_may_be_near_a_closure_and_only_if_that_is_there_already():
    line = aside((1, 8), (5, 6), (25, 6))
    assert not judged(line, zone=np.s_[:1])
    assert 'too near to a closure' in judged(line, zone=np.s_[1:])
    assert 'too near to a closure' in judged(line[::-1], zone=np.s_[1:])


@pytest.mark.parametrize(
    ('along', 'edge', 'out', 'note', 'other'),
    [
        (aside, 3, -1, INTO_THE_MARGIN, OUT_OF_THE_BAND),
        (aloft, 5, 1, OUT_OF_THE_BAND, INTO_THE_MARGIN),
    ],
)
def test_a_note_excuses_only_its_own_metres_during_the_swerve(along, edge, out, note, other):
    def swerve(x, metres):
        return along((1, edge), (x - 1, edge), (x, edge + out * metres), (x + 1, edge), (25, edge))

    assert not judged(swerve(3, 0.5), [note], [3])
    assert judged(swerve(3, 0.6), [note], [3])
    assert judged(swerve(6, 0.5), [note], [3])
    assert judged(swerve(3, 0.5), [other], [3])
    assert judged(swerve(3, 0.5), [note], [0])


def test_a_note_on_a_connector_excuses_only_its_own_metres_at_its_own_end():
    said = ['The line from (1, 5, 4.9) to open air rises 0.50 m above max_altitude.']
    assert not judged(aloft((1, 4.9), (2, 5.5), (3, 4), (25, 4)), route_notes=said)
    assert judged(aloft((1, 4.9), (2, 5.6), (3, 4), (25, 4)), route_notes=said)
    assert judged(aloft((1, 4.9), (23, 4), (24, 5.5), (25, 4)), route_notes=said)


def test_a_moving_start_may_be_too_fast_only_while_it_slows():
    line = aside((1, 5), (2, 5), (3, 5), (4, 5), (21, 5))
    assert not judged(line, speeds=[5, 4, 3], max_airspeed=5)
    assert 'airspeed' in judged(line, speeds=[5, 4, 4, 3], max_airspeed=5)
    assert 'airspeed' in judged(line, speeds=[5, 3, 4, 3], max_airspeed=5)


def test_a_moving_start_may_take_too_long_only_if_a_note_says_how_long():
    line = aside((1, 5), (21, 5))
    assert not judged(line, [TOO_LONG], [1], max_flight_time=19)
    for notes, speed in (([], 1), ([TOO_LONG], 0), ([TOO_LONG.replace('20.0', '19.5')], 1)):
        assert judged(line, notes, [speed], max_flight_time=19) == 'it takes too long'
