"""Small SDF documents, and Gazebo's own tool for them."""

import shutil
import subprocess

import pytest

BOX = '<box><size>2 2 2</size></box>'
AIR = ((-8, -8, -8), (8, 8, 8))


def link(shape=BOX, pose='', name='link'):
    collision = f'<collision name="c"><geometry>{shape}</geometry></collision>'
    return f'<link name="{name}">{pose}{collision}</link>'


def model(name='thing', shape=BOX, pose=''):
    return f'<model name="{name}">{pose}{link(shape)}</model>'


def save(file, body):
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_text(f'<?xml version="1.0"?>\n<sdf version="1.9">\n{body}\n</sdf>\n', 'utf-8')
    return file


def save_world(folder, body):
    return save(folder / 'world.sdf', f'<world name="test">\n{body}\n</world>')


def save_model(folder, body):
    save(folder / 'shape.sdf', body)
    (folder / 'model.config').write_text(
        '<model><name>m</name><sdf version="1.5">old.sdf</sdf>'
        '<sdf version="1.9">shape.sdf</sdf></model>'
    )


def sdformat(*arguments):
    """What `gz sdf` prints. The test is skipped where that is not installed."""
    for tool in filter(None, map(shutil.which, ('gz', 'ign'))):
        if '--check' in subprocess.getoutput(f'"{tool}" sdf --help'):
            done = subprocess.run(
                [tool, 'sdf', *map(str, arguments)], capture_output=True, text=True, check=False
            )
            assert done.returncode == 0, done.stdout + done.stderr
            assert 'Warning' not in done.stderr, done.stderr
            return done.stdout
    return pytest.skip('neither "gz sdf" nor "ign sdf" is installed')
