import numpy as np
import pytest

from voxel_risk_planner.control.speedometer import Speedometer


def checked(times, positions, claims):
    speedometer, found = Speedometer(), []
    for time, position, claim in zip(times, positions, claims, strict=True):
        speedometer.add(time, position)
        found.append(speedometer.checked(claim))
    return np.array(found)


@pytest.mark.parametrize('rate', [2, 10, 50, 250])
@pytest.mark.parametrize('fault', ['noise', 'jump', 'wild', 'held'])
def test_a_true_velocity_is_believed_in_a_hard_turn(rate, fault):
    times = np.arange(0, 4, 1 / rate)
    seen = times // 0.1 * 0.1 if fault == 'held' and rate == 50 else times
    circle = np.column_stack([np.cos(seen), np.sin(seen), 0 * times]) * 5
    claims = np.column_stack([-np.sin(times), np.cos(times), 0 * times]) * 5
    circle += np.random.default_rng(0).uniform(-0.015, 0.015, circle.shape)
    circle[(times > 2) & (times < {'jump': 9, 'wild': 2.1}.get(fault, 0)), 0] += 27
    settled = times > 0.3
    assert np.array_equal(checked(times, circle, claims)[settled], claims[settled])


@pytest.mark.parametrize(('true', 'claim'), [(0, 300), (0, 3), (3, -3), (5, 0.1)])
def test_a_false_velocity_gives_way_to_what_the_positions_show(true, claim):
    times = np.arange(0, 1, 0.02)
    found = checked(times, np.outer(times, (true, 0, 0)), np.tile([claim, 0.0, 0], (50, 1)))
    assert found[3 if true else 1 :, 0] == pytest.approx(true)
