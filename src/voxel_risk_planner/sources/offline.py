"""Rasters through GDAL, from local files alone. Many of its formats can name an address."""

import shutil
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import rasterio

from voxel_risk_planner.errors import InputError
from voxel_risk_planner.formats import kinds
from voxel_risk_planner.formats.files import read_text
from voxel_risk_planner.sources import vrt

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
_MAX_DEPTH = 4
_MAX_TEXT_BYTES = 2_000_000_000


@contextmanager
def open_raster(file: Path, wanted: str, **options: str) -> Iterator[Any]:
    """`wanted` completes "The file is ..., not"."""
    with (
        rasterio.Env(**NO_NETWORK, **_AS_STORED),
        warnings.catch_warnings(),
        tempfile.TemporaryDirectory(prefix='voxel_risk_planner_') as scratch,
    ):
        warnings.simplefilter('ignore', rasterio.errors.NotGeoreferencedWarning)
        try:
            raster = _open(_plain(file, scratch).absolute(), scratch, _MAX_DEPTH, options)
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


def _plain(file: Path, scratch: str) -> Path:
    """The file, or a copy in ASCII of a grid that an editor has saved with a mark or as UTF-16."""
    with file.open('rb') as stream:
        encoding = kinds.encoding_of(stream.read(4))
    if encoding == 'utf-8' or kinds.kind_of(file) != kinds.ASCII_GRID:
        return file
    copy = Path(scratch, file.name)
    copy.write_text(read_text(file, max_bytes=_MAX_TEXT_BYTES), 'utf-8')
    if file.with_suffix('.prj').is_file():
        shutil.copy(file.with_suffix('.prj'), scratch)
    return copy


def _open(file: Path, scratch: str, depth: int, options: dict[str, str]) -> Any:
    def vet(other: Path) -> Path:
        with _open(other, scratch, depth - 1, {}) as opened:
            return Path(opened.name)

    if depth == 0 or not file.is_file():
        raise vrt.indirect(file)
    for sidecar in _sidecars(file):
        vet(sidecar)
    path, drivers = file, _DRIVERS.split()
    if kinds.kind_of(file) == kinds.VRT:
        path, drivers = Path(tempfile.mkdtemp(dir=scratch), file.name), ['VRT']
        path.write_bytes(vrt.with_gaps_marked(file, vet))
    raster = rasterio.io.DatasetReader(path, driver=drivers, **options)
    if raster.tags(ns='OVERVIEWS'):
        raster.close()
        raise vrt.indirect(file)
    return raster


def _sidecars(file: Path) -> list[Path]:
    names = {(file.name + end).lower() for end in _SIDECARS}
    return [other for other in file.parent.iterdir() if other.name.lower() in names]
