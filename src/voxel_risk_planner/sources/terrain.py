"""Terrain from rasters: the lowest and highest pixel that each column of the grid overlaps."""

import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pyproj

from voxel_risk_planner.errors import InputError
from voxel_risk_planner.formats.cf import metres_per
from voxel_risk_planner.grid import Floats, Grid, Indices, Mask
from voxel_risk_planner.map_details.elevation import Pixels
from voxel_risk_planner.map_details.provenance import Cause, boxes_of_mask
from voxel_risk_planner.risk.columns import DECIMALS, Ground, cells_crossed
from voxel_risk_planner.risk.weather import interpolate
from voxel_risk_planner.sources.mosaic import Mosaic, open_mosaic
from voxel_risk_planner.sources.recipe import TerrainSource
from voxel_risk_planner.sources.site import LON_LAT, Site, project
from voxel_risk_planner.sources.voids import find_voids

_LAND = (-500, 9000)  # metres; anything else is the sea bed or an undeclared no-data value
_BLOCK_COLUMNS = 256
_BLOCK_PIXELS = 1000
_MAX_PIXELS_A_SIDE = 4000
_MOST_KEPT_PIXELS = 32_000_000
_KNOTS = 129  # A side. Between them, a place among the pixels errs by 5 cm on a map of 200 km.
_ELLIPSOIDAL = re.compile(
    r'(?i)ellipsoid(al)?[ _](height|elev)|above[ _](the[ _])?(\w+[ _]){0,2}ellipsoid'
    r'|^vert\w*[ _](datum|ref)\w*.{0,30}ellipsoid|\bHAE\b'
)
_DOUBTFUL = (
    'columns are at 0 or below with no shore beside them, and are taken as the sea. If they are a '
    'void, mark it with gdal_edit -a_nodata, and set terrain.missing'
)
_FILLED = (
    'columns lie in voids of zeros, which are filled to the highest ground around them. A void may '
    'hide a summit: set terrain.missing to closed or to an elevation'
)

_log = logging.getLogger(__name__)


def read_terrain(source: TerrainSource, site: Site) -> tuple[Ground, str]:
    """The ground, and a line about where it came from."""
    names = ', '.join(file.name for file in source.files)
    low, high, lowest_land = np.empty((3, *site.grid.shape[:2]))
    gaps = np.zeros(site.grid.shape[:2], bool)
    with _opened(source) as (mosaic, units):
        for block in site.track(list(_blocks(mosaic, site)), 'terrain'):
            found = _extremes(mosaic, units, site, *block)
            low[block], high[block], lowest_land[block], gaps[block] = found
        pixels = _pixels(mosaic, units, site, source)

    voids, note = find_voids(low, high, lowest_land), f'terrain: {names}'
    site.record.add_doubt('terrain', names, voids.doubtful.sum(), _DOUBTFUL)
    if voids.sure.any():
        if source.missing is None:
            low[voids.sure], high[voids.sure] = (
                voids.rim_low[voids.sure],
                voids.rim_high[voids.sure],
            )
            note += f'; voids of zeros in {voids.sure.sum():,} columns are filled from their rims'
            site.record.add_doubt('terrain', names, voids.sure.sum(), _FILLED)
        else:
            low[voids.sure] = lowest_land[voids.sure]
            high[voids.sure & np.isnan(lowest_land)] = np.nan
            gaps |= voids.sure
            _log.warning('%s has voids of zeros, which terrain.missing fills.', names)
    if source.geoid_height:
        low, high = low - source.geoid_height, high - source.geoid_height
        note += f'; sea level is {source.geoid_height:g} m above its ellipsoid'
    if gaps.any():
        if source.missing is None:
            raise _lacks_ground(names, site, gaps)
        note += _fill(low, high, gaps, source.missing, site)
        outcome = 'closed' if isinstance(source.missing, str) else f'taken as {source.missing:g} m'
        site.record.add_guess('terrain', names, gaps.sum(), f'columns without data, {outcome}')
    is_guessed = (gaps | voids.sure) & ~np.isnan(high)
    guessed = is_guessed if is_guessed.any() else None
    return Ground(low - site.altitude, high - site.altitude, pixels, guessed), note


