"""Terrain in the formats and wrappings that it is published in."""

import bz2
import gzip
import importlib
import re

import numpy as np
import pytest

from geo_files import build, levels, write_raster, write_zip
from voxel_risk_planner.errors import InputError


def ramp(folder, name='a.tif', driver=None):
    """Ground at 15 m west of x = 0 and at 35 m east of it."""
    heights = np.tile(np.repeat(np.float32([15, 35]), 15), (30, 1))
    file = write_raster(folder / f'plain_{name}.tif', heights, -150, 150, 10)
    importlib.import_module('rasterio.shutil').copy(file, folder / name, driver=driver or 'GTiff')
    return folder / name


def tops(file, **keys):
    terrain = build(terrain={'file': file, **keys}).layers['terrain']
    return len(levels(terrain, 2, 2)), len(levels(terrain, 17, 2))


@pytest.mark.parametrize(
    ('name', 'driver'),
    [('a.asc', 'AAIGrid'), ('a.bil', 'EHdr'), ('a.img', 'HFA'), ('a.vrt', 'VRT'), ('a.bt', 'BT')],
)
def test_terrain_in_other_rasters(tmp_path, name, driver):
    assert tops(ramp(tmp_path, name, driver)) == (2, 4)
    if driver != 'VRT':
        assert tops(write_zip(tmp_path / 'z.zip', *tmp_path.glob('a.*'))) == (2, 4)


@pytest.mark.parametrize('encoding', ['utf-8-sig', 'utf-16'])
def test_an_ascii_grid_as_an_editor_saves_it(tmp_path, encoding):
    file = ramp(tmp_path, 'a.asc', 'AAIGrid')
    file.write_text(file.read_text(), encoding, newline='\r\n')
    assert tops(file) == (2, 4)


def test_a_tile_that_a_mosaic_lacks_is_no_ground_at_sea_level(tmp_path):
    file = ramp(tmp_path, 'a.vrt', 'VRT')
    file.write_text(re.sub('(Rect [^>]*xSize=)"30"', r'\1"15"', file.read_text()))
    with pytest.raises(InputError, match='lacks ground for 200 of 400 columns'):
        tops(file)
    assert tops(file, missing='closed') == (2, 10)


def test_an_ascii_grid_cut_short(tmp_path):
    header = 'ncols 2\nnrows 90\nxllcorner 7.99\nyllcorner 46.99\ncellsize 0.01\n'
    (tmp_path / 'a.asc').write_text(header + '50 50\n')
    with pytest.raises(InputError, match='File short'):
        tops(tmp_path / 'a.asc', crs='EPSG:4326')


@pytest.mark.parametrize('wrap', ['', '.zip', '.gz', '.bz2'])
def test_srtm_tiles_as_downloaded(tmp_path, wrap):
    """The area lies on the corner of four, whose edges overlap."""
    files = []
    for name, height in ('N46E007', 15), ('N46E008', 35), ('N47E007', 15), ('N47E008', 35):
        plain, file = tmp_path / f'{name}.hgt', tmp_path / f'{name}.hgt{wrap}'
        np.full((1201, 1201), height, '>i2').tofile(plain)
        if wrap == '.zip':
            write_zip(file, plain)
        elif wrap:
            file.write_bytes({'.gz': gzip, '.bz2': bz2}[wrap].compress(plain.read_bytes()))
        files.append(file)
    assert tops(files) == (2, 4)
    assert tops(write_zip(tmp_path / 'all.zip', *files)) == (2, 4)


def test_an_archive_with_a_mask_beside_its_heights(tmp_path):
    file = write_zip(tmp_path / 'z.zip', ramp(tmp_path, 'dsm.tif'), ramp(tmp_path, 'msk.tif'))
    with pytest.raises(InputError, match=r'several rasters of one place.*z\.zip/dsm\.tif'):
        tops(file)
    assert tops(file / 'dsm.tif') == (2, 4)
    with pytest.raises(InputError, match=r'The archive holds: dsm\.tif, msk\.tif'):
        tops(file / 'dem.tif')


def mosaic(file, *tiles, mark=None):
    """On the lattice of `ramp`. A tile is its name, its width, and its own mark for no data."""
    text = ramp(file.parent, file.name, 'VRT').read_text().split('<VRTRasterBand')[0]
    text += '<VRTRasterBand dataType="Float32" band="1">'
    text += '' if mark is None else f'<NoDataValue>{mark}</NoDataValue>'
    for name, width, own_mark in tiles:
        kind = 'SimpleSource' if own_mark is None else 'ComplexSource'
        place = f'xOff="0" yOff="0" xSize="{width}" ySize="30"'
        text += f'<{kind}><SourceFilename relativeToVRT="1">{name}</SourceFilename>'
        text += f'<SrcRect {place}/><DstRect {place}/>'
        text += '' if own_mark is None else f'<NODATA>{own_mark}</NODATA>'
        text += f'</{kind}>'
    file.write_text(text + '</VRTRasterBand></VRTDataset>')
    return file


@pytest.mark.parametrize('mark', [None, 0, -9999])
def test_gaps_of_a_mosaic_within_a_mosaic(tmp_path, mark):
    (tmp_path / 'west').mkdir()
    ramp(tmp_path)
    mosaic(tmp_path / 'west/a.vrt', ('../a.tif', 15, None), mark=mark)
    file = mosaic(tmp_path / 'a.vrt', ('west/a.vrt', 30, mark))
    with pytest.raises(InputError, match='lacks ground for 200 of 400 columns'):
        tops(file)
    assert tops(mosaic(file, ('a.tif', 30, None), ('west/a.vrt', 30, mark))) == (2, 4)


@pytest.mark.parametrize(('mark', 'own_mark'), [(None, 35), (35, None), (35, 35)])
def test_a_void_in_a_tile_is_a_gap_wherever_its_mark_is_declared(tmp_path, mark, own_mark):
    ramp(tmp_path)
    file = mosaic(tmp_path / 'a.vrt', ('a.tif', 30, own_mark), mark=mark)
    assert tops(file, missing='closed') == (2, 10)
