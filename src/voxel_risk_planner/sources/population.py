"""People on the ground, from a raster of counts or densities, as a factor of the risk."""

import logging
from dataclasses import dataclass

import numpy as np

from voxel_risk_planner.errors import InputError
from voxel_risk_planner.grid import Floats, Grid, Indices, Mask, Volume
from voxel_risk_planner.risk.columns import Ground
from voxel_risk_planner.risk.people import Surroundings, density_below, shared_out
from voxel_risk_planner.sources.factors import Factor, scaled
from voxel_risk_planner.sources.mosaic import Mosaic, open_mosaic
from voxel_risk_planner.sources.recipe import PopulationSource
from voxel_risk_planner.sources.site import Site

_UNITS = 'people per km²'
_MAX_PIXELS = 50_000_000
_MOST_PEOPLE = 1e8  # More, or fewer than none, is an undeclared mark for no data.

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Pixels:
    """By (column, row): people, and the km² that no tile covers or that have no data."""

    people: Floats
    uncovered: Floats
    blank: Floats
    start: Indices

    def per_km2(self, mosaic: Mosaic, site: Site, onto: Grid) -> list[Floats]:
        """Each of the three, in each column."""
        corners = mosaic.to_pixels(site, onto.edges(0)[:, None], onto.edges(1)) - self.start
        sums = shared_out((self.people, self.uncovered, self.blank), corners)
        return [each * (1e6 / onto.voxel_size[0] / onto.voxel_size[1]) for each in sums]


def read_population(
    source: PopulationSource, site: Site, ground: Ground, terrain: Mask
) -> tuple[Factor, Volume]:
    """The factor, and the density in each column of the map."""
    grid = site.grid
    floor = np.nan_to_num(ground.low, nan=grid.far_corner[2])
    around = Surroundings.of(grid, max(float(grid.centres(2)[-1] - floor.min()), 0))
    names = ', '.join(file.name for file in source.files)
    with open_mosaic(source.files, source.crs, 'population') as mosaic:
        pixels = _pixels(mosaic, source, site, around.grid)
        own, *gaps = pixels.per_km2(mosaic, site, grid)
        density, beyond, _ = pixels.per_km2(mosaic, site, around.grid)
    density[beyond > 1e-3] = np.nan
    uncovered, blank = (each.mean() for each in gaps)
    if uncovered > 1e-6:
        raise InputError(
            f'{names} does not cover {uncovered:.1%} of the area. Add tiles to population.file, '
            f'or set population.missing to the {_UNITS} to assume there.'
        )
    people = own.sum() * grid.voxel_size[0] * grid.voxel_size[1] / 1e6
    note = f'population: {names}; {people:,.0f} people in the area, up to {own.max():,.0f} per km²'
    if blank > 1e-6 and source.missing is None:
        note += f'; no data for {blank:.1%} of the area, taken as nobody'
        _log.warning(
            '%s has no data for %s of the area, which is taken as empty, as the sea is. If it is '
            'another country, add its file, or set population.missing.',
            *(names, f'{blank:.1%}'),
        )
    elif blank > 1e-6:
        note += f'; no data for {blank:.1%} of the area, taken as {source.missing:g} per km²'
    what = f'columns without data, taken as {source.missing or 0:g} {_UNITS}'
    site.record.add_guess('population', names, np.count_nonzero(gaps[1] > 1e-6), what)
    values = density_below(around, density, own, grid, floor)
    return scaled(values, source, terrain, _UNITS, note), own.astype(np.float32)


def _pixels(mosaic: Mosaic, source: PopulationSource, site: Site, grid: Grid) -> _Pixels:
    x, y = (np.linspace(grid.origin[axis], grid.far_corner[axis], 33) for axis in range(2))
    corners = mosaic.to_pixels(site, x[:, None], y)
    steps = np.abs(np.diff(corners[..., 0], axis=0))
    if steps.max() > 10 * np.median(steps) + 1:
        raise InputError(
            "The area, or a fall from it, crosses the edge of population.file's projection. Get "
            'the file in latitude and longitude, as GHS-POP offers it.'
        )
    start = np.floor(corners.min(axis=(0, 1))).astype(np.int64) - 1
    stop = np.floor(corners.max(axis=(0, 1))).astype(np.int64) + 2
    if np.prod(stop - start, dtype=float) > _MAX_PIXELS:
        raise InputError(
            'The area holds too many pixels of population.file. Check population.crs, or coarsen '
            'the file first, with gdalwarp -r sum.'
        )
    stated, covered = mosaic.read(start, stop, (0, _MOST_PEOPLE), [1.0] * len(mosaic.tiles))
    edges = [np.arange(first, last + 1.0) for first, last in zip(start, stop, strict=True)]
    metres = mosaic.to_map(site, edges[0][:, None], edges[1])
    east, north = np.where(np.isfinite(metres), metres, np.nan)
    # Half the cross product of its diagonals. A projection's own metres are seldom true ones.
    km2 = 5e-7 * np.abs(
        (east[1:, 1:] - east[:-1, :-1]) * (north[1:, :-1] - north[:-1, 1:])
        - (north[1:, 1:] - north[:-1, :-1]) * (east[1:, :-1] - east[:-1, 1:])
    )
    if np.isnan(km2).all():
        raise InputError('The pixels of population.file lie off the Earth. Check population.crs.')
    km2[np.isnan(km2)] = np.nanmedian(km2)  # At the edge of a map of the world.
    is_blank = np.isnan(stated)
    people = stated if source.unit == 'count' else stated * km2
    return _Pixels(
        np.where(is_blank, (source.missing or 0) * km2, people),
        km2 * (~covered & (source.missing is None)),
        km2 * is_blank,
        start,
    )
