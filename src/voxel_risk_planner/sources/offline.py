"""Rasters through GDAL, from local files alone. Many of its formats can name an address."""

import shutil
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import rasterio

from voxel_risk_planner.errors import InputError
from voxel_risk_planner.formats import kinds
from voxel_risk_planner.formats.files import read_text
from voxel_risk_planner.grid import Indices

# The second line of defence: no name passes GDAL's test of which addresses it may open.
NO_NETWORK = {'CPL_VSIL_CURL_ALLOWED_FILENAME': 'none', 'GDAL_HTTP_PROXY': 'none://none'}
FAILURES = (rasterio.errors.RasterioError, rasterio.errors.CRSError, OSError, UnicodeError)

# Those that hold their own pixels, rather than open other datasets by name.
_DRIVERS = (
    'GTiff AAIGrid GRASSASCIIGrid SRTMHGT DTED USGSDEM EHdr ENVI HFA AIG XYZ netCDF HDF5Image BAG '
    'S102 GPKG JP2OpenJPEG PNG BT GSAG GSBG GS7BG SAGA RST RRASTER HF2 Terragen Leveller ZMap GXF '
    'PCRaster ILWIS SIGDEM ACE2 JDEM NWT_GRD ISG GTX BYN RMF BLX GenBin LAN KRO GRIB'
)
# GDAL would turn a GRIB file's kelvin into Celsius, and shift a global grid by up to a column.
_AS_STORED = {'GRIB_NORMALIZE_UNITS': 'NO', 'GRIB_ADJUST_LONGITUDE_RANGE': 'NO'}
_AS_TEXT = ('AAIGrid', 'GRASSASCIIGrid', 'ISG')
_SIDECARS = ('.ovr', '.msk', '.aux')  # GDAL opens these with any driver.
_MOSAIC_TAGS = (
    'vrtdataset srs geotransform metadata mdi vrtrasterband nodatavalue colorinterp description '
    'unittype offset scale simplesource complexsource sourcefilename sourceband sourceproperties '
    'srcrect dstrect nodata scaleoffset scaleratio usemaskband overviewlist hidenodatavalue '
    'histograms histitem histmin histmax bucketcount includeoutofrange approximate histcounts'
)
_MAX_DEPTH = 4
_MAX_TEXT_BYTES = 2_000_000_000


@contextmanager
def open_raster(file: Path, wanted: str, **options: str) -> Iterator[Any]:
    """`wanted` completes "The file is ..., not"."""
    with (
        rasterio.Env(**NO_NETWORK, **_AS_STORED),
        warnings.catch_warnings(),
        _plain(file) as path,
    ):
        warnings.simplefilter('ignore', rasterio.errors.NotGeoreferencedWarning)
        try:
            raster = _open(path.absolute(), _MAX_DEPTH, options)
            if raster.driver in _AS_TEXT:  # Asked for a row past its end, GDAL never comes back.
                raster.read(1, window=((0, raster.height), (0, 1)))
        except FAILURES as error:
            kind = kinds.kind_of(file)
            if kind and kind not in (
                kinds.TIFF,
                kinds.GRIB,
                kinds.NETCDF,
                kinds.VRT,
                kinds.ASCII_GRID,
            ):
                raise kinds.misplaced(file, kind, wanted) from error
            cure = f'convert it with: gdal_translate {file.name} out.tif'
            if kind == kinds.GRIB:
                cure = 'put it on a grid of rows and columns, with cdo remapdis.'
            cause = error.__cause__ or error
            raise InputError(
                f'Cannot read {file} as {wanted} ({cause}). If it is whole, {cure}'
            ) from error
        with raster:
            yield raster


@contextmanager
def _plain(file: Path) -> Iterator[Path]:
    """The file, or a copy in ASCII of a grid that an editor has saved with a mark or as UTF-16."""
    with file.open('rb') as stream:
        encoding = kinds.encoding_of(stream.read(4))
    if encoding == 'utf-8' or kinds.kind_of(file) != kinds.ASCII_GRID:
        yield file
        return
    with tempfile.TemporaryDirectory(prefix='voxel_risk_planner_') as scratch:
        copy = Path(scratch, file.name)
        copy.write_text(read_text(file, max_bytes=_MAX_TEXT_BYTES), 'utf-8')
        if file.with_suffix('.prj').is_file():
            shutil.copy(file.with_suffix('.prj'), scratch)
        yield copy


def _open(file: Path, depth: int, options: dict[str, str]) -> Any:
    if depth == 0 or not file.is_file():
        raise _indirect(file)
    is_mosaic = kinds.kind_of(file) == kinds.VRT
    for other in (*_sidecars(file), *(_sources(file) if is_mosaic else ())):
        _open(other, depth - 1, {}).close()
    drivers = ['VRT'] if is_mosaic else _DRIVERS.split()
    raster = rasterio.io.DatasetReader(file, driver=drivers, **options)
    if raster.tags(ns='OVERVIEWS'):
        raster.close()
        raise _indirect(file)
    return raster


def _sidecars(file: Path) -> list[Path]:
    names = {(file.name + end).lower() for end in _SIDECARS}
    return [other for other in file.parent.iterdir() if other.name.lower() in names]


def _sources(file: Path) -> Iterator[Path]:
    """The tiles of a plain mosaic, as gdalbuildvrt writes it."""
    try:
        elements = list(ElementTree.parse(file).iter())
    except (ElementTree.ParseError, LookupError, ValueError) as error:
        raise InputError(f'{file} is not valid XML ({error}). Build it again.') from error
    for element in elements:
        attributes = {name.lower(): value for name, value in element.attrib.items()}
        if element.tag.lower() not in _MOSAIC_TAGS.split() or attributes.keys() & {
            'subclass',
            'sourcefilename',
        }:
            raise _indirect(file)
        if element.tag.lower() == 'sourcefilename':
            name = element.text or ''
            if len(element) or ':' in name or '<' in name or name.startswith('/vsi'):
                raise _indirect(file)
            yield (file.parent if attributes.get('relativetovrt') == '1' else Path.cwd()) / name


def filled_parts(file: Path, raster: Any) -> Indices:
    """Boxes of pixels, as [[column, row] from, to]. Between a mosaic's tiles, GDAL reads zeros."""
    found = ElementTree.parse(file).findall('.//DstRect') if raster.driver == 'VRT' else []
    boxes = [[float(box.get(n, 0)) for n in ('xOff', 'yOff', 'xSize', 'ySize')] for box in found]
    size = raster.width, raster.height
    corners = np.reshape(boxes or [[0, 0, *size]], (-1, 2, 2)).cumsum(axis=1)
    return np.asarray(corners.round().clip(0, size), np.int64)


def _indirect(file: Path) -> InputError:
    return InputError(
        f'{file} is, or refers to, something other than a local raster, and only those are read. '
        'If you trust it, make a GeoTIFF of it with gdal_translate.'
    )
