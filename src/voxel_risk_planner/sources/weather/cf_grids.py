"""Weather from CF NetCDF, as ERA5, GFS, national forecasts and radar write it."""

import re
from datetime import datetime, timedelta, timezone

import cftime
import numpy as np

from voxel_risk_planner.errors import InputError
from voxel_risk_planner.formats import cf
from voxel_risk_planner.grid import Floats
from voxel_risk_planner.risk.weather_levels import Field
from voxel_risk_planner.sources.quantities import Span
from voxel_risk_planner.sources.recipe import WeatherSource
from voxel_risk_planner.sources.site import LON_LAT, Site
from voxel_risk_planner.sources.weather.levels import (
    GRAVITY,
    ascending,
    metres_in,
    standard_altitude,
)
from voxel_risk_planner.sources.weather.window import Window, check_count, on_axes, on_mesh

_HECTOPASCALS = {'hpa': 1, 'mb': 1, 'mbar': 1, 'millibar': 1, 'millibars': 1, 'pa': 0.01, 'kpa': 10}
# Each is matched against a variable's name, standard name, axis and units.
_LONGITUDE = re.compile(r'lon|longitude|nav_lon|degrees?_?e(ast)?')
_LATITUDE = re.compile(r'lat|latitude|nav_lat|degrees?_?n(orth)?')
_EAST = re.compile(r'x|rlon|easting|projection_x_coordinate|grid_longitude')
_NORTH = re.compile(r'y|rlat|northing|projection_y_coordinate|grid_latitude')
_HEIGHTS = re.compile(r'z|gh|zg|hgt(prs)?|h|geopotential.*|altitude|height(_above.*)?')
_TIME_ZONE = re.compile(r'(.* since .*\d:\d\d?(?:\.\d*)?) ?(?:UTC)?([-+])(\d\d?):?(\d\d)?')


