import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from voxel_risk_planner.simulation.vehicle import SimulatedVehicle

pytest.importorskip('rotorpy')


def test_stands_until_told_then_flies_the_command_and_cannot_sink_into_the_ground():
    vehicle = SimulatedVehicle((1, 2, 30), wind=(3, 0, 0))
    vehicle.fly(np.zeros(3), 0.0, 1)
    assert list(vehicle.position) == [1, 2, 30]
    vehicle.fly(np.array([2.0, -1.0, 0.5]), 0.5, 2)
    assert vehicle.velocity == pytest.approx([2, -1, 0.5], abs=0.2)
    attitude = Rotation.from_quat(vehicle.quaternion)
    assert attitude.as_euler('ZYX')[0] == pytest.approx(1, abs=0.05)
    assert vehicle.rotation == pytest.approx(attitude.as_matrix())
    vehicle.fly(np.array([0, 0, -2.0]), 0.0, 1.5)
    assert vehicle.position[2] == pytest.approx(30, abs=0.01)


def test_gusts_push_it_and_repeat_with_their_seed():
    def end(seed):
        vehicle = SimulatedVehicle((0, 0, 0), gust=2.0, seed=seed)
        vehicle.fly(np.array([0, 0, 1.0]), 0.0, 1)
        return vehicle.position

    assert np.array_equal(end(1), end(1))
    assert np.linalg.norm(end(1) - end(2)) > 0.05
