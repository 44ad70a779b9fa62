import pytest

from voxel_risk_planner import PlanningError, evaluate
from voxel_risk_planner.pictures.saving import save_picture
from voxel_risk_planner.simulation.town import town

pytest.importorskip('matplotlib')

from matplotlib.figure import Figure

from voxel_risk_planner.pictures.flat.tradeoff import plot_tradeoff


@pytest.mark.parametrize(
    ('name', 'mark'), [('a.png', b'\x89PNG'), ('a.SVG', b'<svg'), ('a.pdf', b'%PDF')]
)
def test_the_name_chooses_the_format(tmp_path, name, mark):
    results = {w: evaluate(town(0).risk_map, [(1, 1, 9), (9 + 20 * w, 1, 9)]) for w in (0, 1)}
    plot_tradeoff(results, [1, 2], str(tmp_path / name))
    assert mark in (tmp_path / name).read_bytes()[:400]


def test_an_unknown_format_is_refused_and_nothing_is_written(tmp_path):
    with pytest.raises(PlanningError, match='End its name in'):
        save_picture(Figure(), tmp_path / 'a.bmp')
    assert list(tmp_path.iterdir()) == []
