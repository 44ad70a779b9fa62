import numpy as np
import pytest

shapely = pytest.importorskip('shapely')

from voxel_risk_planner.grid import Grid
from voxel_risk_planner.risk import footprints as module
from voxel_risk_planner.risk.columns import Spans

GRID = Grid((12, 9, 6), (2, 3, 5), (-4, 1, 10))


def touched(shapes):
    return {
        (int(owner), int(column))
        for batch in module.footprints(np.array(shapes, dtype=object), GRID)
        for owner, column in zip(*batch, strict=True)
    }


@pytest.mark.parametrize('on_faces', [False, True])
def test_footprints_are_the_cells_whose_inside_geos_finds_touched(on_faces, monkeypatch):
    monkeypatch.setattr(module, '_BATCH_CELLS', 500)
    rng = np.random.default_rng(2)
    shapes = []
    while len(shapes) < 300:
        units = rng.uniform(-2, 13, (rng.integers(3, 7), 2))
        corners = (units.round() if on_faces else units) * (2, 3) + (-4, 1)
        shape = shapely.Polygon(corners)
        if not on_faces and len(shapes) % 4 == 0:
            shape = shapely.LineString(corners)
        elif shape.is_valid and len(shapes) % 3 == 0:
            hole = shapely.box(4, 10, 8, 16)
            shape = shape.difference(hole) if shape.contains(hole) or not on_faces else shape
        if shape.is_valid and not shape.is_empty and not shape.geom_type.startswith('Multi'):
            shapes.append(shape)
    x, y = GRID.edges(0)[:, None], GRID.edges(1)
    cells = shapely.box(x[:-1] + 1e-5, y[:-1] + 1e-5, x[1:] - 1e-5, y[1:] - 1e-5).ravel()
    expected = np.argwhere(shapely.intersects(np.array(shapes)[:, None], cells))
    assert touched(shapes) == set(map(tuple, expected.tolist()))


def test_a_mast_or_wire_on_a_face_still_blocks():
    assert touched([shapely.Point(0, 4)]) == {(0, 2 * 9 + 1)}
    assert touched([shapely.LineString([(0, 4), (0, 9)])]) == {(0, 19), (0, 20)}


def test_spans_agree_with_painting_one_by_one():
    rng = np.random.default_rng(3)
    spans, expected, faces = Spans(GRID), np.zeros((108, 6), bool), GRID.edges(2)
    for _ in range(5):
        columns, bottom = rng.integers(0, 108, 40), rng.integers(0, 45, 40)
        top = bottom + rng.integers(1, 15, 40)
        spans.add(columns, bottom, top)
        for column, low, high in zip(columns, bottom, top, strict=True):
            expected[column] |= (faces[:-1] < high) & (faces[1:] > low)
    assert (spans.voxels() == expected.reshape(GRID.shape)).all()
