import fcntl
import logging
import os
import random
import tempfile
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]

# ROS 2's plugins import `launch`, whose own class of logger hides warnings from `caplog`.
logging.setLoggerClass(logging.Logger)


# Every ROS 2 has launch_testing, whose plugin imports each module while pytest is still listing
# them. A module that skips itself there skips the whole run. We have no launch tests, so we make
# the collector before that plugin is asked.
if int(pytest.__version__.split('.')[0]) >= 7:

    @pytest.hookimpl(tryfirst=True)
    def pytest_pycollect_makemodule(module_path, parent):
        return pytest.Module.from_parent(parent, path=module_path)

else:  # Humble

    @pytest.hookimpl(tryfirst=True)
    def pytest_pycollect_makemodule(path, parent):
        return pytest.Module.from_parent(parent, fspath=path)


@pytest.fixture(scope='session')
def data():
    """Real public files, which are not part of the project."""
    folder = Path(os.environ.get('VOXEL_RISK_PLANNER_DATA', ROOT.parent / 'shared' / 'data'))
    if not folder.is_dir():
        pytest.skip('the public test data is absent: set VOXEL_RISK_PLANNER_DATA to its folder')
    return folder


@pytest.fixture
def ros_domain(monkeypatch):
    """A DDS domain on loopback that no other test uses, for this process and its children."""
    for domain in random.sample(range(20, 100), 80):
        with (Path(tempfile.gettempdir()) / f'ros_domain_{os.getuid()}_{domain}').open('w') as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                continue
            monkeypatch.setenv('ROS_DOMAIN_ID', str(domain))
            monkeypatch.setenv('ROS_AUTOMATIC_DISCOVERY_RANGE', 'LOCALHOST')
            if os.environ.get('ROS_DISTRO') == 'humble':
                monkeypatch.setenv('ROS_LOCALHOST_ONLY', '1')
            yield domain
            return
    pytest.fail('no free ROS domain')


@pytest.fixture
def probe(ros_domain, tmp_path):
    """A node in the test's process, which can start others."""
    from ros_harness import Probe

    with Probe(tmp_path) as probe:
        yield probe


@pytest.fixture
def without_a_star(monkeypatch):
    """Leaves trips through uniform air to the wavefront, which may take another of equal paths."""
    monkeypatch.setattr('voxel_risk_planner.planning.search.wavefront._MOST_A_STAR_VOXELS', 0)
