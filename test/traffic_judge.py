"""An independent check of separation. It shares no code with the product.

A flight is rows of t, x, y, z, with steady motion between them. It is sampled every `STEP`, and so
is the time by which one flight of a pair is early or late.
"""

import csv
import itertools
import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

STEP = 0.02  # Seconds.
_CHUNK = 100  # Samples that are passed over together if their boxes are apart.
_ROUNDING = 1e-6


@dataclass(frozen=True)
class Approach:
    """Where two flights come nearest. Below a `share` of 1 of the separation, they have lost it."""

    names: tuple
    share: float
    time: float

    @property
    def is_lost(self):
        return self.share < 1 - _ROUNDING


def read_fleet(folder):
    """The rows of a table of departures by name, and the flights of those that have one."""
    with (folder / 'departures.csv').open(encoding='utf-8', newline='') as stream:
        table = {row['name']: row for row in csv.DictReader(stream)}
    flights = {}
    for name, row in table.items():
        if row['trajectory']:
            values = np.genfromtxt(folder / row['trajectory'], delimiter=',', names=True)
            flights[name] = np.column_stack([values[n] for n in ('posix_time', 'x', 'y', 'z')])
    return table, flights


def losses(flights, across, above, margin=0.0, staying=()):
    """The pairs among flights by name that lose their separation."""
    found = approaches(flights, across, above, margin, staying)
    return [each for each in found if each.is_lost]


def approaches(flights, across, above, margin=0.0, staying=()):
    """The approaches within 1.2 times the separation, if one may be `margin` early or late.

    A flight is gone after its last time, unless its name is among the `staying`.
    """
    step = margin / math.ceil(margin / STEP) if margin else STEP
    reach = round(margin / step)
    first = min((rows[0, 0] for rows in flights.values()), default=0)
    last = max((rows[-1, 0] for rows in flights.values()), default=0) + margin + 1
    sampled = {
        name: _Samples(rows - (first, 0, 0, 0), step, last - first if name in staying else None)
        for name, rows in flights.items()
    }
    found = []
    for (a, one), (b, other) in itertools.combinations(sampled.items(), 2):
        share, tick = _nearest(one, other, reach, np.array([across, across, above]))
        if share < 1.2:
            found.append(Approach((a, b), share, first + tick * step))
    return found


class _Samples:
    """A flight's positions at the ticks from `begin` up to `end`, on a clock that all share."""

    def __init__(self, rows, step, until):
        self.begin = math.ceil(rows[0, 0] / step)
        self.end = math.floor((until or rows[-1, 0]) / step) + 1
        times = step * np.arange(self.begin, self.end)
        self._points = np.column_stack([np.interp(times, rows[:, 0], a) for a in rows.T[1:]])

    def at(self, begin, end):
        """Where it is not in the air, it is infinitely far away."""
        points = np.full((end - begin, 3), np.inf)
        low, high = max(begin, self.begin), min(end, self.end)
        if low < high:
            points[low - begin : high - begin] = self._points[low - self.begin : high - self.begin]
        return points


def _nearest(one, other, reach, separation):
    best = math.inf, 0
    begin, end = max(one.begin, other.begin - reach), min(one.end, other.end + reach)
    for low in range(begin, end, _CHUNK):
        high = min(low + _CHUNK, end)
        own, near = one.at(low, high) / separation, other.at(low - reach, high + reach) / separation
        there = near[np.isfinite(near[:, 0])]
        gaps = np.append(own.min(0) - there.max(0), there.min(0) - own.max(0)) if len(there) else 2
        if np.max(gaps) < 1.2:
            x, y, z = np.moveaxis(
                sliding_window_view(near, 2 * reach + 1, 0) - own[..., None], 1, 0
            )
            shares = np.maximum(np.hypot(x, y), np.abs(z)).min(axis=1)
            best = min(best, (float(shares.min()), low + int(shares.argmin())))
    return best
