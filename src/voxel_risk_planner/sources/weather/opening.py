"""From a recipe's weather files to their quantities: NetCDF or GRIB, loose or in archives."""

from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from voxel_risk_planner.errors import InputError
from voxel_risk_planner.formats import cf, kinds
from voxel_risk_planner.formats.archives import listing, unpacked
from voxel_risk_planner.sources.recipe import WeatherSource
from voxel_risk_planner.sources.recipe_table import did_you_mean
from voxel_risk_planner.sources.site import Site
from voxel_risk_planner.sources.weather.cf_grids import CfWeather
from voxel_risk_planner.sources.weather.grib_bands import open_bands
from voxel_risk_planner.sources.weather.grib_steps import GribWeather
from voxel_risk_planner.sources.weather.quantity import Quantity, in_sequence
from voxel_risk_planner.sources.weather.wrf import WrfWeather, is_wrf


@contextmanager
def open_weather(source: WeatherSource, site: Site) -> Iterator[list[Quantity]]:
    """One for each of its variables. Errors within the block gain the names of file and key."""
    with ExitStack() as stack:
        files = [file for each in source.files for file in stack.enter_context(unpacked(each))]
        gribs = [file for file in files if kinds.kind_of(file) == kinds.GRIB]
        if gribs and len(source.files) > 1 and any(kinds.kind_of(f) == kinds.NETCDF for f in files):
            raise InputError(f'{source.key}.file mixes GRIB and NetCDF. Give files of one format.')
        datasets = {} if gribs else _datasets(files, source, stack)
        try:
            if gribs:
                yield _of_grib(gribs, source, site, stack)
            else:
                yield [_of_netcdf(datasets, name, source, site) for name in source.variables]
        except InputError as error:
            raise InputError(f'{source.file}, for {source.key}: {error}') from error


def _datasets(files: list[Path], source: WeatherSource, stack: ExitStack) -> dict[Path, cf.Dataset]:
    found = (
        files
        if len(files) == len(source.files)
        else [f for f in files if kinds.kind_of(f) == kinds.NETCDF]
    )
    if not found:
        raise InputError(f'{source.file} holds neither NetCDF nor GRIB, but: {listing(files)}')
    return {file: stack.enter_context(cf.open_dataset(file)) for file in found}


def _of_netcdf(
    datasets: dict[Path, cf.Dataset], name: str, source: WeatherSource, site: Site
) -> Quantity:
    fields = {
        file: [n for n, v in dataset.variables.items() if v.ndim > 1 and cf.is_numeric(v)]
        for file, dataset in datasets.items()
    }
    _require(name, [each for names in fields.values() for each in names], source)
    holders = [file for file, names in fields.items() if name in names]
    if len(source.files) > 1:
        return in_sequence({f: _of_dataset(datasets[f], name, source, site) for f in holders})
    if len(holders) > 1:
        raise InputError(
            f'several files hold {name}: {listing(holders)}. Name one in {source.key}.file, such '
            f'as {source.file.name}/{holders[0].name}.'
        )
    return _of_dataset(datasets[holders[0]], name, source, site)


def _of_dataset(dataset: cf.Dataset, name: str, source: WeatherSource, site: Site) -> Quantity:
    units, flag, *clues = (
        cf.text_attribute(dataset[name], key)
        for key in ('units', 'GRIB_uvRelativeToGrid', 'standard_name', 'long_name')
    )
    along_grid = True if is_wrf(dataset) else flag != '0' if flag else None
    steps = (WrfWeather if is_wrf(dataset) else CfWeather)(dataset, name, source, site)
    return Quantity(name, units, ' '.join((name, *clues)), along_grid, steps, clues[0])


def _of_grib(
    files: list[Path], source: WeatherSource, site: Site, stack: ExitStack
) -> list[Quantity]:
    bands = [band for file in files for band in stack.enter_context(open_bands(file, site))]
    quantities = []
    for name in source.variables:
        _require(name, sorted({each for band in bands for each in band.names}), source)
        own = [band for band in bands if name in band.names]
        words, steps = f'{name} {own[0].comment}', GribWeather(own, bands, source, site)
        quantities.append(Quantity(name, own[0].units, words, own[0].along_grid, steps))
    return quantities


def _require(name: str, fields: Collection[str], source: WeatherSource) -> None:
    if name not in fields:
        hint = did_you_mean(name, fields) or did_you_mean(name.swapcase(), fields)
        raise InputError(
            f'it has no field {name}.{hint} {source.key}.variables can name '
            f'{", ".join(list(fields)[:150])}.'
        )