def _pixels(mosaic: Mosaic, units: list[float], site: Site, source: TerrainSource) -> Pixels | None:
    """The pixels under the map, unless they are too many to keep."""
    x, y, _ = np.linspace(site.grid.origin, site.grid.far_corner, _KNOTS).T
    knots = mosaic.to_pixels(site, x[:, None], y)
    start = np.floor(knots.min(axis=(0, 1))).astype(np.int64)
    stop = np.floor(knots.max(axis=(0, 1))).astype(np.int64) + 1
    if np.prod(stop - start, dtype=float) > _MOST_KEPT_PIXELS:
        return None
    z = np.empty(stop - start, np.float32)
    for first in range(0, len(z), _BLOCK_PIXELS):
        strip, corner = z[first : first + _BLOCK_PIXELS], np.add(start, (first, 0))
        heights, _ = mosaic.read(corner, corner + strip.shape, _LAND, units)
        heights -= source.geoid_height or 0
        if isinstance(source.missing, float):
            heights[np.isnan(heights)] = source.missing
        strip[:] = heights - site.altitude
    return Pixels(z, np.moveaxis(knots - start, -1, 0))


def ground_at(source: TerrainSource, site: Site, points: Floats) -> Floats:
    """The z of the highest pixel next to each (x, y), which may lie outside the area, or NaN."""
    if not source.files:
        return np.full(len(points), source.elevation - site.altitude)
    with _opened(source) as (mosaic, units):
        pixels = np.floor(mosaic.to_pixels(site, *points.T)).astype(np.int64)
        around = [mosaic.read(pixel - 1, pixel + 2, _LAND, units)[0] for pixel in pixels]
    return np.asarray(
        np.fmax.reduce(around, axis=(1, 2)) - (source.geoid_height or 0) - site.altitude
    )


@contextmanager
def _opened(source: TerrainSource) -> Iterator[tuple[Mosaic, list[float]]]:
    """The tiles, and the metres in each one's unit of height."""
    with open_mosaic(source.files, source.crs, 'terrain') as mosaic:
        pairs = list(zip(mosaic.files, mosaic.tiles, strict=True))
        for file, tile in pairs:
            if source.geoid_height is None and _is_ellipsoidal(tile, mosaic.crs):
                raise InputError(
                    f'The heights in {file} are above the ellipsoid, which lies up to 100 m from '
                    'sea level. Set terrain.geoid_height to the height of sea level above the '
                    'ellipsoid there, or to 0 if the file is wrong.'
                )
        yield mosaic, [source.unit or _vertical_unit(*pair, mosaic.crs) for pair in pairs]


def _is_ellipsoidal(tile: Any, crs: pyproj.CRS) -> bool:
    """By the recipe's CRS if that has a height, else by the file's CRS, else by its metadata."""
    for each in (crs, pyproj.CRS(tile.crs.to_wkt()) if tile.crs else crs):
        if len(each.axis_info) == 3:
            return not each.is_compound or 'ellipsoid' in each.sub_crs_list[-1].name.lower()
    said = [*tile.tags().items(), *tile.tags(1).items(), ('', tile.descriptions[0])]
    return any(_ELLIPSOIDAL.search(f'{key} {text}'[:1000]) for key, text in said)


def _lacks_ground(names: str, site: Site, gaps: Mask) -> InputError:
    lon, lat = project(site.crs, LON_LAT, *site.grid.centre_of([*np.argwhere(gaps)[0], 0])[:2])
    return InputError(
        f'{names} lacks ground for {gaps.sum():,} of {gaps.size:,} columns, such as at lat '
        f'{lat:.5f}, lon {lon:.5f}. Add tiles to terrain.file, shrink the area, or set '
        'terrain.missing to closed or to an elevation in metres.'
    )


def _fill(low: Floats, high: Floats, gaps: Mask, missing: float | str, site: Site) -> str:
    """Fill the gaps in place, and say how."""
    share = f'{gaps.sum():,} of {gaps.size:,} columns'
    if isinstance(missing, str):
        low[gaps] = high[gaps] = np.nan
        unknown = Cause('ground', detail='whose height is not known there')
        site.record.add_region(unknown, boxes_of_mask(site.grid, gaps[:, :, None]))
        return f'; {share} lack data and are closed'
    low[gaps], high[gaps] = np.fmin(low[gaps], missing), np.fmax(high[gaps], missing)
    return f'; gaps in {share} are taken as {missing:g} m'


def _vertical_unit(file: Path, tile: Any, crs: pyproj.CRS) -> float:
    if stated := tile.units[0]:
        unit = metres_per(stated)
    elif len(crs.axis_info) == 3:
        unit = crs.axis_info[2].unit_conversion_factor
    else:  # a survey in feet has heights in either unit
        unit = 1.0 if crs.is_geographic or crs.axis_info[0].unit_conversion_factor == 1 else None
    if unit is None:
        raise InputError(
            f'The unit of the heights in {file} is unclear. Set terrain.units: m or ft.'
        )
    return unit


