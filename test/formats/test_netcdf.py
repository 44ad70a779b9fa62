import itertools
import shutil
import subprocess
import sys
from pathlib import Path

import netCDF4
import numpy as np
import pytest

from netcdf_files import write_netcdf
from voxel_risk_planner.errors import InputError
from voxel_risk_planner.formats.netcdf import load_map, save_map
from voxel_risk_planner.georeference import Georeference
from voxel_risk_planner.grid import Grid
from voxel_risk_planner.risk_map import RiskMap

FORMAT_1 = Path(__file__).parents[1] / 'fixtures' / 'map_format_1.nc'
RISK = (np.arange(24, dtype=np.float32) / 23).reshape(2, 3, 4)
GRID = Grid((2, 3, 4), (10, 20, 5), (100, -30, 0))
AXES = {name: (name, GRID.centres(axis), {'units': 'm'}) for axis, name in enumerate('xyz')}


@pytest.fixture
def foreign(tmp_path):
    def write(**changes):
        variables = {**AXES, 'risk': ('x y z', RISK, {}), **changes}
        return write_netcdf(tmp_path / 'other.nc', **{n: v for n, v in variables.items() if v})

    return write


@pytest.mark.parametrize('shape', [(5, 40, 3), (1, 1, 1), (4, 1, 2)])
def test_a_map_round_trips_exactly(tmp_path, shape):
    rng = np.random.default_rng(0)
    layers = {
        'risk': rng.random(shape) > 0.5,
        'Böen / 10 m': np.where(rng.random(shape) > 0.5, np.nan, 2.5),
        '': np.full(shape, 255, np.uint8),
    }
    saved = RiskMap(
        rng.random(shape),
        (0.1, 1 / 3, 7),
        (2683000.7, -0.3, 1e-3),
        georeference=load_map(FORMAT_1).georeference,
        layers=layers,
        sources=['two\nlines', '"é"', ''],
    )
    path = tmp_path / 'mein Ordner' / 'Zürich.nc'
    save_map(saved, path)
    loaded = load_map(path)
    assert (loaded.risk == saved.risk).all()
    assert loaded.grid == saved.grid
    assert (loaded.georeference, loaded.sources) == (saved.georeference, saved.sources)
    assert [(n, v.dtype) for n, v in loaded.layers.items()] == [
        (n, v.dtype) for n, v in layers.items()
    ]
    for name, layer in layers.items():
        np.testing.assert_array_equal(loaded.layers[name], layer)
    assert load_map(path, layers=False).layers == {}
    with netCDF4.Dataset(path) as dataset:
        assert dataset['risk'].dimensions == ('z', 'y', 'x')
        assert (dataset['risk'][:] == saved.risk.T).all()


def test_a_map_of_the_first_format_still_opens():
    risk_map = load_map(FORMAT_1)
    assert risk_map.grid == Grid((3, 2, 1), (0.1, 2, 30), (-0.7, 4, 10))
    assert risk_map.risk.ravel() == pytest.approx(np.arange(6) / 5)
    assert risk_map.layers['no-fly zones'].ravel().tolist() == [False] * 5 + [True]
    assert risk_map.georeference.altitude == 400.5
    assert risk_map.sources == ('terrain: Zürich',)


def test_maps_need_no_extra(tmp_path):
    script = (
        'import sys; sys.modules.update(dict.fromkeys(["pyproj", "shapely", "rasterio", "yaml"]))\n'
        'from voxel_risk_planner.formats.netcdf import load_map, save_map\n'
        'from voxel_risk_planner.cli.main import main\n'
        'save_map(load_map(sys.argv[1]), sys.argv[2]); main(["info", sys.argv[2]])\n'
        'main(["build", "recipe.yaml", "--out", "map.nc"])'
    )
    command = [sys.executable, '-c', script, FORMAT_1, tmp_path / 'copy.nc']
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert 'Transverse Mercator; z = 0 is 400.5 m' in done.stdout
    assert '"geo" extra' in done.stderr


