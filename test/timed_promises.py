"""What the manual promises of a timed flight, and the little that it excuses.

Like timed_judge.py, this shares no code with the product. A *breach* holds the metres by which each
sample of a flight lies within the clearance, or above the ceiling.
"""

import re
from dataclasses import replace

import numpy as np

import timed_judge

_ROUNDING = 1e-4  # Metres.
_NOTED = 0.01  # The metres in a note are rounded to this.
_AT_A_STOP = 0.1  # Metres.
_FIRST_BOX = 1.5  # Voxels from an end that its first exemption may span.
_SPARE_VOXELS = 3  # In the reach of a connector.


def broken(flown, scene, stops, velocity=(0, 0, 0), route_notes=()):
    """What a flight breaks, in words. `stops` are its start, any waypoints, and its goal."""
    config, flight = scene.config, _Flight(flown, scene, np.array(stops), velocity)
    said = _figure(r'it takes ([\d.]+) s, above max_flight_time', flown.notes)
    is_announced = np.any(velocity) and abs(said - flown.flight_time) < 0.051
    corner = np.multiply(scene.risks.shape[1:], scene.side)
    promises = {
        'it begins elsewhere': np.allclose(flown.positions[0], stops[0]),
        'it begins at another velocity': np.allclose(flown.velocities[0], velocity, atol=0.02),
        'it misses a waypoint': all(len(each) for each in flight.visits),
        'it misses its goal': np.allclose(flown.positions[-1], stops[-1]),
        'it leaves the map': (np.abs(flown.positions - corner / 2) <= corner / 2 + 1e-6).all(),
        'it leaves outside its window': scene.window[0] <= flown.departure <= scene.window[1],
        'it takes too long': is_announced or not 0 < config.max_flight_time < flown.flight_time,
    }
    world = scene.risks, scene.times, scene.side, replace(config, clearance=0), scene.winds
    return [
        *timed_judge.faults(flown, *world),
        *flight.too_near(),
        *flight.too_high(route_notes),
        *(fault for fault, holds in promises.items() if not holds),
    ]


