import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from sdf_samples import link, model, save_model, save_world, sdformat
from voxel_risk_planner.errors import InputError
from voxel_risk_planner.formats.sdf.document import read_sdf
from voxel_risk_planner.formats.sdf.models import ModelReader, collisions


def poses(file):
    found, _ = collisions(ModelReader().read_world(read_sdf(file)), ())
    return [collision.pose for collision in found]


@pytest.mark.parametrize(
    ('body', 'expected'),
    [
        (
            (
                '<model name="a"><pose degrees="true">1 0 0 0 0 90</pose>'
                f'{model(pose="<pose>2 0 3 0 0 0</pose>")}</model>'
            ),
            (1, 2, 3),
        ),
        (
            (
                '<model name="a"><pose rotation_format="quat_xyzw">0 0 0 0.707 0 0 0.707</pose>'
                f'{link(pose="<pose>0 1 0 0 0 0</pose>")}</model>'
            ),
            (0, 0, 1),
        ),
        (
            model(pose='<pose relative_to="g">0 0 1 0 0 0</pose>')
            + '<frame name="g" attached_to="f"><pose>0 2 0 0 0 0</pose></frame>'
            '<frame name="f"><pose>3 0 0 0 0 0</pose></frame>',
            (3, 2, 1),
        ),
        (
            (
                '<model name="a"><pose>1 0 0 0 0 0</pose><link name="l"><pose>5 5 5 0 0 0</pose>'
                '<collision name="c"><pose relative_to="__model__">0 1 0 0 0 0</pose></collision>'
                '</link></model>'
            ),
            (1, 1, 0),
        ),
        (
            (
                '<model name="a" placement_frame="link"><pose>1 2 3 0 0 0</pose>'
                f'{link(pose="<pose>4 4 4 1 1 1</pose>")}</model>'
            ),
            (1, 2, 3),
        ),
    ],
    ids=['nested degrees', 'quaternion', 'world frames', 'collision', 'placement'],
)
def test_poses_worked_by_hand(tmp_path, body, expected):
    (pose,) = poses(save_world(tmp_path, body))
    assert pose[:3, 3] == pytest.approx(expected)


def random_pose(rng, frames):
    form = rng.choice(['', 'degrees="true"', 'rotation_format="quat_xyzw"'])
    numbers = rng.uniform(-3, 3, 7 if 'quat' in form else 6).round(2)
    numbers[3:] *= 50 if 'degrees' in form else 1 / np.linalg.norm(numbers[3:])
    return f'<pose relative_to="{rng.choice(frames)}" {form}>{" ".join(map(str, numbers))}</pose>'


def tangled_world(folder, seed):
    """Every kind of frame, each on an earlier one but written before it."""
    rng = np.random.default_rng(seed)

    def pose(*frames):
        return random_pose(rng, frames or ('',))

    def part(tag, *frames):
        return f"""<frame name="{tag}f" attached_to="{tag}l">{pose()}</frame>
          <link name="{tag}l">{pose(*frames)}<collision name="c">{pose('', '__model__', f'{tag}f')}
          <geometry><sphere><radius>1</radius></sphere></geometry></collision></link>"""

    for name in ('i', 'm'):
        save_model(folder / name, f'<model name="{name}">{pose()}{part(name)}</model>')
    body = f"""<model name="last">{pose('top', 'top::bl', 'top::mf')}{part('z')}</model>
      <model name="top">{pose('w')}{part('b', 'ml', 'mf')}
        <include merge="true"><uri>model://m</uri>{pose('i', 'i::il')}</include>
        <include><uri>model://i</uri>{pose('n', 'n::deep::dl', 'n::nf')}
          <placement_frame>if</placement_frame></include>
        <model name="n" placement_frame="deep::df">{pose('j')}{part('n')}
          <model name="deep">{pose('nf')}{part('d')}</model></model>
        <joint name="j" type="fixed">{pose()}<parent>bl</parent><child>al</child></joint>
        {part('a', 'plain', 'plain::il', 'plain::__model__')}
        <include><uri>model://i</uri><name>plain</name></include>
      </model>
      <frame name="w">{pose('', 'world')}</frame>"""
    return save_world(folder, body)


