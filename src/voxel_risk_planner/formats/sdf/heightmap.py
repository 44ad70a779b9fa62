"""A <heightmap>, as Gazebo Harmonic makes it collide."""

import io
import logging
import warnings
from pathlib import Path

import numpy as np

from voxel_risk_planner.errors import InputError, require_extra
from voxel_risk_planner.formats.files import read_bytes
from voxel_risk_planner.formats.sdf.document import Element
from voxel_risk_planner.formats.sdf.resources import find_resource
from voxel_risk_planner.grid import Floats
from voxel_risk_planner.risk.shells import terrain_triangles

_MAX_BYTES = 50_000_000
_MAX_SIDE = 1025
_THICKNESS = 0.05  # Metres beneath its lowest point.
_NO_DATA = -9999  # Where a DEM names no value for that.

_log = logging.getLogger(__name__)


def heightmap_triangles(shape: Element) -> Floats:
    """It is drawn over its whole <size>, but collides one cell narrower. Both are blocked."""
    width, depth, height = shape.numbers_of('size', 1, 1, 1)
    if min(width, depth) <= 0 or height < 0:
        raise shape.error("A heightmap's <size> must be above 0.")
    if any(shape.numbers_of('pos', 0, 0, 0)):
        _log.warning("A heightmap's <pos> is ignored, as it is by Gazebo's physics. Use a <pose>.")
    file = find_resource(shape)
    is_image = file.suffix.lower() in ('.png', '.jpg', '.jpeg')
    heights = (_of_image if is_image else _of_dem)(file, height)[::-1].T  # The first row is north.
    count, shells = len(heights), []
    cells = (count - 1) * max(shape.numbers_of('sampling', 1)[0], 1)
    for share in (1, cells / (cells + 1)):
        along = np.linspace(-share / 2, share / 2, count)
        points = np.stack([*np.meshgrid(along * width, along * depth, indexing='ij'), heights], -1)
        shells.append(terrain_triangles(points, min(heights.min(), 0) - _THICKNESS))
    return np.concatenate(shells)


def _of_image(file: Path, height: float) -> Floats:
    """Black is at 0, and the brightest pixel at `height`. Only the red of a colour counts."""
    require_extra('sim', f'The heightmap {file}', 'PIL')
    from PIL import Image

    try:
        image = Image.open(
            io.BytesIO(read_bytes(file, max_bytes=_MAX_BYTES)), formats=('PNG', 'JPEG')
        )
        if image.mode in ('P', '1', 'CMYK') or image.width != image.height:
            raise ValueError('Gazebo needs a square of greys')
        _require_side(image.width)
        pixels = np.atleast_3d(np.asarray(image, np.float64))
    except (OSError, ValueError, SyntaxError, Image.DecompressionBombError) as error:
        raise InputError(f'Cannot read the heightmap {file}: {error}. Export it again.') from error
    colours = pixels[..., : 3 if pixels.shape[2] >= 3 else 1]
    brightest = pixels[..., 0].flat[colours.sum(axis=2).argmax()]
    return np.asarray(pixels[..., 0] * height / (brightest or 1))


def _of_dem(file: Path, height: float) -> Floats:
    """Its lowest point keeps its elevation, and its relief is stretched to `height`.

    It is resampled into a square of 2ⁿ + 1, whose spare part lies at the lowest level.
    """
    require_extra('geo', f'The heightmap {file}', 'rasterio')
    import rasterio
    from rasterio.io import MemoryFile

    driver = 'USGSDEM' if file.suffix.lower() == '.dem' else 'GTiff'
    try:
        with (
            warnings.catch_warnings(),
            MemoryFile(read_bytes(file, max_bytes=_MAX_BYTES)) as memory,
        ):
            warnings.simplefilter('ignore', rasterio.errors.NotGeoreferencedWarning)
            with memory.open(driver=driver) as dem:
                longer = max(dem.shape)
                side = 2 ** int(np.ceil(np.log2(max(longer - 1, 1)))) + 1
                _require_side(side)
                rows, columns = (max(side * count // longer, 1) for count in dem.shape)
                values = dem.read(1, out_shape=(rows, columns), out_dtype=np.float64)
                known = np.isfinite(values) & (
                    values != (_NO_DATA if dem.nodata is None else dem.nodata)
                )
        low, high = values[known].min(), values[known].max()
    except (OSError, ValueError, rasterio.errors.RasterioError) as error:
        raise InputError(
            f'Cannot read the heightmap {file}: {error}. Save it as GeoTIFF.'
        ) from error
    heights = np.full((side, side), low)
    heights[:rows, :columns][known] += (values[known] - low) * height / (high - low or 1)
    return heights


def _require_side(side: int) -> None:
    if not 2 <= side <= _MAX_SIDE:
        raise ValueError(f'its side must be 2 to {_MAX_SIDE} points, not {side}')
