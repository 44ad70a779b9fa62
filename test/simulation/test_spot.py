import numpy as np
import pytest

from voxel_risk_planner import Planner, PlannerConfig, RiskMap, load_map
from voxel_risk_planner.errors import InputError
from voxel_risk_planner.simulation.spot import free_spot


def test_it_is_in_the_street_and_not_on_a_roof_or_under_one():
    risk = np.zeros((40, 40, 20))
    risk[:, :, 0] = risk[12:28, 12:28, :9] = risk[:30, :, 12] = 1
    x, _, z = free_spot(RiskMap(risk))
    assert (x >= 32.5, z) == (True, 1)


def test_a_map_without_room_is_refused():
    with pytest.raises(InputError, match='no level spot'):
        free_spot(RiskMap(np.ones((20, 20, 20))))


@pytest.mark.parametrize('name', ['manhattan', 'davos'])
def test_the_drone_can_take_off_from_it_in_a_real_place(data, name):
    place = load_map(data / 'maps' / f'{name}.nc')
    spot = free_spot(place)
    i, j, k = place.grid.index_of(spot + np.array([0, 0, 0.1]))
    assert place.risk[i, j, :k].all()
    route = Planner(place, PlannerConfig(clearance=1)).plan(spot, spot + np.array([0, 0, 10]))
    assert route.path[0] == pytest.approx(spot)
