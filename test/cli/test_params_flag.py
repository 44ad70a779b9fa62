"""No limit in a parameter file is dropped without an error."""

from argparse import Namespace
from pathlib import Path

import pytest

from voxel_risk_planner.cli.arguments.vehicle import given_options
from voxel_risk_planner.errors import InputError

pytest.importorskip('yaml')
HEAD = '/**/planner:\n  ros__parameters:\n    clearance: 3\n'


def read(folder, text):
    (file := folder / 'v.yaml').write_text(text)
    return given_options(Namespace(params=[str(file)]))


@pytest.mark.parametrize(
    ('text', 'says'),
    [
        (HEAD + '  min_height: 9', 'min_height is not beneath ros__parameters'),
        (HEAD + 'min_height: 9', 'min_height is not beneath ros__parameters'),
        (HEAD + '  min_hight: 9', 'min_hight is not beneath'),
        (HEAD + '    limits:\n      min_height: 9', 'min_height is beneath limits'),
        (HEAD + '    min_hight: 9', 'Did you mean min_height'),
        (HEAD + '    MAX-SPEED: 9', 'Did you mean max_speed'),
        (HEAD + '/**:\n  ros__parameters: {max_heigth: 9}', 'Did you mean max_height'),
        (HEAD + '/**:\n  ros_parameters: {max_height: 9}', 'max_height is not beneath'),
        ('min_height: 9', 'two lines.*\n/\\*\\*/planner:\n  ros__parameters:'),
    ],
)
def test_a_misplaced_or_misspelt_limit_is_an_error(tmp_path, text, says):
    with pytest.raises(InputError, match=says):
        read(tmp_path, text)


def test_other_nodes_parameters_are_left_alone(tmp_path):
    others = '/**:\n  ros__parameters: {max_deviation: 2, max_range: 9, camera: {timeout: 1}}'
    assert read(tmp_path, HEAD + others) == {'clearance': 3}


@pytest.mark.parametrize('file', sorted((Path(__file__).parents[2] / 'config').glob('drone*.yaml')))
def test_our_own_files_are_read(file):
    assert given_options(Namespace(params=[str(file)]))
