"""LAS and LAZ, through laspy, with the survey's place on the Earth."""

import logging
import struct
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

import laspy
import numpy as np
import pyproj

from voxel_risk_planner.errors import InputError, require_extra
from voxel_risk_planner.formats.cf import horizontal
from voxel_risk_planner.formats.scans.cloud import Cloud, damaged
from voxel_risk_planner.georeference import Georeference
from voxel_risk_planner.grid import Floats

_BATCH_BYTES = 64_000_000
_NOISE = (7, 18)  # Low and high, in the ASPRS's classes.
_PROJECTION, _LINEAR_UNITS, _VERTICAL_CRS, _VERTICAL_UNITS = 3072, 3076, 4096, 4099  # GeoTIFF keys.
_METRES = {9001: 1.0, 9002: 0.3048, 9003: 1200 / 3937}

_log = logging.getLogger(__name__)


def read_las(file: Path) -> Cloud:
    with _opened(file) as reader:
        header = reader.header
        crs = _crs(header, file)
        across, up = _units(header, crs, file)
        # From the file's lengths to those of its CRS, or without one to metres.
        scale = across / (crs.axis_info[0].unit_conversion_factor if crs else 1)
        scale = 1.0 if crs and crs.is_geographic else scale
        georeference, to_map = _frame(crs, scale * (header.mins + header.maxs) / 2, file)

    def batches() -> Iterator[Floats]:
        count = 0
        with _opened(file) as reader:
            for points in reader.chunk_iterator(_BATCH_BYTES // header.point_format.size):
                count += len(points)
                real = ~np.isin(points.classification, _NOISE) & (np.asarray(points.withheld) == 0)
                x, y, z = (np.asarray(each)[real] for each in (points.x, points.y, points.z))
                yield np.column_stack([*to_map(x * scale, y * scale), z * up])
        if count < header.point_count:
            raise damaged(file, f'it holds {count:,} of its {header.point_count:,} points')

    return Cloud(batches, None, georeference, '; any points marked as noise or withheld left out')


@contextmanager
def _opened(file: Path) -> Iterator[Any]:
    with file.open('rb') as stream:
        _check_counts(stream, file)
        stream.seek(0)
        try:
            with laspy.open(stream, closefd=False, laz_backend=laspy.LazBackend.Lazrs) as reader:
                yield reader
        except (InputError, KeyboardInterrupt, GeneratorExit):
            raise
        except BaseException as error:  # A panic in lazrs is no Exception.
            raise damaged(file, f'{error!s:.150}' or 'its header asks for too much') from error


def _check_counts(stream: BinaryIO, file: Path) -> None:
    """For a false count, laspy would read on and on, and lazrs end the process."""
    head, size = stream.read(375).ljust(375, b'\0'), file.stat().st_size
    offset, records = struct.unpack_from('<II', head, 96)
    extended = struct.unpack_from('<I', head, 243)[0] if head[25] >= 4 else 0
    chunks = 0
    if head[104] & 0x80:
        require_extra('geo', 'Reading LAZ', 'lazrs')
        stream.seek(offset)
        if (table := int.from_bytes(stream.read(8), 'little', signed=True)) <= offset:
            stream.seek(max(size - 8, 0))  # A writer that cannot seek puts it last.
            table = int.from_bytes(stream.read(8), 'little', signed=True)
        stream.seek(min(max(table, 0) + 4, size))
        chunks = int.from_bytes(stream.read(4), 'little')
    if not 227 <= offset <= size or max(54 * records, 60 * extended, chunks) > size:
        raise damaged(file, 'its header does not fit its size')


def _crs(header: Any, file: Path) -> pyproj.CRS | None:
    try:
        crs: pyproj.CRS | None = header.parse_crs()
    except pyproj.exceptions.CRSError:
        crs = None
    if crs is not None and crs.is_geographic and np.abs(header.maxs[:2]).max() > 360:
        crs = None  # Only the datum of a projection of its own was understood.
    if crs is None or not (crs.is_projected or crs.is_geographic):
        _log.warning(
            '%s names no known CRS, so the map has no place on the Earth, and takes its '
            'lengths as metres unless it says feet.',
            file,
        )
        return None
    return crs


def _units(header: Any, crs: pyproj.CRS | None, file: Path) -> tuple[float, float]:
    """Metres in a unit across, and in one upward."""
    records = header.vlrs.get('GeoKeyDirectoryVlr')
    keys = {key.id: key.value_offset for record in records for key in record.geo_keys}
    across = crs.axis_info[0].unit_conversion_factor if crs and crs.is_projected else 1.0
    # Surveys in feet often give the code of the same projection in metres, and the unit apart.
    if crs is None or (crs.is_projected and crs.to_epsg(100) == keys.get(_PROJECTION, 0)):
        across = _METRES.get(keys.get(_LINEAR_UNITS, 0), across)
    if crs is not None and len(crs.axis_info) == 3:
        return across, crs.axis_info[2].unit_conversion_factor
    if keys.get(_VERTICAL_UNITS) in _METRES:
        return across, _METRES[keys[_VERTICAL_UNITS]]
    with suppress(pyproj.exceptions.CRSError, KeyError):
        if (datum := pyproj.CRS.from_epsg(keys[_VERTICAL_CRS])).is_vertical:
            return across, datum.axis_info[0].unit_conversion_factor
    if across != 1:
        _log.warning('%s does not say the unit of its heights. They are taken as feet too.', file)
    return across, across


def _frame(
    crs: pyproj.CRS | None, middle: Floats, file: Path
) -> tuple[Georeference | None, Callable[[Floats, Floats], Any]]:
    """Its own coordinates if they are true metres, and else a projection around its middle."""
    if crs is None:
        return None, lambda x, y: (x, y)
    flat = horizontal(crs)
    lon, lat = pyproj.Transformer.from_crs(flat, 'EPSG:4326', always_xy=True).transform(*middle[:2])
    if not (abs(lon) <= 360 and abs(lat) <= 90):
        raise InputError(f'{file} lies outside its own CRS, {crs.name}. Correct that.')
    local = pyproj.CRS(proj='tmerc', lat_0=round(lat, 6), lon_0=round(lon, 6), datum='WGS84')
    transform = pyproj.Transformer.from_crs(flat, local, always_xy=True).transform
    steps = np.array(transform(*(middle[:2, None] + np.eye(3)[1:])))
    axes = steps[:, 1:] - steps[:, :1]
    if np.allclose(axes, np.eye(2), atol=0.2) and np.allclose(np.hypot(*axes), 1, atol=0.005):
        return Georeference(flat.to_wkt()), lambda x, y: (x, y)
    return Georeference(local.to_wkt()), transform
