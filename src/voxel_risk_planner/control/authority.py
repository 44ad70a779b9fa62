"""Whether the follower is in command, by its enable switch and the autopilot's status."""

import math
from dataclasses import dataclass

_SILENCE = 2.0  # Seconds after which an autopilot's last status no longer counts.


@dataclass
class Authority:
    """Until an autopilot has sent a status, the switch alone decides. Times are seconds."""

    is_enabled: bool = True
    # To hold a place without a route, an autopilot must be there to say if someone else takes over.
    # And the vehicle must be in the air, or the noise of its height would make it take off.
    may_hold: bool = False
    _refusal: str = ''
    _heard_at: float | None = None

    def hear(self, refusal: str, now: float, *, is_airborne: bool = False) -> None:
        """Record the autopilot's status. `refusal` says why it ignores us, or is empty."""
        self._refusal, self._heard_at, self.may_hold = refusal, now, is_airborne

    def forget(self) -> None:
        """Drop the autopilot's status, for an autopilot that cannot report whether it obeys."""
        self._refusal, self._heard_at, self.may_hold = '', None, False

    def why_not(self, now: float) -> str:
        """Return why the follower is not in command, or an empty string if it is."""
        if not self.is_enabled:
            return 'follower/enable is off'
        if self._heard_at is not None and math.fabs(now - self._heard_at) > _SILENCE:
            return 'the autopilot is silent'
        return self._refusal