@pytest.fixture(scope='module')
def libsdformat(tmp_path_factory):
    """A program that prints the poses which Gazebo's own library finds."""
    for version in range(16, 11, -1):
        missing, flags = subprocess.getstatusoutput(f'pkg-config --cflags --libs sdformat{version}')
        if not missing and shutil.which('c++'):
            program = tmp_path_factory.mktemp('libsdformat') / 'poses'
            source = Path(__file__).with_name('sdf_poses.cpp')
            subprocess.run(['c++', '-std=c++17', source, '-o', program, *flags.split()], check=True)
            return program
    return pytest.skip("libsdformat's development files are not installed")


@pytest.mark.parametrize('seed', range(3))
def test_poses_agree_with_libsdformat(tmp_path, monkeypatch, libsdformat, seed):
    monkeypatch.setenv('SDF_PATH', str(tmp_path))
    file = tangled_world(tmp_path, seed)
    theirs = np.loadtxt(subprocess.check_output([libsdformat, file], text=True).splitlines())
    theirs, ours = theirs[theirs[:, 0].argsort()], np.array(poses(file))
    ours = ours[ours[:, 0, 3].argsort()]
    assert len(ours) == 8
    assert ours[:, :3, 3] == pytest.approx(theirs[:, :3], abs=1e-3)
    assert ours[:, :3, :3] == pytest.approx(Rotation.from_quat(theirs[:, 3:]).as_matrix(), abs=1e-4)


def test_a_world_that_gazebo_has_expanded_reads_the_same(tmp_path, monkeypatch):
    monkeypatch.setenv('SDF_PATH', str(tmp_path))
    file = tangled_world(tmp_path, 0)
    (tmp_path / 'expanded.sdf').write_text(sdformat('-p', file))
    ours, theirs = (sorted(p[0, 3] for p in poses(f)) for f in (file, tmp_path / 'expanded.sdf'))
    assert ours == pytest.approx(theirs, abs=1e-2)


def test_a_long_chain_of_frames_needs_no_recursion(tmp_path):
    frames = ''.join(
        f'<frame name="f{n}"><pose relative_to="f{n + 1}">1 0 0 0 0 0</pose></frame>'
        for n in range(3000)
    )
    body = frames + '<frame name="f3000"/>' + model(pose='<pose relative_to="f0"/>')
    assert poses(save_world(tmp_path, body))[0][0, 3] == 3000


@pytest.mark.parametrize(
    ('pose', 'others', 'cause'),
    [
        ('<pose relative_to="f"/>', '', 'no frame named "f"'),
        ('<pose relative_to="f"/>', '<frame name="f"/>' * 2, 'more than one frame'),
        ('<pose relative_to="f"/>', '<frame name="f" attached_to="thing"/>', 'loop'),
        ('<pose>1 2 3</pose>', '', 'line 4: <pose> must be 6 numbers'),
        ('<pose>1,5 2 3 0 0 0</pose>', '', 'no commas'),
        ('<pose>nan 2 3 0 0 0</pose>', '', 'must be 6 numbers'),
        ('<pose degrees="yes"/>', '', 'true or false'),
        ('<pose rotation_format="quat_wxyz"/>', '', 'rotation_format'),
        ('<pose rotation_format="quat_xyzw">0 0 0 1 0 0 1</pose>', '', 'length 1'),
        ('<pose/><pose/>', '', 'second <pose>'),
    ],
)
def test_a_pose_that_cannot_be_resolved_is_an_error(tmp_path, pose, others, cause):
    with pytest.raises(InputError, match=f'Model "thing".*{cause}'):
        poses(save_world(tmp_path, model(pose=pose) + others))