class CfWeather:
    """One variable's place in time, across the Earth and in height."""

    def __init__(self, dataset: cf.Dataset, name: str, source: WeatherSource, site: Site) -> None:
        self._dataset, self._source, self._site = dataset, source, site
        self._variable = dataset[name]
        self._sizes = dict(zip(self._variable.dimensions, self._variable.shape, strict=True))
        self._beside = [
            other
            for other in dataset.variables.values()
            if other.name != name and set(other.dimensions) <= set(self._sizes)
            if cf.is_numeric(other)
        ]
        self._clock = self._find_clock()
        # A scalar coordinate stands for a dimension of length one: CF, chapter 5.7.
        named = cf.text_attribute(self._variable, 'coordinates').split()
        self._scalars = {v.name: v for v in self._beside if v.ndim == 0 and v.name in named}
        unchosen = [each for each in self._scalars if each not in source.select]
        self._scalar_level = next((n for n in unchosen if self._units(n) in _HECTOPASCALS), None)
        self._north, self._east, self._window = self._find_window()

    def times(self) -> list[datetime]:
        if self._clock is None:
            return []
        check_count(self._clock, 50 * self._clock.size)
        return _dates(self._clock, self._clock)

    def periods(self) -> list[Span]:
        methods = cf.text_attribute(self._variable, 'cell_methods')
        if self._clock is None or not re.search(r'time\w*: (?!point)', methods):
            return []
        bounds = self._dataset.variables.get(cf.text_attribute(self._clock, 'bounds'))
        if bounds is None or bounds.size != 2 * self._clock.size:
            return []
        ends = _dates(self._clock, bounds)
        return [Span(*sorted(pair)) for pair in zip(ends[::2], ends[1::2], strict=True)]

    def field(self, step: int) -> Field:
        fixed = self._fixed(step)
        free = [name for name in self._sizes if name not in (*fixed, self._north, self._east)]
        # ERA5 keeps final and provisional data side by side, each empty where the other is not.
        versions = [{'expver': n} for n in range(self._sizes['expver'])] if 'expver' in free else []
        free = [name for name in free if name != 'expver']
        if len(free) > 1:
            free.sort(key=self._is_vertical)
            raise self._needs_choice(free[0])

        def read(variable: cf.Variable) -> Floats:
            return np.asarray(
                np.fmax.reduce(
                    [
                        self._window.read(variable, self._north, self._east, fixed | version)
                        for version in versions or [{}]
                    ]
                )
            )

        values = read(self._variable)
        heights, above_ground = None, False
        if (level := next(iter(free), self._scalar_level)) is not None:
            if (variable := self._height_variable(level)) is not None:
                heights, above_ground = _in_metres(variable, read(variable))
            else:
                heights, above_ground = self._level_heights(level)
            on_pressure = self._pressures(level) is not None
            values, heights = ascending(values, heights, on_pressure=on_pressure)
            heights = heights - (0 if above_ground else self._site.altitude)
        return self._window.field(values, heights, above_ground=above_ground)

    def _find_clock(self) -> cf.Variable | None:
        named = cf.text_attribute(self._variable, 'coordinates').split()

        def rank(clock: cf.Variable) -> tuple[bool, ...]:
            standard = cf.text_attribute(clock, 'standard_name')
            is_valid_time = standard == 'time' or clock.name == 'valid_time'
            is_issue_time = standard == 'forecast_reference_time' or 'ref' in clock.name
            return is_valid_time, not is_issue_time, clock.ndim > 0, clock.name in named

        clocks = [v for v in self._beside if ' since ' in cf.text_attribute(v, 'units').lower()]
        return max(clocks, key=rank, default=None)

    def _find_window(self) -> tuple[str, str, Window]:
        east, north = self._find(_EAST, 1), self._find(_NORTH, 1)
        mapping = cf.grid_mapping_of(self._dataset, self._variable)
        lon, lat = self._find(_LONGITUDE, 1), self._find(_LATITUDE, 1)
        if lon is not None and lat is not None and not _is_rotated(mapping):
            east, north, crs, scale = lon, lat, LON_LAT, 1.0
        elif east is not None and north is not None and mapping is not None:
            units = cf.text_attribute(east, 'units')
            scale = cf.metres_per(units) or 1.0
            crs = cf.projection_of(mapping, scale)
            if crs.is_projected and cf.metres_per(units or 'm') is None:
                return self._find_mesh()
        else:
            return self._find_mesh()
        if east.dimensions == north.dimensions:
            raise InputError('it holds scattered points. Interpolate them to a grid first.')
        check_count(east, 10 * max(east.size, north.size))
        axes = (cf.read_floats(east) * scale, cf.read_floats(north) * scale)
        return north.dimensions[0], east.dimensions[0], on_axes(self._site, crs, *axes)

    def _find_mesh(self) -> tuple[str, str, Window]:
        lon, lat = self._find(_LONGITUDE, 2), self._find(_LATITUDE, 2)
        if lon is None or lat is None or lon.dimensions != lat.dimensions:
            raise InputError(
                f'nothing places {self._variable.name}({", ".join(self._sizes)}) on the Earth. It '
                'needs latitude and longitude, or x and y with a grid_mapping.'
            )
        check_count(lon, 4 * lon.size)
        north, east = lon.dimensions
        return north, east, on_mesh(self._site, cf.read_floats(lon), cf.read_floats(lat))

    def _find(self, pattern: re.Pattern[str], ndim: int) -> cf.Variable | None:
        for variable in self._beside:
            clues = [cf.text_attribute(variable, key) for key in ('standard_name', 'axis', 'units')]
            if variable.ndim == ndim and any(
                pattern.fullmatch(clue.lower()) for clue in (variable.name, *clues)
            ):
                return variable
        return None

    def _fixed(self, step: int) -> dict[str, int]:
        """The index along each dimension that is settled by the time, the recipe or its length."""
        others = [name for name in self._sizes if name not in (self._north, self._east)]
        # A lone level near the ground stands for the column. One aloft has its own height.
        fixed = {n: 0 for n in others if self._sizes[n] == 1 and self._pressures(n) is None}
        if self._clock is not None:
            index = np.unravel_index(step, self._clock.shape) if self._clock.ndim else ()
            fixed |= dict(zip(self._clock.dimensions, map(int, index), strict=True))
        for name, wanted in self._source.select.items():
            if name in self._scalars and np.isclose(self._labels(name), wanted).all():
                continue
            if name not in others:
                raise InputError(
                    f'{self._source.key}.select names {name}, but can name {", ".join(others)}.'
                )
            matches = np.flatnonzero(np.isclose(self._labels(name), wanted))
            if not len(matches):
                raise self._needs_choice(name)
            fixed[name] = int(matches[0])
        return fixed

    def _labels(self, dimension: str) -> Floats:
        if dimension in self._scalars:
            return cf.read_floats(self._scalars[dimension]).reshape(1)
        check_count(self._variable, 100 * self._sizes[dimension])
        coordinate = cf.coordinate_of(self._dataset, dimension)
        if coordinate is None:
            return np.arange(self._sizes[dimension], dtype=np.float64)
        return cf.read_floats(coordinate)

    def _needs_choice(self, dimension: str) -> InputError:
        labels = [f'{label:g}' for label in self._labels(dimension)[:12]]
        return InputError(
            f'{self._variable.name} runs along {dimension} ({", ".join(labels)}). Choose one with '
            f'{self._source.key}.select: {{{dimension}: {labels[0]}}}, or if these are levels, '
            f'name the variable that holds their heights as {self._source.key}.heights.'
        )

    def _units(self, dimension: str) -> str:
        coordinate = self._scalars.get(dimension, cf.coordinate_of(self._dataset, dimension))
        return '' if coordinate is None else cf.text_attribute(coordinate, 'units').lower()

    def _pressures(self, dimension: str) -> Floats | None:
        scale = _HECTOPASCALS.get(self._units(dimension))
        return self._labels(dimension) * scale if scale else None

    def _is_vertical(self, dimension: str) -> bool:
        return self._units(dimension) in _HECTOPASCALS or bool(
            cf.metres_per(self._units(dimension))
        )

    def _height_variable(self, level: str) -> cf.Variable | None:
        wanted = self._source.heights
        if wanted == 'standard_atmosphere':
            return None
        for variable in (self._variable, *self._beside):
            clues = (variable.name, cf.text_attribute(variable, 'standard_name'))
            if {level, self._north, self._east} <= {*variable.dimensions, *self._scalars} and (
                variable.name == wanted
                if wanted
                else any(_HEIGHTS.fullmatch(c.lower()) for c in clues) and _metres_in(variable)
            ):
                return variable
        if wanted:
            raise InputError(
                f'{self._source.key}.heights names {wanted}, which is no variable on the levels '
                f'of {self._variable.name}.'
            )
        return None

    def _level_heights(self, level: str) -> tuple[Floats, bool]:
        """From the vertical coordinate alone."""
        if (pressures := self._pressures(level)) is not None:
            if self._source.heights != 'standard_atmosphere':
                raise InputError(
                    'it has pressure levels but no geopotential to place them. Download that too, '
                    f'or set {self._source.key}.heights to standard_atmosphere, which can be a '
                    'few hundred metres out.'
                )
            return standard_altitude(pressures)[:, None, None], False
        if not self._is_vertical(level):
            raise self._needs_choice(level)
        coordinate = cf.coordinate_of(self._dataset, level)
        return _in_metres(coordinate, cf.read_floats(coordinate)[:, None, None])


