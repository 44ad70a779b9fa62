"""The folder that `fleet` writes: a table of departures, the trajectories, and a page."""

import os
import re
import sys
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime, timezone
from pathlib import Path

from voxel_risk_planner.cli.results.outputs import write_trajectory
from voxel_risk_planner.clock import is_on_the_calendar
from voxel_risk_planner.errors import InputError
from voxel_risk_planner.formats.csv_table import write_rows
from voxel_risk_planner.operations.fleet import Outcome, Planned

_COLUMNS = (
    *('name', 'status', 'priority', 'asked_departure', 'latest_departure', 'departure', 'arrival'),
    *('delay', 'held', 'cost', 'waits_for', 'trajectory', 'notes'),
)
_LONGEST_STEM = 50  # Characters. Even at four bytes each, a file system takes that.
_DEVICES = re.compile(r'(?i)con|prn|aux|nul|(com|lpt)\d')  # No file has these names on Windows.


@dataclass(frozen=True)
class FleetFolder:
    """It holds the results of one run, and never a mixture of two."""

    path: Path

    @property
    def table(self) -> Path:
        return self.path / 'departures.csv'

    @property
    def page(self) -> Path:
        return self.path / 'fleet.html'

    @property
    def trajectories(self) -> Path:
        return self.path / 'trajectories'

    def clear(self, trips: Path) -> None:
        """Remove what an earlier run wrote, which keeps no separation from the new flights."""
        if trips.resolve() == self.table.resolve() or (
            trips.resolve().parent == self.trajectories.resolve()
        ):
            raise InputError(f'{trips} could be overwritten. Give another --out.')
        try:
            self.trajectories.mkdir(parents=True, exist_ok=True)
            ours = filter(_is_a_trajectory, self.trajectories.glob('*.csv'))
            for file in (self.table, self.page, *ours):
                file.unlink(missing_ok=True)
        except OSError as error:
            raise InputError(
                f'Cannot write to {error.filename}: {error.strerror}. Give another --out.'
            ) from error

    def write(self, outcomes: Sequence[Outcome]) -> None:
        """The table comes last, so all that it lists is there."""
        planned = [each for each in outcomes if isinstance(each, Planned)]
        taken = [file.stem for file in self.trajectories.iterdir()]
        files = _file_names([each.name for each in planned], taken)
        for each in planned:
            write_trajectory(self.trajectories / files[each.name], each.trajectory, is_dated=True)
        rows = [_cells(each, files) for each in outcomes]
        write_rows(self.table, [_COLUMNS, *([row.get(n, '') for n in _COLUMNS] for row in rows)])


def _is_a_trajectory(file: Path) -> bool:
    """Other files are the user's own, and stay."""
    if not file.is_file():
        return False
    with file.open('rb') as stream:
        return b'posix_time' in stream.readline(200)


def _file_names(names: Iterable[str], taken: Iterable[str]) -> dict[str, str]:
    """Return a file name for each name. They differ even where upper and lower case do not."""
    files, used = {}, {each.casefold() for each in taken}
    for name in sorted(names):
        stem = re.sub(r'[^\w-]+', '_', unicodedata.normalize('NFKC', name))
        stem = os.fsdecode(stem.encode(sys.getfilesystemencoding(), 'ignore'))
        stem = stem.strip('_-')[:_LONGEST_STEM] or 'trip'
        own, count = stem, 1
        while own.casefold() in used or _DEVICES.fullmatch(own):
            own = f'{stem}_{(count := count + 1)}'
        used.add(own.casefold())
        files[name] = f'{own}.csv'
    return files


def _cells(outcome: Outcome, files: dict[str, str]) -> dict[str, str | float]:
    cells: dict[str, str | float] = {'name': outcome.name}
    if request := outcome.request:
        cells['priority'] = int(request.priority) if request.priority % 1 == 0 else request.priority
        cells['asked_departure'] = _time(request.departure.earliest)
        cells['latest_departure'] = _time(request.departure.latest)
    if not isinstance(outcome, Planned):
        status = 'refused' if request else 'invalid'
        return cells | {'status': status, 'notes': f'{outcome.error.code.name}: {outcome.error}'}
    return cells | {
        'status': 'planned',
        'departure': _time(outcome.departure),
        'arrival': _time(outcome.arrival),
        'delay': round(outcome.delay, 3),
        'held': round(outcome.held, 3),
        'cost': float(f'{outcome.cost:.6g}'),
        'waits_for': '; '.join(outcome.waits_for),
        'trajectory': f'trajectories/{files[outcome.name]}',
        'notes': ' '.join(outcome.notes + outcome.waits),
    }


def _time(seconds: float) -> str:
    """To the millisecond, since a departure that is rounded to the second is another flight."""
    if not is_on_the_calendar(seconds):
        return f'{round(seconds, 3):.12g} s'
    moment = datetime.fromtimestamp(round(seconds, 3), timezone.utc)
    return f'{moment:%Y-%m-%dT%H:%M:%S.%f}'[:-3].removesuffix('.000') + 'Z'
