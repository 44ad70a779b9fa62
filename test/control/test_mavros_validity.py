from voxel_risk_planner.control.mavros_validity import MavrosValidity

GOOD = dict.fromkeys(['attitude', 'position', 'horizontal', 'vertical'], True)
LOST = GOOD | {'position': False, 'horizontal': False}
FAULT = dict.fromkeys(GOOD, False)  # As PX4 1.14 and 1.15 report any fault.


def after(*statuses):
    """They come a second apart, from time 0."""
    validity = MavrosValidity()
    for time, status in enumerate(statuses):
        validity.see_status(time, **status)
    return validity


def test_without_a_status_the_position_is_trusted():
    assert after().is_valid(100)


def test_a_fault_alone_is_borne_only_as_long_as_px4_would_dead_reckon():
    assert after(GOOD, FAULT, FAULT).is_valid(4.9)
    assert not after(GOOD, *[FAULT] * 5).is_valid(5.1)
    assert after(GOOD, *[FAULT] * 8, GOOD).is_valid(9)


def test_fixes_vouch_for_the_position_through_a_long_fault():
    validity = after(GOOD, *[FAULT] * 60)
    validity.see_fix(60)
    assert validity.is_valid(60.5)
    assert not validity.is_valid(61.5)


def test_a_lost_position_counts_at_once_and_no_fault_hides_it():
    for validity in (after(GOOD, LOST), after(GOOD, LOST, FAULT)):
        validity.see_fix(2)
        assert not validity.is_valid(2)


def test_an_estimator_that_has_not_started_has_no_position():
    assert not after(FAULT).is_valid(0)
