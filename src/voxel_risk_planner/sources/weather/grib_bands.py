"""The fields of a GRIB 1 or 2 file, each at one level and time, as GDAL lists them."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime, timedelta, timezone
from pathlib import Path
from typing import Any

import numpy as np
import rasterio.windows

from voxel_risk_planner.errors import InputError
from voxel_risk_planner.formats.grib import GribGrid, Period, check_grib
from voxel_risk_planner.grid import Floats
from voxel_risk_planner.sources.offline import FAILURES, open_raster
from voxel_risk_planner.sources.site import Site, parse_crs, project
from voxel_risk_planner.sources.weather.window import Window, on_axes

_EPOCH = datetime(1970, 1, 1, tzinfo=timezone.utc)
_SURFACE = ('SFC', 0.0)
# In edition 1, ECMWF has names of its own, and puts the height into them.
_ECMWF = {
    'U': ('UGRD', None),
    'V': ('VGRD', None),
    'T': ('TMP', None),
    '2T': ('TMP', 2.0),
    '10U': ('UGRD', 10.0),
    '10V': ('VGRD', 10.0),
    '10SI': ('WIND', 10.0),
    '10FG': ('GUST', None),
    'var49 of table 128 of center ECMWF': ('GUST', None),
    'var246 of table 228 of center ECMWF': ('UGRD', 100.0),
    'var247 of table 228 of center ECMWF': ('VGRD', 100.0),
    'var249 of table 228 of center ECMWF': ('WIND', 100.0),
    'var29 of table 228 of center ECMWF': ('I10FG', None),
}


@dataclass(frozen=True, eq=False)
class Band:
    """`level` is a kind such as HTGL, and a value: metres, hPa, or for a layer its first end."""

    names: frozenset[str]
    units: str
    comment: str
    level: tuple[str, float]
    issued: datetime
    start: datetime
    valid: datetime
    along_grid: bool | None
    window: Window
    raster: Any
    index: int

    def read(self) -> Floats:
        """By (row, column) of the window, with NaN for what is missing."""
        rows, pieces = self.window.rows, []
        for run in self.window.runs():
            part = rasterio.windows.Window(int(run[0]), int(rows[0]), len(run), len(rows))
            pieces.append(self.raster.read(self.index, window=part, masked=True).filled(np.nan))
        values = np.concatenate(pieces, axis=1)
        return np.where(np.abs(values) < 1e18, values, np.nan)


@contextmanager
def open_bands(file: Path, site: Site) -> Iterator[list[Band]]:
    grid, periods = check_grib(file)
    try:
        # An index beside the file may be that of the whole forecast, of which this is a part.
        with open_raster(file, 'GRIB', USE_IDX='NO') as raster:
            if raster.count != len(periods):
                raise OSError(f'it finds {raster.count:,} of its {len(periods):,} fields')
            window, along_grid = _window(raster, grid, site), grid.along_grid if grid else None
            yield [
                _band(raster, index, window, along_grid, period)
                for index, period in enumerate(periods, 1)
            ]
    except FAILURES as error:
        raise InputError(
            f'GDAL cannot decode it ({error.__cause__ or error}). Repack it with: grib_set -r -s '
            f'packingType=grid_simple {file.name} out.grib'
        ) from error


def _window(raster: Any, grid: GribGrid | None, site: Site) -> Window:
    """GDAL turns every grid north up, but often misplaces it, so the file's own corners count."""
    a, _, west, _, e, north = tuple(raster.transform)[:6]
    if not (raster.crs and a and e) or raster.transform.is_identity:
        raise InputError('GDAL cannot place its grid. Regrid it, with cdo remapbil or wgrib2.')
    crs = parse_crs(raster.crs.to_wkt(), 'its CRS')
    x = west + a * (np.arange(raster.width) + 0.5)
    y = north + e * (np.arange(raster.height) + 0.5)
    if grid and grid.first and grid.last:
        (west, east), parallels = zip(grid.first, grid.last, strict=True)
        west, east = (east, west) if grid.runs_west else (west, east)
        x = np.linspace(west, east if east > west else east + 360, raster.width)
        y = np.linspace(max(parallels), min(parallels), raster.height)
    elif grid and grid.first and crs.is_projected:
        first = project(crs.geodetic_crs or crs, crs, *grid.first)
        x += first[0] - x[-1 if grid.runs_west else 0]
        y += first[1] - y[-1 if grid.runs_north else 0]
    return on_axes(site, crs, x, y)


def _band(
    raster: Any, index: int, window: Window, along_grid: bool | None, period: Period | None
) -> Band:
    tags = raster.tags(index)
    element, level = _element(tags), _level(tags)
    common, height = _ECMWF.get(element, (element, None))
    if height and level == _SURFACE:
        level = 'HTGL', height
    if total := re.fullmatch(r'(A\w*PCP)\d+', element):  # GDAL appends the hours.
        common = total[1]
    issued, valid = (
        _EPOCH + timedelta(seconds=_seconds(tags, name)) for name in ('REF_TIME', 'VALID_TIME')
    )
    start = min(issued + timedelta(seconds=_seconds(tags, 'FORECAST_SECONDS')), valid)
    if period:
        start, valid = (issued + timedelta(seconds=seconds) for seconds in period)
    units = tags.get('GRIB_UNIT', '').strip('[]')
    units = 'm/s' if units == '-' and common != element else units
    names, comment = frozenset({element, common}), tags.get('GRIB_COMMENT', '')
    return Band(
        names, units, comment, level, issued, start, valid, along_grid, window, raster, index
    )


def _element(tags: Mapping[str, str]) -> str:
    """Those that GDAL calls unknown go by their discipline, category and number, as in wgrib2."""
    element = tags.get('GRIB_ELEMENT', '')
    if element != 'unknown':
        return element
    numbers = tags.get('GRIB_PDS_TEMPLATE_NUMBERS', '').split()[:2]
    return '_'.join(['var' + tags.get('GRIB_DISCIPLINE', '').split('(')[0], *numbers])


def _level(tags: Mapping[str, str]) -> tuple[str, float]:
    found = re.fullmatch(
        r'(-?[\d.]+(?:e[-+]\d+)?)(-[-\d.e+]+)?-(.+)', tags.get('GRIB_SHORT_NAME', '')
    )
    if found is None:
        return 'UNKNOWN', 0.0
    value, kind = float(found[1]), found[3].split('(')[0] + '_LAYER' * bool(found[2])
    is_in_pascals = kind == 'ISBL' and 'GRIB_PDS_PDTN' in tags  # Only edition 2 has that tag.
    return kind, value / 100 if is_in_pascals else value


def _seconds(tags: Mapping[str, str], name: str) -> float:
    """Older GDAL appends the unit."""
    seconds = float(tags.get(f'GRIB_{name}', '0').split()[0])
    if abs(seconds) > 2e10:
        raise InputError('its times are not real dates. Download it again.')
    return seconds