def test_a_newer_format_is_refused(tmp_path):
    path = shutil.copy(FORMAT_1, tmp_path / 'new.nc')
    with netCDF4.Dataset(path, 'a') as dataset:
        dataset.voxel_risk_planner_format = 3
    with pytest.raises(InputError, match=r'format 3.*Upgrade'):
        load_map(path)


def test_coordinates_win_when_another_tool_has_moved_them(tmp_path):
    path = shutil.copy(FORMAT_1, tmp_path / 'moved.nc')
    with netCDF4.Dataset(path, 'a') as dataset:
        dataset['y'][:] += 100
        dataset['z'][:] += 100
    assert load_map(path).grid == Grid((3, 2, 1), (0.1, 2, 30), (-0.7, 104, 110))


def test_a_huge_map_is_refused_before_it_is_read(tmp_path):
    with netCDF4.Dataset(tmp_path / 'huge.nc', 'w') as dataset:
        for name in 'xyz':
            dataset.createDimension(name, 100_000)
        dataset.createVariable('risk', 'f4', tuple('zyx'), zlib=True)
    with pytest.raises(InputError, match='max_voxels'):
        load_map(tmp_path / 'huge.nc')


@pytest.mark.parametrize('order', list(itertools.permutations(range(3))))
def test_any_dimension_order_and_direction(foreign, order):
    flipped = 'xyz'[order[0]]
    path = foreign(
        risk=(' '.join('xyz'[axis] for axis in order), RISK.transpose(order)[::-1], {}),
        **{flipped: (flipped, AXES[flipped][1][::-1], {})},
    )
    risk_map = load_map(path)
    assert risk_map.grid == GRID
    assert (risk_map.risk == RISK).all()


def test_other_names_kilometres_depth_and_one_time_step(tmp_path):
    path = write_netcdf(
        tmp_path / 'other.nc',
        a=('a', GRID.centres(0) / 1000, {'units': 'km', 'axis': 'X'}),
        Northing=('Northing', GRID.centres(1), {}),
        c=('c', -GRID.centres(2), {'positive': 'down'}),
        hazard=('time c Northing a', RISK.T[None] * 100, {'units': '%'}),
    )
    risk_map = load_map(path)
    assert (*risk_map.origin, *risk_map.voxel_size) == pytest.approx(
        (*GRID.origin, *GRID.voxel_size)
    )
    assert risk_map.risk == pytest.approx(RISK)


def test_packing_keeps_obstacles_and_fill_values_are_unknown(foreign):
    scale = 1 / 30000.4
    packed = (RISK / scale).round().astype('i2')
    packed[0, 0, 1] = -1
    path = foreign(risk=('x y z', packed, {'scale_factor': scale, '_FillValue': -1}))
    assert load_map(path).risk[0, 0, 1] == 1
    risk = load_map(path, unknown_risk=0.25).risk
    assert (risk[0, 0, 1], risk[-1, -1, -1]) == (0.25, 1)


def test_a_byte_of_255_is_an_obstacle_not_a_fill_value(foreign):
    path = foreign(risk=('x y z', (RISK * 255).astype('u1'), {'scale_factor': 1 / 255}))
    assert load_map(path, unknown_risk=0).risk[-1, -1, -1] == 1


@pytest.mark.parametrize(
    ('changes', 'message', 'options'),
    [
        (
            {'risk': None, 'a': ('x y z', RISK, {}), 'b': ('x y z', RISK * 0, {})},
            'among a, b.*--variable',
            {'variable': 'a'},
        ),
        (
            {'risk': ('x y k', RISK, {}), 'k': ('k', GRID.centres(2), {})},
            r'\(x, y, k\).*--dimensions',
            {'dimensions': ['x', 'y', 'k']},
        ),
        (
            dict.fromkeys('xyz'),
            'no coordinates.*--voxel-size',
            {'voxel_size': GRID.voxel_size, 'origin': GRID.origin},
        ),
        (
            {'x': ('x', [8.0, 8.1], {'units': 'degrees_east'})},
            'degrees_east, not a length',
            {'voxel_size': GRID.voxel_size, 'origin': GRID.origin},
        ),
        ({'risk': ('t x y z', [RISK * 0, RISK], {})}, '2 step.*--time-index', {'time_index': 1}),
    ],
)
def test_an_open_question_names_the_option_that_settles_it(foreign, changes, message, options):
    path = foreign(**changes)
    with pytest.raises(InputError, match=message):
        load_map(path)
    risk_map = load_map(path, **options)
    assert risk_map.grid == GRID
    assert (risk_map.risk == RISK).all()


