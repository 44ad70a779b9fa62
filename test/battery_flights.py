"""Closed-loop flights on a draining battery, in a head wind that rises."""

from dataclasses import dataclass

import numpy as np

from closed_loop import TICK, ClosedLoop
from oracles import touches
from timed_scenes import EPOCH
from voxel_risk_planner import Forecast, RiskMap

AIRSPEED, ENDURANCE, RESERVE = 8.0, 300.0, 30.0


class BatteryFlight(ClosedLoop):
    """The vehicle cannot exceed its airspeed in the true `wind`. Its gauge reads twice a second."""

    follow_period = 0.49

    def __init__(self, risk_map, start, sites=(), charge=1.0, **options):
        self.charge, self.drain, self.wind = charge, 1.0, np.zeros(3)
        self.endurance = options.get('endurance') or ENDURANCE
        self.gauge, self._read_at = lambda share: share, -np.inf
        super().__init__(risk_map, start, None, **options)
        self.navigator.set_sites(np.reshape(sites, (-1, 3)))
        self.settle()

    def respond(self, velocity):
        if self.position[2] > 0.3 or velocity[2] > 0.1:
            self.charge -= self.drain * TICK / self.endurance
        if self.gauge and self.now - self._read_at >= 0.5:
            self._read_at = self.now
            self.navigator.contingency.read_battery(self.gauge(max(self.charge, 0)), self.now)
        through_air = velocity - self.wind
        through_air[:2] /= max(1, np.linalg.norm(through_air[:2]) / AIRSPEED)
        return through_air + self.wind

    def call(self, service):
        goal = getattr(self.navigator.contingency, service)()
        self.navigator.set_goal(goal, round(self.now * 1e9))
        self.settle()
        return self


@dataclass
class Outcome:
    seconds_left: float
    metres_from_a_pad: float
    has_turned: bool
    has_warned: bool
    has_collided: bool
    has_left: bool


def town(rng):
    """400 × 120 m of houses, and pads in the open. The first two are at its west and east end."""
    risk = np.zeros((100, 30, 10), np.float32)
    for i, j in rng.integers((8, 0), (88, 27), (30, 2)):
        risk[i : i + rng.integers(2, 5), j : j + rng.integers(2, 5), : rng.integers(2, 9)] = 1
    columns = [(2, rng.integers(3, 27)), (97, rng.integers(3, 27))]
    columns += list(rng.integers((20, 2), (80, 28), (rng.integers(1, 3), 2)))
    for i, j in columns:
        risk[i - 1 : i + 2, j - 1 : j + 2] = 0
    return risk, np.column_stack([(np.array(columns) + 0.5) * 4, np.zeros(len(columns))])


def fly(seed, *, heeds_the_battery=True):
    """Fly east, on a battery that just suffices in still air. The wind is not forecast.

    Half of the flights lead against it to a pad. The others go with it to hover, so that every pad
    lies upwind. It rises in steps of 0.5 m/s, and each is reported 2 s late, as a new map or in odd
    flights as a new forecast. The battery drains up to a tenth faster than `endurance` says.
    """
    rng, is_downwind = np.random.default_rng(seed), seed % 4 > 1
    risk, pads = town(rng)
    goal, top, period = pads[1], rng.uniform(4, 6.5), rng.uniform(1.5, 4)
    seconds, east = rng.uniform(105, 125) + RESERVE / 2, -1
    if is_downwind:
        goal, pads = pads[1] + (0, 0, 14), np.delete(pads, 1, axis=0)
        top, period, east = rng.uniform(3.5, 5), rng.uniform(6, 14), 1
        seconds += np.linalg.norm(pads - goal, axis=1).min() / 4.5

    def known(speed):
        still = RiskMap(risk, 4, wind=(east * speed, 0))
        return Forecast([still], [EPOCH - 1, EPOCH + 1e4]) if seed % 2 else still

    flight = BatteryFlight(
        known(0.0),
        pads[0],
        pads[1:],
        charge=seconds / ENDURANCE,
        endurance=ENDURANCE * heeds_the_battery,
        reserve=RESERVE,
        max_airspeed=AIRSPEED - 0.5,
        clearance=2.0,
        min_altitude=8.0,
    )
    flight.drain, told, reasons = rng.uniform(1, 1.1), 0.0, set()
    flight.send(goal)
    while flight.charge > 0 and flight.now < EPOCH + ENDURANCE:
        if flight.state == 'reached' and flight.position[2] < 1:
            break
        true, reported = (
            min(0.5 * max((flight.now - EPOCH - late) // period, 0), top) for late in (5, 7)
        )
        flight.wind[0] = east * true
        if reported != told:
            flight.set_map(known(told := reported))
        flight.fly(0.5, until=None)
        reasons.add(flight.values['goal_reason'])
    track = np.array(flight.track)[:, 1:]
    return Outcome(
        flight.charge * ENDURANCE,
        np.linalg.norm(pads - flight.position, axis=1).min(),
        'battery' in reasons,
        'LOW_BATTERY' in flight.codes,
        touches(RiskMap(risk, 4), track[::10]),
        track[:, 0].max() > 40,
    )