class _Flight:
    def __init__(self, flown, scene, stops, velocity):
        self._scene, self._stops, self._notes = scene, stops, flown.notes
        self._when, self._points = timed_judge.finely_sampled(flown, scene.times, scene.side)
        self._seconds, config = self._when - flown.departure, scene.config
        # A swerve takes no longer than it would to stop, and to reach the same speed backward.
        to_stop = np.linalg.norm(velocity) / config.max_acceleration
        to_stop += config.max_jerk and config.max_acceleration / config.max_jerk
        self._swerve = np.searchsorted(self._seconds, 2 * to_stop) if np.any(velocity) else 0
        self.visits, first = [], 0  # The samples at each waypoint, in turn.
        for waypoint in stops[1:-1]:
            is_there = np.linalg.norm(self._points[first:] - waypoint, axis=1) < _AT_A_STOP
            self.visits.append(first + np.flatnonzero(is_there))
            first += is_there.argmax()

    def too_near(self):
        """Only a lasting obstacle may be near a waypoint or the goal.

        The start may also be near what is closed as it leaves, if that is as early as it can.
        """
        scene, config = self._scene, self._scene.config
        closed = scene.risks >= config.max_risk
        lasting = at_first = closed.all(axis=0)
        if self._when[0] == scene.window[0]:
            worst = timed_judge.worst_around(scene.risks, scene.times, self._when[0], config)
            at_first = worst >= config.max_risk
        gaps = timed_judge.gaps(self._points, lasting, scene.side, config.clearance)
        walls = config.clearance - gaps
        early = self._within_the_clearance(closed & at_first & ~lasting)
        late = self._within_the_clearance(closed & ~at_first)
        noted = _figure(r'([\d.]+) m into the margin', self._notes)
        leaving = self._from_the_start(np.maximum.reduce([walls, early, late]), noted)
        cases = (
            ('an obstacle', walls, np.maximum(leaving, self._at_the_other_stops(walls))),
            ('what is closed as it leaves', early, leaving),
            ('a closure', late, np.minimum(leaving, self._from_the_start(late, noted, own=0))),
        )
        for what, breach, excused in cases:
            yield from self._beyond(breach, excused, f'too near to {what}')

    def too_high(self, route_notes):
        ceiling, heights = self._scene.config.max_altitude, self._points[:, 2]
        breach = (heights - ceiling).clip(0)
        noted = _figure(r'([\d.]+) m out of the band', self._notes)
        excused = np.maximum(self._from_the_start(breach, noted), self._at_the_other_stops(breach))
        for stop, rows in zip(self._stops, self._rows_of_the_stops(), strict=True):
            if rise := self._rise_from(stop, route_notes):
                for way in (way for row in rows[:1] for way in self._ways_from(row)):
                    # It may rise once, on its way out. After that it must only come down.
                    peak = breach[way].argmax()
                    once = np.append(
                        np.full(peak, np.inf), np.minimum.accumulate(breach[way][peak:])
                    )
                    excused[way] = np.maximum(excused[way], once.clip(max=rise))
        yield from self._beyond(breach, excused, 'too high')

    def _rise_from(self, stop, route_notes):
        """The metres above the ceiling to which the connector of a stop may rise."""
        scene, ceiling = self._scene, self._scene.config.max_altitude
        if stop[2] > ceiling:  # If obstacles are near, it leads through the centres of voxels.
            worst = scene.risks.max(axis=0)
            gap = timed_judge.gap(stop, worst, scene.side, scene.config)
            centre = (stop[2] // scene.side + 0.5) * scene.side
            return max(centre - ceiling, 0) * (gap < scene.config.clearance + scene.side / 2)
        pattern = r'The line from \((.+?)\) to open air rises ([\d.]+) m above max_altitude'
        for place, metres in re.findall(pattern, ' '.join(route_notes)):
            if np.allclose(np.array(place.split(','), float), stop, rtol=0, atol=0.51):
                return float(metres) + _NOTED
        return 0

    def _within_the_clearance(self, closed):
        """The breach of the voxels that are closed in each step."""
        scene, clearance = self._scene, self._scene.config.clearance
        gaps = np.full(len(self._when), float(clearance))
        when = self._when.clip(self._when[0] + 1e-5)  # It may leave just as a step begins.
        for step, voxels in enumerate(closed):
            rows = timed_judge.is_during(when, scene.times, step, scene.config)
            own = timed_judge.gaps(self._points[rows], voxels, scene.side, clearance)
            gaps[rows] = np.minimum(gaps[rows], own)
        return clearance - gaps

    def _from_the_start(self, breach, noted, own=np.inf):
        """What is excused of a breach. A swerve may lose as many metres as a note says."""
        excused = self._recovery(breach, 0).clip(max=own)
        if noted and self._swerve:
            last = min(self._swerve, len(breach) - 1)
            excused[: last + 1] += noted + _NOTED
            excused[last:] = self._recovery(breach, last)[last:].clip(max=excused[last])
        return excused

    def _at_the_other_stops(self, breach):
        visits = [each for each in self._rows_of_the_stops()[1:] if len(each)]
        return np.max([self._recovery(breach, each[breach[each].argmax()]) for each in visits], 0)

    def _rows_of_the_stops(self):
        return [np.array([0]), *self.visits, np.array([len(self._points) - 1])]

    def _recovery(self, breach, row):
        """Going away from a sample, a flight must never lose what it has gained.

        Close to it, a smooth line may round a corner. But it may be no worse than at the sample.
        """
        excused = np.zeros(len(breach))
        for way in self._ways_from(row):
            excused[way] = np.minimum.accumulate(breach[way])
            excused[self._in_the_first_box(way)] = breach[row]
        return excused

    def _in_the_first_box(self, way):
        apart = np.abs(self._points[way] - self._points[way[0]]).max(axis=1)
        is_near = apart <= _FIRST_BOX * self._scene.side
        return way[np.logical_and.accumulate(is_near)]

    def _ways_from(self, row):
        """The samples after one, and those before it, as far as a connector reaches."""
        point, config = self._points[row], self._scene.config
        reach = 2 * config.clearance + max(point[2] - config.max_altitude, 0)
        is_near = (
            np.abs(self._points - point).max(axis=1) <= reach + _SPARE_VOXELS * self._scene.side
        )
        ways = np.arange(row, len(is_near)), np.arange(row, -1, -1)
        return [way[np.logical_and.accumulate(is_near[way])] for way in ways]

    def _beyond(self, breach, excused, what):
        row = (breach - excused).argmax()
        if (metres := breach[row] - excused[row]) > _ROUNDING:
            yield f'it is {metres:.4f} m {what} after {self._seconds[row]:.1f} s'


def _figure(pattern, notes):
    """The highest number that a note gives, or else 0."""
    return max(map(float, re.findall(pattern, ' '.join(notes))), default=0.0)
