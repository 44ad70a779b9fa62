"""RotorPy's Hummingbird quadrotor, flown by velocity commands through gusts."""

import math

import numpy as np
from numpy.typing import ArrayLike
from transforms3d.quaternions import quat2mat

from voxel_risk_planner.errors import require_extra
from voxel_risk_planner.grid import Floats

STEP = 0.01  # Seconds between runs of the controller.
GUST_TIME = 2.0  # Seconds over which a gust is correlated.
GUST_SHAPE = np.array([1.0, 1.0, 0.5])  # Near the ground, vertical gusts are the weaker.
INTEGRAL_GAIN = 1.0  # 1/s², on the velocity error.
GRAVITY = 9.81
TAKE_OFF_SPEED = 0.02  # m/s
SOLVER = {'first_step': STEP, 'rtol': 1e-2, 'atol': 1e-3}  # Tighter is slower, for the same flight.


class SimulatedVehicle:
    """Stands at `start`, on level ground, until it is first told to move.

    `wind` is the air's mean velocity, and `gust` its horizontal standard deviation, in m/s.
    """

    def __init__(
        self, start: ArrayLike, wind: ArrayLike = (0, 0, 0), gust: float = 0.0, seed: int = 0
    ) -> None:
        require_extra('sim', 'The simulator', 'rotorpy')
        from rotorpy.controllers.quadrotor_control import SE3Control
        from rotorpy.vehicles.hummingbird_params import quad_params
        from rotorpy.vehicles.multirotor import Multirotor

        self._start = np.array(start, dtype=float)
        self._wind, self._gust = np.array(wind, dtype=float), gust * GUST_SHAPE
        self._random = np.random.default_rng(seed)
        self._turbulence = self._random.standard_normal(3)
        self._model = Multirotor(quad_params, enable_ground=True, integrator_kwargs=SOLVER)
        self._controller = SE3Control(quad_params)
        self._state = {name: np.zeros(3) for name in ('x', 'v', 'w', 'wind')}
        self._state.update(q=np.array([0.0, 0.0, 0.0, 1.0]), rotor_speeds=np.zeros(4))
        self._integral = np.zeros(3)
        self._yaw = 0.0
        self._parked = True

    @property
    def position(self) -> Floats:
        return np.asarray(self._start + self._state['x'])

    @property
    def velocity(self) -> Floats:
        return self._state['v'].copy()

    @property
    def quaternion(self) -> Floats:
        """x, y, z, w."""
        return self._state['q'].copy()

    @property
    def rotation(self) -> Floats:
        return np.asarray(quat2mat(np.roll(self._state['q'], 1)))

    @property
    def body_rates(self) -> Floats:
        return self._state['w'].copy()

    def fly(self, velocity: Floats, yaw_rate: float, seconds: float) -> None:
        """Follow a velocity in the world frame, for a whole number of steps."""
        self._parked &= bool(np.linalg.norm(velocity) < TAKE_OFF_SPEED)
        for _ in range(round(seconds / STEP)):
            self._blow()
            if not self._parked:
                self._state = self._model.step(self._state, self._control(velocity, yaw_rate), STEP)

    def _blow(self) -> None:
        # A Gauss-Markov process. RotorPy's Dryden gusts need torch and NumPy's global seed.
        kept = math.exp(-STEP / GUST_TIME)
        fresh = math.sqrt(1 - kept**2) * self._random.standard_normal(3)
        self._turbulence = kept * self._turbulence + fresh
        self._state['wind'] = self._wind + self._gust * self._turbulence

    def _control(self, velocity: Floats, yaw_rate: float) -> object:
        """An autopilot's velocity loop: RotorPy's controller with no position error to act on."""
        state, gain = self._state, self._controller.kd_pos
        error = velocity - state['v']
        wanted = gain * error + self._integral
        possible = _within_limits(wanted)
        if state['x'][2] > 0:
            self._integral += INTEGRAL_GAIN * STEP * error * (wanted == possible)
        self._yaw += yaw_rate * STEP
        target = {
            'x': state['x'],
            'x_dot': state['v'],
            'x_ddot': possible,
            'yaw': self._yaw,
            'yaw_dot': yaw_rate,
        }
        return self._controller.update(0.0, state, target)


def _within_limits(acceleration: Floats) -> Floats:
    """Lift from a third of the weight to twice the weight, and at most 45° of tilt."""
    x, y, z = acceleration
    z = min(max(z, -2 / 3 * GRAVITY), GRAVITY)
    excess = max(1.0, math.hypot(x, y) / (GRAVITY + z))
    return np.array([x / excess, y / excess, z])
