"""The poses that place a scan, and the ages of overlays."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation, Slerp

from voxel_risk_planner.navigation.inputs.overlay_ages import OverlayAges
from voxel_risk_planner.navigation.inputs.pose_history import PoseHistory

STILL = 0, 0, 0, 1, 0, 0, 0


@pytest.mark.parametrize('sign', [1, -1])
def test_a_pose_between_two_is_scipys(sign):
    turns, history = Rotation.from_euler('xyz', [(0.1, 0, 3.0), (0, 0.2, -3.1)]), PoseHistory()
    first, second = turns.as_quat()[:, [3, 0, 1, 2]]
    history.add(10.0, 'odom', 'body', (0, 0, 0, *first))
    history.add(10.1, 'odom', 'body', (1, 2, 3, *sign * second))
    pose = history.at(10.03)
    assert pose[:3, 3] == pytest.approx([0.3, 0.6, 0.9])
    assert np.allclose(pose[:3, :3], Slerp([0, 1], turns)(0.3).as_matrix(), atol=1e-3)


def test_no_pose_is_made_up_beyond_the_stream_or_across_a_break():
    history = PoseHistory()
    for stamp in (5, 5.1, 7):
        history.add(stamp, 'odom', 'body', STILL)
    known = [history.at(stamp) is not None for stamp in (4.9, 5.05, 6, 7.01, 7.1)]
    assert known == [False, True, False, True, False]
    history.add(1, 'odom', 'body', STILL)
    history.add(1.2, 'map', 'body', STILL)
    assert (history.at(5.05), history.at(1.1)) == (None, None)


def test_an_overlay_with_a_limit_must_come_and_keep_coming():
    ages = OverlayAges()
    ages.limits = {'zones': 0, 'radar': 2}
    assert 'on radar yet' in str(ages.silence(0))
    ages.heard('radar', 1)
    assert (ages.silence(2.9), ages.silence(3.1).code.name) == (None, 'STALE_MAP')


def test_only_a_stream_that_has_stopped_is_warned_of_without_a_limit():
    ages = OverlayAges()
    for topic, stamps in {'once': [1], 'zones': [-60, 0.5, 1], 'mapper': [-60, 0, 0.5, 1]}.items():
        for stamp in stamps:
            ages.heard(topic, stamp)
    assert ages.notes(2, max_map_age=2) == ages.notes(9, max_map_age=0) == ()
    assert ['on mapper' in note for note in ages.notes(9, max_map_age=2)] == [True]
