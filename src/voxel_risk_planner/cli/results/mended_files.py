"""The files in which `check` writes a mended mission."""

import dataclasses
import math
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from voxel_risk_planner.cli.results import outputs
from voxel_risk_planner.errors import ErrorCode, InputError, PlanningError
from voxel_risk_planner.formats.files import write_text
from voxel_risk_planner.formats.missions import table
from voxel_risk_planner.formats.missions.files import COMMAND_TEXTS, LINE_TEXTS, read_mission
from voxel_risk_planner.grid import Floats
from voxel_risk_planner.mission import DATUM_NAMES, ROUNDED, Datum, Mission
from voxel_risk_planner.notation import Notation
from voxel_risk_planner.operations.checking.check import check
from voxel_risk_planner.operations.checking.verdict import Verdict
from voxel_risk_planner.operations.courses.course import Course
from voxel_risk_planner.operations.courses.surfaces import surface_under
from voxel_risk_planner.operations.fence import fence_notes
from voxel_risk_planner.operations.repair import Repair
from voxel_risk_planner.operations.trip import mission_along
from voxel_risk_planner.planning.costs.ground import ground_under
from voxel_risk_planner.router import Router


@dataclass(frozen=True, eq=False)
class MendedFile:
    """`verdict` is that on the file as `check` reads it. `form` tells of its coordinates."""

    path: Path
    text: str
    verdict: Verdict
    form: str = ''

    def __str__(self) -> str:
        figures = f'{self.verdict.length:.1f} m in {self.verdict.seconds:.0f} s'
        rest = '. What could not be judged is as it was.' * bool(self.verdict.doubts)
        return f'{self.path}{self.form}: {figures}, and no leg breaks a limit{rest}'


class MendedFiles:
    """`flag` is the datum of --altitudes, with which the files must pass `check` too."""

    def __init__(
        self, router: Router, notation: Notation, flag: Datum | None, *, limits_speed: bool
    ) -> None:
        self._airspace, self._flag, self._limits_speed = router.airspace, flag, limits_speed
        self._repair = Repair(router, notation, limits_speed=limits_speed)

    def write(self, paths: list[Path], mission: Mission) -> tuple[list[MendedFile], list[str]]:
        """Return the files and the warnings. None is written unless all that is judged is clear."""
        if mission.is_line:  # What is written holds neither its speeds nor its curves.
            mission = dataclasses.replace(mission, speed=math.nan, doubts=())
        mission = self._repair.mended(mission)
        course = self._check(mission).course
        files = [
            (self._commands if outputs.holds_commands(path) else self._line)(path, mission, course)
            for path in paths
        ]
        for file in files:
            write_text(file.path, file.text)
        notes = [*self._repair.notes, *filter(None, map(self._ending, files))]
        earth = self._airspace.risk_map.georeference
        notes += [f'After mending: {note}' for note in fence_notes(earth, mission, course)]
        notes += outputs.left_out(
            paths, has_fence=bool(mission.fences), has_rally_points=bool(mission.rally_points)
        )
        return files, notes

    def _check(self, mission: Mission) -> Verdict:
        return check(self._airspace, mission, limits_speed=self._limits_speed)

    def _commands(self, path: Path, mission: Mission, course: Course) -> MendedFile:
        if mission.is_line:
            mission = self._repair.mended(mission_along(self._airspace, _points_of(course)))
        if (mission.home is None or mission.home_altitude is not None) and course.home is not None:
            earth = self._airspace.risk_map.georeference
            assert earth
            mission = dataclasses.replace(mission, home=tuple(earth.to_earth(course.home)[0]))
        return MendedFile(path, COMMAND_TEXTS[path.suffix.lower()](mission), self._check(mission))

    def _line(self, path: Path, mission: Mission, course: Course) -> MendedFile:
        if course.unknown:
            raise InputError(f'{path} can hold only a line, and not all of this one is known.')
        kind = path.suffix.lower()
        datum, is_in_metres = self._datum(kind, mission), mission.is_in_metres and kind == '.csv'
        rows = self._rows(mission, course, datum, is_in_metres=is_in_metres)
        if kind == '.csv':
            text = table.text(rows, datum, is_in_metres=is_in_metres)
        else:
            text = LINE_TEXTS[kind](rows, {}, datum)
        with tempfile.TemporaryDirectory() as folder:
            write_text(trial := Path(folder, path.name), text)
            written = read_mission(trial, self._flag)
        verdict = self._check(dataclasses.replace(written, home_altitude=mission.home_altitude))
        if verdict.breaches:
            raise PlanningError(
                ErrorCode.NO_VALID_PATH,
                f'As a line in {path}, the mended mission breaks a limit. '
                f'{verdict.told(verdict.breaches[0])} Write a .plan or .waypoints instead.',
            )
        form = f'altitudes above {DATUM_NAMES[datum]}'
        form = "the map's x, y and z" if is_in_metres and datum == 'sea' else form
        return MendedFile(path, text, verdict, f' ({form})')

    def _datum(self, kind: str, mission: Mission) -> Datum:
        """A line keeps its datum, if the format can say so or --altitudes does."""
        if kind == '.gpx':
            return self._flag or 'sea'
        own = mission.items[0].datum if mission.is_line else None
        return 'sea' if own is None or (kind, own) == ('.kml', 'home') else own

    def _rows(
        self, mission: Mission, course: Course, datum: Datum, *, is_in_metres: bool
    ) -> Floats:
        """A line's own points keep their very numbers, if they keep their datum too."""
        risk_map, points = self._airspace.risk_map, _points_of(course)
        if mission.is_line:
            ends = [course.legs[0].points[0], *(leg.points[-1] for leg in course.legs)]
            points = np.array(ends[: len(mission.items)])
        earth = None if is_in_metres else risk_map.georeference
        rows = earth.to_earth(points) if earth else points.copy()
        if datum == 'terrain':
            rows[:, 2] = points[:, 2] - ground_under(risk_map, points)
        elif datum == 'home' and course.home is not None:
            rows[:, 2] = points[:, 2] - course.home[2]
        if mission.is_line and is_in_metres == mission.is_in_metres:
            for row, item in zip(rows, mission.items, strict=True):
                own = 3 if item.datum == datum else 2
                row[:own] = item.position[:own]
        return rows

    def _ending(self, file: MendedFile) -> str:
        """Return a warning if the vehicle does not end on the ground, and else ''."""
        course = file.verdict.course
        if not (course.legs and course.ends_at_rest) or course.legs[-1].kind == 'descent':
            return ''
        pad = surface_under(self._airspace.risk_map, end := course.legs[-1].points[-1])
        if end[2] <= pad.top[2] + ROUNDED and not outputs.holds_commands(file.path):
            return ''
        return (
            f'{file.path} ends in the air, {end[2] - pad.floor[2]:.1f} m above {pad}, without a '
            'landing. The way down is not checked.'
        )


def _points_of(course: Course) -> Floats:
    line = np.concatenate([leg.points for leg in course.legs] or [np.empty((0, 3))])
    return np.asarray(line[np.diff(line, axis=0, prepend=np.nan).any(axis=1)])