def _blocks(mosaic: Mosaic, site: Site) -> Iterator[tuple[slice, slice]]:
    """Blocks of columns whose pixels fit in memory, however large the file is."""
    size = site.grid.voxel_size
    corners = mosaic.to_pixels(site, np.array([0, size[0], 0]), np.array([0, 0, size[1]]))
    pixels = np.abs(corners[1:] - corners[0]).sum(axis=1)
    if pixels.max() > _MAX_PIXELS_A_SIDE:
        raise InputError(
            f'A voxel is {pixels.max():,.0f} terrain pixels wide. Check terrain.crs, or coarsen '
            'terrain.file first, with gdalwarp -r max.'
        )
    sides = (_BLOCK_PIXELS / pixels.clip(1e-9)).clip(1, _BLOCK_COLUMNS).astype(int).tolist()
    along_x, along_y = (
        [slice(start, min(start + side, count)) for start in range(0, count, side)]
        for side, count in zip(sides, site.grid.shape, strict=False)
    )
    return product(along_x, along_y)


def _extremes(
    mosaic: Mosaic, units: list[float], site: Site, i: slice, j: slice
) -> tuple[Floats, Floats, Floats, Mask]:
    """Each column's lowest pixel, its highest, its lowest above 0, and whether any is missing."""
    x, y = site.grid.edges(0)[i.start : i.stop + 1], site.grid.edges(1)[j.start : j.stop + 1]
    corners = mosaic.to_pixels(site, x[:, None], y).round(DECIMALS)
    start = np.floor(corners.min(axis=(0, 1))).astype(np.int64)
    stop = np.floor(corners.max(axis=(0, 1))).astype(np.int64) + 1
    if (stop - start).max() > 3 * _MAX_PIXELS_A_SIDE:
        raise InputError("The area is far from where the terrain's CRS holds. Check terrain.crs.")
    heights, _ = mosaic.read(start, stop, _LAND, units)

    # A ring of spare columns takes what falls outside the block.
    shape = (len(x) + 1, len(y) + 1)
    low, high, land = (np.full(shape, end).ravel() for end in (np.inf, -np.inf, np.inf))
    gaps = np.zeros(low.shape, bool)
    overlaps = [*_under_outlines(corners - start, heights)]
    overlaps.append((_columns_of_pixels(mosaic, site, start, stop, x, y), heights.ravel()))
    for columns, values in overlaps:
        known = ~np.isnan(values)
        gaps[columns[~known]] = True
        np.minimum.at(low, columns[known], values[known])
        np.maximum.at(high, columns[known], values[known])
        np.minimum.at(land, columns[values > 0], values[values > 0])
    low[np.isinf(low)] = high[np.isinf(high)] = land[np.isinf(land)] = np.nan
    low, high, land = (each.reshape(shape)[1:-1, 1:-1] for each in (low, high, land))
    return low, high, land, gaps.reshape(shape)[1:-1, 1:-1]


def _under_outlines(corners: Floats, heights: Floats) -> Iterator[tuple[Indices, Floats]]:
    """The pixels that the lines between columns cross, for the column on either side."""
    nx, ny = corners.shape[:2]
    column = np.arange((nx + 1) * (ny + 1)).reshape(nx + 1, ny + 1)
    for starts, ends, sides in (
        (corners[:-1], corners[1:], (column[1:-1, :-1], column[1:-1, 1:])),
        (corners[:, :-1], corners[:, 1:], (column[:-1, 1:-1], column[1:, 1:-1])),
    ):
        line, pixels, inside = cells_crossed(starts.reshape(-1, 2), ends.reshape(-1, 2))
        for side in sides:
            yield side.ravel()[line[inside]], heights[tuple(pixels[inside].T)]


def _columns_of_pixels(
    mosaic: Mosaic, site: Site, start: Indices, stop: Indices, x: Floats, y: Floats
) -> Indices:
    """The column that holds each pixel's centre.

    Projecting every pixel is slow, so most are interpolated. That can only misplace one that lies
    on a line between columns, which belongs to both.
    """
    width, height = (stop - start).tolist()
    knots = [np.linspace(0, count, count // 32 + 3) for count in (width, height)]
    metres = mosaic.to_map(site, knots[0][:, None] + start[0], knots[1] + start[1])
    pixels = Grid((width, height, 1), (1, 1, 1), (0, 0, 0))
    index = []
    for axis, edges in enumerate((x, y)):
        units = (metres[axis].clip(-1e9, 1e9) - edges[0]) / site.grid.voxel_size[axis]
        spread = interpolate(units[:, :, None], [*knots, [0]], pixels).ravel()
        index.append(np.floor(spread).clip(-1, len(edges) - 1).astype(np.int64) + 1)
    return np.asarray(index[0] * (len(y) + 1) + index[1])
