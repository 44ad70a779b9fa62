"""An autopilot's batteries as one figure: the charge of the emptiest.

PX4 and MAVROS report an unknown charge as a negative number, and report empty sockets too.
"""

import math
from dataclasses import dataclass

_MOST_AGE = 10.0  # Seconds. Over MAVLink, PX4 reports each battery every 2 s.
_NO_VOLTAGE = 65.535  # MAVLink's greatest number of millivolts, which MAVROS takes for real.


@dataclass(frozen=True)
class Pack:
    """One battery. `remaining` is from 0 to 1. What is unknown is NaN."""

    is_connected: bool = False
    remaining: float = math.nan
    voltage: float = math.nan

    @classmethod
    def reported(cls, remaining: float, voltage: float, *, is_connected: bool) -> 'Pack':
        if not is_connected:
            return cls()
        return cls(
            is_connected,
            remaining if 0 <= remaining <= 1 else math.nan,
            voltage if voltage > 0 else math.nan,
        )

    @classmethod
    def from_mavros(cls, percentage: float, voltage: float, *, is_present: bool) -> 'Pack':
        """MAVROS calls an empty socket present. It has neither a charge nor a voltage."""
        voltage = math.nan if math.isclose(voltage, _NO_VOLTAGE, abs_tol=1e-4) else voltage
        is_connected = is_present and (percentage >= 0 or voltage > 0)
        return cls.reported(percentage, voltage, is_connected=is_connected)


class Packs:
    """The latest report of each battery. Times are in seconds."""

    def __init__(self) -> None:
        self._latest: dict[str, tuple[float, Pack]] = {}

    def see(self, time: float, name: str, pack: Pack) -> None:
        self._latest[name] = time, pack

    def emptiest(self, time: float) -> Pack:
        """Of those that are connected. One that is unknown or silent may be the emptiest."""
        packs = [
            pack if abs(time - heard) <= _MOST_AGE else Pack(is_connected=True)
            for heard, pack in self._latest.values()
            if pack.is_connected
        ]
        unknown = (pack for pack in packs if math.isnan(pack.remaining))
        return next(unknown, min(packs, key=lambda pack: pack.remaining, default=Pack()))
