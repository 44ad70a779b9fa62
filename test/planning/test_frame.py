import numpy as np
import pytest

from voxel_risk_planner.grid import Grid
from voxel_risk_planner.planning.geometry.frame import frame_of


@pytest.mark.parametrize('origin', [(0, 0, 0), (-0.3, 7.1, -2), (683_000.1, 5_247_000.7, 400)])
def test_the_kernel_puts_each_point_in_the_voxel_that_the_grid_does(origin):
    """Most lie on a face, or within rounding of one."""
    grid, rng = Grid((7, 5, 3), (0.2, 0.1, 0.3), origin), np.random.default_rng(0)
    units = rng.integers(-1, np.add(grid.shape, 2), (3000, 3))
    points = grid.to_metres(units + rng.choice([0, 1e-11, -1e-11, -1e-6, 0.5], units.shape))
    expected = [
        tuple(voxel) if is_inside else None
        for voxel, is_inside in zip(grid.index_of(points), grid.contains(points), strict=True)
    ]
    assert (frame_of(grid).units(points) == grid.to_voxel_units(points)).all()
    assert 500 < expected.count(None) < 2500
    assert list(map(frame_of(grid).voxel_at, points)) == expected
    assert frame_of(grid).voxel_at(np.array([np.nan, *origin[1:]])) is None