def _dates(clock: cf.Variable, variable: cf.Variable) -> list[datetime]:
    """The values of the clock, or of its bounds."""
    units = cf.text_attribute(clock, 'units')
    calendar = cf.text_attribute(clock, 'calendar').lower() or 'standard'
    numbers, local, ahead = cf.read_floats(variable).ravel(), units, timedelta()
    if not np.isfinite(numbers).all():
        raise InputError(f'some values of {variable.name} are missing. Download it again.')
    if zone := _TIME_ZONE.fullmatch(units.strip()):  # Older cftime ignores some spellings.
        local, sign, hours, minutes = zone.groups('0')
        ahead = int(f'{sign}1') * timedelta(hours=int(hours), minutes=int(minutes))
    try:
        stamps = cftime.num2date(numbers, local, calendar)
        return [datetime(*t.timetuple()[:6], tzinfo=timezone.utc) - ahead for t in stamps]  # type: ignore[misc]
    except (ValueError, OverflowError) as error:
        raise InputError(
            f'its times, in {units} of the {calendar} calendar, are not real dates ({error}).'
        ) from error


def _is_rotated(mapping: cf.Variable | None) -> bool:
    return mapping is not None and 'rotated' in cf.text_attribute(mapping, 'grid_mapping_name')


def _metres_in(variable: cf.Variable) -> float | None:
    return metres_in(cf.text_attribute(variable, 'units'))


def _in_metres(variable: cf.Variable, values: Floats) -> tuple[Floats, bool]:
    """Heights, and whether they are above the ground, which is what CF means by "height"."""
    if (scale := _metres_in(variable)) is None:
        raise InputError(f'the units of {variable.name} are neither a length nor a geopotential.')
    standard = cf.text_attribute(variable, 'standard_name')
    words = f'{standard} {variable.name} {cf.text_attribute(variable, "long_name")}'.lower()
    above_sea = (
        re.search('sea|msl|geopotential|altitude|(mid_layer|edge)_heights', words)
        and 'ground' not in words
    )
    above_ground = not above_sea and re.search('height|ground|agl|surface', words)
    return values * scale, bool(above_ground) and scale != 1 / GRAVITY
