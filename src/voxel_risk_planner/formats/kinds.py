"""What a file really is, by its first bytes, and what to do with one that is in the wrong place."""

import codecs
import re
from dataclasses import dataclass
from pathlib import Path

from voxel_risk_planner.errors import InputError

_HEAD = 16_384
_XML = rb'\s*(?:(?:<\?[^>]*>|<!--(?:[^-]|-[^-])*-->|<!DOCTYPE[^>]*>)\s*)*<(?:\w+:)?'
_FEATURES = 'A recipe takes it as buildings or zones.'
_TO_FEATURES = 'Convert it with: ogr2ogr out.gpkg {name}'
_SCAN = 'Make a map of it with: voxel-risk-planner convert {name} map.nc'
_UNPACK = 'Unpack it first.'


@dataclass(frozen=True)
class Kind:
    """`name` completes "The file is ...". `cure` is for where it cannot be read as it is."""

    name: str
    cure: str
    start: bytes


ZIP = Kind('a zip archive', _UNPACK, rb'PK(\x03\x04|\x05\x06)')
GZIP = Kind('compressed with gzip', _UNPACK, rb'\x1f\x8b')
BZIP2 = Kind('compressed with bzip2', _UNPACK, rb'BZh\d1AY')
GEOPACKAGE = Kind('a GeoPackage', _FEATURES, rb'(?s)SQLite format 3\0.{52}GP')
# ArcGIS's .sbn and .sbx indexes begin alike, and lack the version.
SHAPEFILE = Kind('a Shapefile', _FEATURES, rb'(?s)\0\0\x27\x0a.{24}\xe8\x03')
FLATGEOBUF = Kind('FlatGeobuf', _FEATURES, rb'fgb\x03fgb')
OSM_PBF = Kind('OpenStreetMap PBF', _FEATURES, rb'(?s)\0\0.{4}OSMHeader')
OSM_XML = Kind('OpenStreetMap XML', _FEATURES, _XML + rb'osm\s')
KML = Kind('KML', _FEATURES, _XML + rb'(kml|Document|Folder|Placemark)[\s>]')
JSON = Kind('JSON', _FEATURES, rb'[\s\x1e]*[\[{]')
NETCDF = Kind(
    'NetCDF or HDF5',
    'A map ends in .nc, and weather goes in a recipe.',
    rb'CDF[\x01\x02\x05]|\x89HDF',
)
GRIB = Kind('GRIB', 'A recipe takes it as weather.', rb'(?s).{0,300}GRIB...[\x01\x02]')
TIFF = Kind('a TIFF', 'A recipe takes it as terrain or population.', rb'II[*+]\0|MM\0[*+]')
ASCII_GRID = Kind('an ASCII grid', TIFF.cure, rb'(?i)\s*ncols\s')
VRT = Kind('a GDAL virtual raster', 'A recipe takes it as terrain.', _XML + rb'VRTDataset')
LAS = Kind('a LAS or LAZ point cloud', _SCAN, rb'LASF')
PLY = Kind('a PLY file', _SCAN, rb'ply\s')
PCD = Kind('a PCD point cloud', _SCAN, rb'(\s*#.*\n)*\s*(VERSION \S+\s+)?(FIELDS|COLUMNS)\s')

