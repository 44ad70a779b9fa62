"""One quantity of a GRIB file: which of its many kinds of level make a column of air."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime

import numpy as np

from voxel_risk_planner.errors import InputError
from voxel_risk_planner.grid import Floats
from voxel_risk_planner.risk.weather_levels import Field, Footing
from voxel_risk_planner.sources.quantities import Span, show_time
from voxel_risk_planner.sources.recipe import WeatherSource
from voxel_risk_planner.sources.site import Site
from voxel_risk_planner.sources.weather.grib_bands import Band
from voxel_risk_planner.sources.weather.levels import ascending, metres_in, standard_altitude

Level = tuple[str, float]

_HEIGHTS = frozenset({'HGT', 'GH', 'Z', 'GP'})
_ALOFT = ('ISBL', 'HYBL', 'GPML')  # Pressure, the model's own, and metres above sea level.


class GribWeather:
    """Heights above the ground go under levels aloft. Any other kind of level must be alone."""

    def __init__(
        self, own: list[Band], every: list[Band], source: WeatherSource, site: Site
    ) -> None:
        self._source, self._site, self._name = source, site, min(own[0].names)
        wanted = {source.heights} if source.heights else _HEIGHTS
        self._heights = [b for b in every if b.names & wanted and metres_in(b.units)]
        self._chosen = {kind.upper(): value for kind, value in source.select.items()}
        self._number = self._chosen.pop('NUMBER', None)
        self._low, self._aloft = self._column(sorted({band.level for band in own}))
        self._bands = [band for band in own if band.level in (*self._low, *self._aloft)]
        if len({(band.raster.transform, band.raster.shape) for band in self._bands}) > 1:
            raise InputError(f'{self._name} lies on different grids. Name one file of the archive.')
        # A step is an instant where the file has one, and else each period that it has.
        instants = {band.valid for band in self._bands if band.start == band.valid}
        self._steps = sorted(
            {
                (b.valid, b.start)
                for b in self._bands
                if b.start == b.valid or b.valid not in instants
            }
        )

    def times(self) -> list[datetime]:
        return [valid for valid, _ in self._steps]

    def periods(self) -> list[Span]:
        return [Span(start, valid) for valid, start in self._steps]

    def field(self, step: int) -> Field:
        now = [band for band in self._bands if (band.valid, band.start) == self._steps[step]]
        valid, window = self._steps[step][0], now[0].window
        low = [self._one(now, level, valid).read() for level in self._low]
        if len(low) == 1 and not self._aloft:
            return window.field(np.array(low), None, above_ground=False)
        over_ground = np.array([np.full_like(low[0], metres) for _, metres in self._low])
        if not self._aloft:
            return window.field(np.array(low), over_ground, above_ground=True)
        values = np.array([self._one(now, level, valid).read() for level in self._aloft])
        heights = np.array([self._altitude(level, valid, values[0]) for level in self._aloft])
        values, heights = ascending(values, heights - self._site.altitude, on_pressure=True)
        field = window.field(values, heights, above_ground=False)
        if not low:
            return field
        stacked = np.concatenate([low, values]), np.concatenate([over_ground, heights])
        footing = Footing(len(low), self._model_ground(now[0]))
        return replace(field, values=stacked[0], heights=stacked[1], footing=footing)

    def _column(self, levels: list[Level]) -> tuple[list[Level], list[Level]]:
        """Those that stand on the ground or for the whole column, and those aloft."""
        if self._chosen:
            picked = [level for level in levels if level in self._chosen.items()]
            if len(picked) != 1:
                raise self._needs_choice(levels)
            return picked, []
        of_kind = {kind: [each for each in levels if each[0] == kind] for kind, _ in levels}
        low = of_kind.get('HTGL', [])
        for kind in _ALOFT:
            if aloft := [level for level in of_kind.get(kind, ()) if self._is_placed(level)]:
                return low or of_kind.get('SFC', []), aloft
        if 'ISBL' in of_kind:
            raise InputError(
                'it has pressure levels but no geopotential (HGT) to place them. Download that '
                f'too, set {self._source.key}.heights to standard_atmosphere, which can be a few '
                f'hundred metres out, or choose one level. {self._choices(levels)}'
            )
        low = low or of_kind.get('SFC') or of_kind.get('EATM') or levels
        if len(low) > 1 and low[0][0] != 'HTGL':
            raise self._needs_choice(levels)
        return low, []

    def _is_placed(self, level: Level) -> bool:
        is_standard = level[0] == 'ISBL' and self._source.heights == 'standard_atmosphere'
        return is_standard or level[0] == 'GPML' or any(b.level == level for b in self._heights)

    def _altitude(self, level: Level, valid: datetime, like: Floats) -> Floats:
        if level[0] == 'GPML':
            return np.full_like(like, level[1])
        if self._source.heights == 'standard_atmosphere':
            return np.full_like(like, standard_altitude(np.array(level[1])))
        band = self._one((b for b in self._heights if b.valid == valid), level, valid)
        return band.read() * (metres_in(band.units) or 1)

    def _model_ground(self, like: Band) -> Floats | None:
        for band in self._heights:
            if band.level[0] == 'SFC' and band.raster.transform == like.raster.transform:
                return band.read() * (metres_in(band.units) or 1) - self._site.altitude
        return None

    def _one(self, bands: Iterable[Band], level: Level, valid: datetime) -> Band:
        """Of the newest forecast. An ensemble has several, in the order of its members."""
        found = [band for band in bands if band.level == level]
        if not found:
            raise InputError(
                f'it lacks {self._name} or its height at {level[0]} {level[1]:g} for '
                f'{show_time(valid)}. Download the same levels for every step.'
            )
        newest = max(band.issued for band in found)
        found = [band for band in found if band.issued == newest]
        if self._number is None:
            if all(np.array_equal(b.read(), found[0].read(), equal_nan=True) for b in found[1:]):
                return found[0]
        elif self._number in range(len(found)):
            return found[int(self._number)]
        raise InputError(
            f'it holds {len(found)} of {self._name} for one level and time. Choose one, from 0 in '
            f"the file's order, with {self._source.key}.select: {{number: 0}}."
        )

    def _needs_choice(self, levels: list[Level]) -> InputError:
        return InputError(f'choose one level of {self._name}. {self._choices(levels)}')

    def _choices(self, levels: list[Level]) -> str:
        listed = ', '.join(f'{{{kind}: {value:g}}}' for kind, value in levels[:60])
        return f'{self._source.key}.select can be {listed}.'
