"""Whether the follower is in command: by its switch, and by what the autopilot says."""

import math
from dataclasses import dataclass

_SILENCE = 2.0  # Seconds after which an autopilot's last word no longer counts.


@dataclass
class Authority:
    """Until an autopilot has spoken, the switch alone decides. Times are seconds."""

    is_enabled: bool = True
    # To hold a place without a route, an autopilot must be there to say if someone else takes over.
    # And the vehicle must be in the air, or the noise of its height would make it take off.
    may_hold: bool = False
    _refusal: str = ''
    _heard_at: float | None = None

    def hear(self, refusal: str, now: float, *, is_airborne: bool = False) -> None:
        """The autopilot obeys us, unless there is a `refusal`: why it does not."""
        self._refusal, self._heard_at, self.may_hold = refusal, now, is_airborne

    def forget(self) -> None:
        """For an autopilot that cannot tell."""
        self._refusal, self._heard_at, self.may_hold = '', None, False

    def why_not(self, now: float) -> str:
        """Empty while the follower is in command."""
        if not self.is_enabled:
            return 'follower/enable is off'
        if self._heard_at is not None and math.fabs(now - self._heard_at) > _SILENCE:
            return 'the autopilot is silent'
        return self._refusal
