import shlex

import pytest

from voxel_risk_planner.cli.main import main


@pytest.fixture(scope='session')
def town(tmp_path_factory):
    from small_town import build

    build(folder := tmp_path_factory.mktemp('town'))
    return folder / 'town.nc'


@pytest.fixture
def run(town, tmp_path, monkeypatch, capsys, caplog):
    """Returns the exit status, and all that was printed or logged."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / 'town.nc').symlink_to(town)

    def run(command):
        caplog.clear()
        status = main(shlex.split(command))
        return status, ''.join(capsys.readouterr()) + '\n'.join(caplog.messages)

    return run
