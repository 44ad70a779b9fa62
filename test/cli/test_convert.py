import numpy as np
import pytest

from voxel_risk_planner.cli.main import main
from voxel_risk_planner.formats.netcdf import load_map

WORLD = """<sdf version="1.9"><world name="w">
  <include><uri>model://not_on_this_machine</uri><name>drone</name></include>
  <model name="wall"><link name="l"><collision name="c">
    <geometry><box><size>2 4 6</size></box></geometry>
  </collision></link></model>
</world></sdf>"""
# A chain of 15 inner nodes down to the cells at the origin: one occupied, and one free above it.
SCAN = b'# Octomap OcTree binary file\nid OcTree\nsize 18\nres 0.5\ndata\n'
SCAN += b'\0\xc0' + b'\3\0' * 14 + b'\2\1'


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / 'a.WORLD').write_text(WORLD)
    (tmp_path / 'scan.bt').write_bytes(SCAN)


def convert(words):
    return main(['convert', *words.split()])


def test_a_world_becomes_a_map_and_a_world_again(capsys):
    assert convert('a.WORLD a.nc --exclude drone --voxel-size 1 1 2 --bounds -5 -5 -5 5 5 5') == 0
    assert '10 × 10 × 5 voxels of 1 × 1 × 2 m' in capsys.readouterr().out
    assert convert('a.nc b.sdf') == 0
    assert '24 are obstacles, as 1 box.' in capsys.readouterr().out
    assert convert('b.sdf b.nc') == 0
    assert np.array_equal(load_map('a.nc').risk, load_map('b.nc').risk)


@pytest.mark.parametrize(('option', 'unknown'), [('', 1), ('--unknown-risk 0.25', 0.25)])
def test_an_octomap_becomes_a_map(option, unknown):
    assert convert(f'scan.bt a.nc --bounds 0 0 0 0.5 0.5 1.5 {option}') == 0
    assert load_map('a.nc').risk.ravel().tolist() == [1, 0, unknown]


@pytest.mark.parametrize(
    ('words', 'cause'),
    [
        ('a.WORLD out.nc', '--exclude "drone"'),
        ('lost.sdf out.nc', 'Cannot read lost.sdf'),
        ('a.txt out.nc', 'Cannot read a.txt'),
        ('scan.bt out.bt', 'Cannot write'),
        ('a.WORLD ./a.WORLD', 'destroy'),
        ('scan.bt out.nc --exclude drone', '--exclude does not apply'),
        ('scan.bt out.nc --unknown-risk 2', 'unknown_risk'),
        ('scan.bt out.nc --voxel-size 0', 'voxel_size'),
        ('scan.bt out.nc --voxel-size 1 2', 'one number or three'),
        ('scan.bt out.nc --bounds 0 1 0 1 0 1', 'lowest'),
        ('scan.bt out.nc --bounds 0 0 0 1 1 nan', 'not finite'),
        ('a.WORLD out.nc --exclude drone --voxel-size 0.001', 'above the limit'),
        ('a.WORLD out.nc --exclude *', '--bounds'),
    ],
)
def test_bad_input_exits_with_2_and_writes_nothing(tmp_path, capsys, words, cause):
    assert convert(words) == 2
    assert cause in capsys.readouterr().err
    assert not list(tmp_path.glob('out*'))