_KINDS = (
    *(ZIP, GZIP, BZIP2, GEOPACKAGE, SHAPEFILE, FLATGEOBUF, OSM_PBF, OSM_XML, KML),
    *(NETCDF, TIFF, VRT, LAS, PLY, PCD),
    Kind('Parquet', _TO_FEATURES + ', or ask its source for GeoJSON.', rb'PAR1'),
    Kind('Arrow', _TO_FEATURES, rb'ARROW1'),
    Kind('an SQLite database', _TO_FEATURES, rb'SQLite format 3\0'),
    Kind('a PMTiles archive', _TO_FEATURES, rb'PMTiles'),
    Kind('OpenStreetMap O5M', 'Convert it with: osmium cat {name} -o out.osm.pbf', rb'\xff\xe0'),
    Kind(
        'an OctoMap',
        'End its name in .bt, and give it to the command convert.',
        rb'# Octomap OcTree',
    ),
    Kind('an E57 scan', 'Convert it with: pdal translate {name} out.laz', rb'ASTM-E57'),
    Kind('a ROS bag', 'Save its map as .pcd or .bt.', rb'#ROSBAG|\x89MCAP'),
    Kind('BUFR, which holds observations', 'Download a model grid, as GRIB.', rb'BUFR'),
    Kind('HDF4', 'Convert it with: gdal_translate {name} out.tif', rb'\x0e\x03\x13\x01'),
    Kind('a NumPy array', 'Load it, and pass it to RiskMap.', rb'\x93NUMPY'),
    Kind('a PDF document', 'Ask its publisher for the data.', rb'%PDF'),
    Kind('a picture', 'Ask its publisher for the data.', rb'\x89PNG|\xff\xd8\xff|GIF8'),
    Kind('an archive other than zip', _UNPACK, rb'(?s)7z\xbc\xaf|Rar!|\xfd7zXZ|.{257}ustar'),
    Kind('compressed with Zstandard', _UNPACK, rb'\x28\xb5\x2f\xfd'),
    Kind('a web page', 'The download failed. Try it again.', rb'(?i)\s*<(!DOCTYPE )?html'),
    Kind('a Git LFS pointer', 'Fetch the file with: git lfs pull', rb'version \S+git-lfs'),
    Kind('CityGML', 'Convert it with: citygml-tools to-cityjson {name}', _XML + rb'CityModel'),
    Kind('AIXM', _TO_FEATURES, _XML + rb'AIXM'),
    Kind('GML', _TO_FEATURES, _XML + rb'FeatureCollection'),
    Kind('GPX', _TO_FEATURES, _XML + rb'gpx'),
    Kind(
        'a Gazebo world',
        'End its name in .sdf, and give it to the command convert.',
        _XML + rb'sdf',
    ),
    Kind('a DXF drawing', _TO_FEATURES, rb'\s*0\s+SECTION\s'),
    Kind('OpenAir airspace', 'Download it as GeoJSON.', rb'(\s*\*.*\n)*\s*AC \w+\s+A[A-Z] '),
    Kind("OpenAIP's XML", 'Download it as GeoJSON.', _XML + rb'OPENAIP'),
    Kind("the FAA's obstacle file in fixed columns", 'Download it as CSV.', rb'\s*CURRENCY DATE'),
    ASCII_GRID,
    Kind('XML', _TO_FEATURES, _XML + rb'\w'),
    GRIB,
    JSON,
)


def kind_of(file: Path) -> Kind | None:
    if file.exists() and not file.is_file():
        raise InputError(f'{file} is not a regular file. Name the file itself.')
    try:
        with file.open('rb') as stream:
            head = stream.read(_HEAD)
    except OSError as error:
        raise InputError(f'Cannot read {file}: {error.strerror}. Check the path.') from error
    found = _match(head)
    if found is None and (encoding := encoding_of(head)) != 'utf-8':
        return _match(head.decode(encoding, 'replace').encode())
    return found


def encoding_of(data: bytes) -> str:
    """UTF-8, UTF-16 or UTF-32, by the mark, or else by the ASCII character that begins a format."""
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return 'utf-32'
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return 'utf-16'
    if b'\0' in data[:2]:
        return 'utf-16-be' if data[0] == 0 else 'utf-16-le'
    return 'utf-8-sig' if data.startswith(codecs.BOM_UTF8) else 'utf-8'


def misplaced(file: Path, kind: Kind, wanted: str) -> InputError:
    """`wanted` completes "..., not"."""
    return InputError(f'{file} is {kind.name}, not {wanted}. {kind.cure.format(name=file.name)}')


def _match(head: bytes) -> Kind | None:
    return next((kind for kind in _KINDS if re.match(kind.start, head)), None)
