"""Raster tiles on one lattice of pixels, of which only a window is read."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyproj
from rasterio.windows import Window

from voxel_risk_planner.errors import InputError
from voxel_risk_planner.formats.archives import listing, unpacked
from voxel_risk_planner.grid import Floats, Indices, Mask
from voxel_risk_planner.sources.offline import FAILURES, open_raster
from voxel_risk_planner.sources.site import Site, parse_crs, project

# What an archive is searched for, by how likely it is to be the data itself.
_SUFFIXES = (
    '.tif .tiff .hgt .asc .dem .dt0 .dt1 .dt2 .bil .flt .img .xyz .nc .gpkg .jp2 .bt .grd .sdat',
    '.adf .txt .csv .dat .bin',
)


@dataclass(frozen=True)
class Mosaic:
    """The lattice is that of the first tile. Pixel coordinates are (column, row)."""

    files: list[Path]
    tiles: list[Any]
    offsets: list[Indices]
    crs: pyproj.CRS

    def to_pixels(self, site: Site, x: Floats, y: Floats) -> Floats:
        first = self.tiles[0]
        near = _apply(first.transform, np.array([first.width / 2, first.height / 2]))[0]
        pixels = _apply(~first.transform, site.to_source(self.crs, x, y, near))
        return np.moveaxis(pixels, 0, -1)

    def to_map(self, site: Site, columns: Floats, rows: Floats) -> Floats:
        pixels = np.array(np.broadcast_arrays(columns, rows))
        return project(self.crs, site.crs, *_apply(self.tiles[0].transform, pixels))

    def read(
        self, low: Indices, high: Indices, valid: tuple[float, float], units: list[float]
    ) -> tuple[Floats, Mask]:
        """By (column, row): the highest `valid` value or NaN, and where there is a tile at all."""
        values = np.full(tuple(high - low), np.nan)
        covered = np.zeros(values.shape, bool)
        for tile, offset, unit in zip(self.tiles, self.offsets, units, strict=True):
            for corner in (offset + shift for shift in self._turns()):
                start, stop = np.array([corner, corner + tile.shape[::-1]]).clip(low, high)
                if (start < stop).all():
                    found = _read(tile, start - corner, stop - start) * unit
                    found[(found < valid[0]) | (found > valid[1])] = np.nan
                    part = tuple(map(slice, start - low, stop - low))
                    np.fmax(values[part], found, out=values[part])
                    covered[part] = True
        return values, covered

    def _turns(self) -> list[Indices]:
        """A grid of longitudes lies a whole turn to either side as well."""
        columns = 360 / (self.tiles[0].transform.a or 7e-9)
        is_whole = self.crs.is_geographic and abs(columns - round(columns)) < 0.01
        return [np.array([n * round(columns), 0]) for n in ((0, -1, 1) if is_whole else (0,))]


@contextmanager
def open_mosaic(paths: tuple[Path, ...], crs: str | None, key: str) -> Iterator[Mosaic]:
    """`key` is that of the recipe which names the files, and perhaps their CRS."""
    with ExitStack() as stack:
        files: list[Path] = []
        tiles: list[Any] = []
        for path in paths:
            found = _rasters(stack.enter_context(unpacked(path)), path, key)
            opened = [stack.enter_context(open_raster(file, 'a raster')) for file in found]
            if len({tile.bounds for tile in opened}) < len(opened):
                raise InputError(
                    f'{path} holds several rasters of one place: {listing(found)}. Name the right '
                    f'one in {key}.file, such as {path.name}/{found[0].name}.'
                )
            files, tiles = files + found, tiles + opened
        try:
            yield _lined_up(files, tiles, crs, key)
        except FAILURES as error:
            raise InputError(
                f'Cannot read {listing(files)} ({error.__cause__ or error}). Download it again.'
            ) from error


def _rasters(files: list[Path], path: Path, key: str) -> list[Path]:
    if len(files) == 1:
        return files
    for suffixes in _SUFFIXES:
        found = [file for file in files if file.suffix.lower() in suffixes.split()]
        if found := [file for file in found if file.suffix != '.adf' or file.stem == 'hdr']:
            return found
    raise InputError(
        f'{path} holds no raster of a usual name: {listing(files)}. Name it in {key}.file, such as '
        f'{path.name}/{files[0].name}.'
    )


def _lined_up(files: list[Path], tiles: list[Any], given: str | None, key: str) -> Mosaic:
    systems = [_crs(file, tile, given, key) for file, tile in zip(files, tiles, strict=True)]
    offsets = []
    for file, tile, crs in zip(files, tiles, systems, strict=True):
        corners = np.array([[0, tile.width, 0], [0, 0, tile.height]])
        shift = _apply(~tiles[0].transform, _apply(tile.transform, corners)) - corners
        offset = shift[:, :1].round()
        if crs != systems[0] or np.abs(shift - offset).max() > 0.01:
            raise InputError(
                f'The pixels of {file.name} do not line up with those of {files[0].name}. '
                f'Merge the files of {key}.file first, with gdalwarp -r '
                + ('max.' if key == 'terrain' else 'sum for counts, or -r average.')
            )
        offsets.append(offset.ravel().astype(np.int64))
    return Mosaic(files, tiles, offsets, systems[0])


def _crs(file: Path, tile: Any, given: str | None, key: str) -> pyproj.CRS:
    transform = tile.transform
    if tile.count == 0:
        raise InputError(f'{file} holds several rasters. Take one out with gdal_translate -sds.')
    if transform.is_identity or transform.is_degenerate or not np.isfinite(tuple(transform)).all():
        raise InputError(f'{file} does not say where its pixels are. Export it as a GeoTIFF.')
    if tile.count > 2 or 'complex' in tile.dtypes[0]:
        raise InputError(f'{file} is a picture of {tile.count} bands, and {key} has one.')
    if given:
        return parse_crs(given, f'{key}.crs')
    if not tile.crs:
        raise InputError(f'{file} names no CRS. Give it as {key}.crs, such as EPSG:2056.')
    return parse_crs(tile.crs.to_wkt(), f'Set {key}.crs: the CRS of {file}')


def _read(tile: Any, start: Indices, size: Indices) -> Floats:
    window = Window(*start.tolist(), *size.tolist())
    with np.errstate(all='ignore'):
        stored = tile.read(1, window=window, masked=True).astype(float).filled(np.nan)
        return np.asarray(stored.T * tile.scales[0] + tile.offsets[0])


def _apply(transform: Any, points: Floats) -> Floats:
    a, b, c, d, e, f = tuple(transform)[:6]
    return np.array([a * points[0] + b * points[1] + c, d * points[0] + e * points[1] + f])
