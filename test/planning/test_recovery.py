"""What a line is granted, and what must be announced, when it starts in an awkward place."""

import numpy as np
import pytest

from voxel_risk_planner import PlannerConfig, RiskMap
from voxel_risk_planner.planning.safety.audit import is_clear
from voxel_risk_planner.planning.safety.collision import Checker
from voxel_risk_planner.planning.safety.exemptions import Cause, exemptions_along, unannounced
from voxel_risk_planner.planning.safety.recovery import grant

RISK = np.zeros((60, 40, 30))
RISK[30:50, 10:30, :20] = 0.9  # A storm,
RISK[:, :, 0] = RISK[40, 10:15] = 1  # the ground, and a wall in the storm.
CHECKER = Checker(RiskMap(RISK), PlannerConfig(clearance=2, max_risk=0.8, escape_distance=6))


def granted(*corners, checker=CHECKER, exemptions=()):
    """The causes, margin and band for a line through these corners. None if it collides."""
    legs = np.linspace(corners[:-1], corners[1:], 21, axis=1)[:, :-1]
    line = np.vstack([legs.reshape(-1, 3), corners[-1]])
    found = grant(checker, line, exemptions)
    if found is None:
        return None
    assert is_clear(checker, line, (*exemptions, *found.exemptions))
    is_silent = is_clear(checker, line, unannounced((*exemptions, *found.exemptions)))
    assert is_silent == (found.margin == found.band == found.overrun == 0)
    causes = ' '.join(
        each.cause.name + '*' * bool(each.terms.leaving.any()) for each in found.exemptions
    )
    return causes, round(found.margin, 2), round(found.band, 2)


@pytest.mark.parametrize(
    ('corners', 'expected'),
    [
        ([(5, 5, 5), (20, 5, 5)], ('', 0, 0)),
        ([(5, 5, 2), (8, 5, 4)], ('CONNECTOR', 0, 0)),
        ([(5, 5, 1), (7, 5, 1), (9, 5, 4)], ('CONNECTOR', 0, 0)),
        ([(5, 5, 5), (9, 5, 2.25), (12, 5, 5)], ('MOMENTUM', 0.75, 0)),
        ([(5, 5, 2), (7, 5, 1.5), (9, 5, 4)], ('CONNECTOR MOMENTUM', 0.5, 0)),
        ([(5, 5, 2), (14, 5, 2), (15, 5, 4)], ('CONNECTOR MOMENTUM', 1, 0)),  # The reach is 7 m.
        ([(5, 5, 2), (5, 14, 2), (5, 15, 4)], ('CONNECTOR MOMENTUM', 1, 0)),
        ([(29, 20, 5), (29, 20, 14), (25, 20, 14)], ('CONNECTOR MOMENTUM', 1, 0)),
        ([(5, 5, 5), (9, 5, 1), (12, 5, 5)], None),
        ([(5, 5, 1), (7, 5, 0.9), (9, 5, 4)], None),
        ([(5, 5, 5), (-1, 5, 5), (5, 5, 6)], None),
        ([(33, 20, 9), (25, 20, 9)], ('ESCAPE* CONNECTOR', 0, 0)),
        ([(36, 20, 9), (25, 20, 9)], ('ESCAPE* CONNECTOR', 0, 0)),
        ([(48, 20, 9), (25, 20, 9)], ('ESCAPE* CONNECTOR MOMENTUM*', 0, 0)),
        (
            [(33, 20, 9), (33, 20, 2), (28, 20, 5), (25, 20, 5)],
            ('ESCAPE* CONNECTOR MOMENTUM*', 1, 0),
        ),
        ([(43, 12, 9), (36, 12, 9)], None),
        ([(33, 20, 5), (33, 20, 1), (25, 20, 5)], None),
        ([(33, 20, 1), (32, 20, 0.9), (25, 20, 5)], None),
        ([(33, 20, 9), (28, 20, 9), (31, 20, 9)], None),
    ],
)
def test_the_margin_the_ground_and_a_storm(corners, expected):
    assert granted(*corners) == expected


def test_an_overrun_is_the_metres_flown_inside_beyond_escape_distance():
    there_and_back = np.linspace([(32, 20, 9), (36, 20, 9)], [(36, 20, 9), (25, 20, 9)], 20, axis=1)
    assert grant(CHECKER, there_and_back.reshape(-1, 3), ()).overrun == pytest.approx(4 + 6 - 6)


def test_the_least_dip_into_the_margin_is_announced():
    assert grant(CHECKER, np.array([(5, 5, 4), (6, 5, 3 - 1e-6), (7, 5, 4)]), ()).margin > 0


def test_the_band():
    checker = Checker(RiskMap(RISK), PlannerConfig(min_altitude=22, max_altitude=24))
    assert granted((5, 5, 18), (8, 5, 23), checker=checker) == ('CONNECTOR', 0, 0)
    assert granted((5, 5, 23), (8, 5, 25.5), (9, 5, 23), checker=checker) == ('MOMENTUM', 0, 1.5)
    assert granted((5, 5, 21), (6, 5, 20), (7, 5, 23), checker=checker) == (
        'CONNECTOR MOMENTUM',
        0,
        1,
    )
    assert granted((5, 5, 22), (9, 5, 22 - 1e-9), checker=checker) == ('', 0, 0)


def test_a_pads_own_connector_needs_no_grant_but_an_old_overrun_is_announced_again():
    pad = exemptions_along(CHECKER, np.array([(9, 5, 1), (9, 5, 1.2), (9, 5, 4)]))
    assert granted((5, 5, 5), (9, 5, 5), (9, 5, 1), exemptions=pad) == ('', 0, 0)
    dip = (5, 5, 5), (9, 5, 2.25), (12, 5, 5)
    overrun = exemptions_along(CHECKER, np.array(dip), Cause.MOMENTUM)
    assert granted(*dip, exemptions=overrun) == ('MOMENTUM', 0.75, 0)