@pytest.mark.parametrize(
    ('changes', 'message'),
    [
        ({'z': ('z', [0, 10, 30, 70], {})}, 'from 10 to 40 m'),
        ({'risk': ('x y z', RISK * 100, {})}, 'from 0 to 100'),
        ({'risk': ('x y', RISK[:, :, 0], {})}, 'no variable has three'),
    ],
)
def test_what_is_no_risk_map_is_refused(foreign, changes, message):
    with pytest.raises(InputError, match=message):
        load_map(foreign(**changes))


def test_a_projection_in_kilometres_becomes_one_in_metres(foreign):
    pytest.importorskip('pyproj')
    mapping = {
        'grid_mapping_name': 'transverse_mercator',
        'longitude_of_central_meridian': 9.0,
        'latitude_of_projection_origin': 45.0,
        'scale_factor_at_central_meridian': 1.0,
        'false_easting': 0.1,
    }
    path = foreign(
        x=('x', GRID.centres(0) / 1000, {'units': 'km'}),
        risk=('x y z', RISK, {'grid_mapping': 'crs'}),
        crs=('', 0, mapping),
    )
    assert load_map(path).georeference.to_earth([100, 0, 7])[0] == pytest.approx([45, 9, 7])


@pytest.mark.parametrize('kind', ['CLASSIC', '64BIT_OFFSET', '64BIT_DATA'])
@pytest.mark.parametrize('as_records', [False, True])
def test_a_classic_file_cut_short_is_not_read_as_safe_air(tmp_path, kind, as_records):
    path = tmp_path / 'a.nc'
    with netCDF4.Dataset(path, 'w', format=f'NETCDF3_{kind}') as dataset:
        for name, (_, centres, _) in AXES.items():
            dataset.createDimension(name, None if as_records and name == 'x' else len(centres))
            dataset.createVariable(name, 'i2' if name == 'x' else 'f8', (name,))[:] = centres
        dataset.createVariable('risk', 'f4', tuple('xyz'))[:] = RISK
        dataset['risk'].units = '1'
    assert (load_map(path).risk == RISK).all()
    path.write_bytes(path.read_bytes()[:-4])
    with pytest.raises(InputError, match='cut short'):
        load_map(path)


@pytest.mark.parametrize(
    'content', [None, b'', b'risk,x,y,z', FORMAT_1.read_bytes()[:9000]], ids=range(4)
)
def test_a_missing_or_damaged_file_is_refused(tmp_path, content):
    if content is not None:
        (tmp_path / 'map.nc').write_bytes(content)
    with pytest.raises(InputError, match='Cannot read'):
        load_map(tmp_path / 'map.nc')


def test_a_damaged_header_gives_a_map_or_a_clear_error(tmp_path):
    path = write_netcdf(tmp_path / 'a.nc', 'NETCDF3_CLASSIC', **AXES, risk=('x y z', RISK, {}))
    clean, rng, refused = path.read_bytes(), np.random.default_rng(6), 0
    for position, byte in rng.integers(0, 256, (150, 2)):
        path.write_bytes(clean[:position] + bytes([byte]) + clean[position + 1 :])
        try:
            load_map(path)
        except InputError:
            refused += 1
    assert refused > 75


def test_a_failed_save_leaves_the_old_file(tmp_path):
    pytest.importorskip('pyproj')
    path = shutil.copy(FORMAT_1, tmp_path / 'map.nc')
    with pytest.raises(InputError, match='not a known projection'):
        save_map(RiskMap(RISK, georeference=Georeference('nonsense')), path)
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [FORMAT_1.read_bytes()]
