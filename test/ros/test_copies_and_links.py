import itertools

import pytest

from voxel_risk_planner.ros.tf.links import Links
from voxel_risk_planner.ros.transport.copies import Copies


@pytest.mark.parametrize('early', [0, 1, 2])
def test_however_the_copies_interleave_the_last_message_counts(early):
    """The first so many were latched before the reader came. Each channel keeps its order."""
    count = 8 - early
    for places in itertools.combinations(range(count), 4):
        copies, taken = Copies(9), []
        channels = {True: iter(range(4)), False: iter(range(early, 4))}
        for place in range(count):
            sent = next(channels[place in places])
            if copies.is_news(sent, sent, latched=place in places):
                taken.append(sent)
        assert list(reversed(dict.fromkeys(reversed(taken)))) == [0, 1, 2, 3]
        assert early or taken == [0, 1, 2, 3]


def test_what_a_volatile_publisher_repeats_is_news():
    copies = Copies(9)
    assert all(copies.is_news('same', 0, latched=False) for _ in range(3))


def test_only_a_stamp_from_a_false_future_clears_tf():
    links = Links()
    heard = [(100, 100), (99.5, 100), (101, 100), (100, 1), (1.1, 1.1), (2.2, 1.2), (2.3, 1.3)]
    cleared = [links.ends_a_false_future('odom', stamp, now) for stamp, now in heard]
    assert cleared[:3] + cleared[4:] == [False, False, False, True, False, False]


def test_the_namespaces_own_link_wins():
    links = Links()
    assert [links.admits('odom', 'map', is_own=own) for own in (False, True, False)] == [
        True,
        True,
        False,
    ]
    assert links.admits('survey', 'map', is_own=False)


def test_only_messages_that_name_a_needed_frame_are_unpacked():
    links = Links()
    assert not links.may_be_in(b'odom\0base_link\0')
    assert links.need('map', 'base_link')
    assert links.may_be_in(b'odom\0base_link\0')
    assert not links.may_be_in(b'site\0odom\0')
    links.admits('base_link', 'odom', is_own=True)
    assert [links.need('map', 'base_link') for _ in range(2)] == [True, False]
    assert links.may_be_in(b'site\0odom\0')
    assert not links.may_be_in(b'arm\0gripper\0')
