"""sensor_msgs/PointCloud2, in and out."""

import array
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sensor_msgs.msg import PointCloud2, PointField
from std_msgs.msg import Header

from voxel_risk_planner.errors import InputError
from voxel_risk_planner.grid import Floats, Mask
from voxel_risk_planner.risk.point_cloud import Cloud
from voxel_risk_planner.risk_map import RiskMap, elevation_of, terrain_tops

_TYPES = {1: 'i1', 2: 'u1', 3: 'i2', 4: 'u2', 5: 'i4', 6: 'u4', 7: 'f4', 8: 'f8'}
_WINDS = 'wind_east', 'wind_north'
_GROUNDS = 'ground_low', 'ground_high'
_FURTHEST = 1e8  # Seconds. More is surely a POSIX time.
_FAR = 1e12  # Metres. Beyond it, arithmetic on coordinates could overflow.


def decode(message: PointCloud2, *, with_hours: bool = False) -> Cloud:
    """Return the finite points of a map, a patch or, `with_hours`, an overlay."""
    if _is_empty(message):
        return Cloud(np.empty((0, 3)), None)
    fields, count = {field.name.lower() for field in message.fields}, message.width * message.height
    columns = [_column(message, name).ravel() for name in 'xyz']
    with np.errstate(all='ignore'):
        points = np.array(columns, dtype=np.float64).T
        known: Mask = np.asarray(np.isfinite(points).all(axis=1))
        risk, terrain, east, north, low, high = (
            _column(message, name).astype(np.float32).ravel()[known] if name in fields else None
            for name in ('risk', 'terrain', *_WINDS, *_GROUNDS)
        )
    if (east is None) != (north is None):
        raise InputError('The cloud has only one of wind_east and wind_north. Give it both.')
    wind = None if east is None or north is None else np.column_stack([east, north])
    ground = None if low is None or high is None else np.column_stack([low, high])
    if not known.any():
        raise InputError('No point of the cloud has finite coordinates. Check its publisher.')
    points = points if known.all() else points[known]
    largest: Floats = np.abs(points).max(axis=0)
    if largest.max() > _FAR:
        raise InputError(f'The cloud has a point {largest.max():g} m away. Check its byte order.')
    is_single = [each.dtype.str[1:] == 'f4' for each in columns]
    precision = np.where(is_single, np.spacing(largest, dtype=np.float32), np.spacing(largest))
    periods = _periods(message, fields, known) if with_hours else None
    return Cloud(points, risk, count - len(points), precision, terrain, wind, ground, periods)


def _periods(message: PointCloud2, fields: set[str], rows: Mask) -> Floats | None:
    """Return the from and until of these points. One that is NaN or missing sets no limit."""
    if not fields & {'from', 'until'}:
        return None
    periods = np.tile([-np.inf, np.inf], (int(rows.sum()), 1))
    for column, name in zip(periods.T, ('from', 'until'), strict=True):
        if name in fields:
            given = _column(message, name).astype(np.float64).ravel()[rows]
            np.copyto(column, given, where=~np.isnan(given))
    if (is_empty := periods[:, 0] >= periods[:, 1]).any():
        start, end = periods[is_empty.argmax()]
        raise InputError(
            f'A point holds from {start:g} s until {end:g} s, which is never. Give until after '
            "from, both in seconds after the header's stamp, or NaN for no limit."
        )
    if (is_far := np.isfinite(periods) & (np.abs(periods) > _FURTHEST)).any():
        raise InputError(
            f'A point has the time {periods[is_far][0]:.0f} s, which is years away. Give from and '
            "until in seconds after the header's stamp."
        )
    return periods


def decode_scan(message: PointCloud2) -> Floats:
    """Return every point in its row and column, since one that is not finite is a ray too."""
    if _is_empty(message):
        return np.empty((1, 0, 3))
    with np.errstate(all='ignore'):
        return np.stack([_column(message, name) for name in 'xyz'], -1, dtype=np.float64)


def _is_empty(message: PointCloud2) -> bool:
    is_empty = bool(message.width * message.height == 0)
    if is_empty and len(message.data):
        raise InputError('The cloud has data, but its width or height is 0. Set them.')
    return is_empty


def _column(message: PointCloud2, name: str) -> NDArray[Any]:
    """Return a view of one field, with the cloud's rows and columns."""
    row = message.width * message.point_step
    # Some publishers leave row_step at 0, or count it wrongly where there is only one row.
    row_step = message.row_step if message.height > 1 and message.row_step else row
    if row_step < row or len(message.data) < (message.height - 1) * row_step + row:
        raise InputError(
            f'The cloud is truncated: {message.width} × {message.height} points of '
            f'{message.point_step} bytes, in rows of {row_step}, but it has {len(message.data)} '
            'bytes. Check its publisher.'
        )
    fields = {field.name.lower(): field for field in message.fields}
    if not fields.keys() >= {'x', 'y', 'z'}:
        raise InputError(f'The cloud needs the fields x, y and z, but has {list(fields)[:20]}.')
    field = fields[name]
    kind = np.dtype('<>'[message.is_bigendian] + _TYPES.get(field.datatype, 'V'))
    if not kind.itemsize or field.offset + kind.itemsize > message.point_step:
        raise InputError(
            f"The cloud's field {name} (datatype {field.datatype}, offset {field.offset}) "
            f'does not fit a point of {message.point_step} bytes. Check its publisher.'
        )
    shape, strides = (message.height, message.width), (row_step, message.point_step)
    return np.ndarray(shape, kind, message.data, field.offset, strides)


def encode(risk_map: RiskMap, header: Header) -> PointCloud2:
    """Return a cloud of every voxel, in float32 unless that would blur its coordinates."""
    grid = risk_map.grid
    largest = max(map(abs, (*grid.origin, *grid.far_corner)))
    is_single = np.spacing(np.float32(largest)) < 1e-4 * min(grid.voxel_size)
    volumes: dict[str, NDArray[Any]] = {'risk': risk_map.risk}
    if (tops := terrain_tops(risk_map)) is not None:
        volumes['terrain'] = np.arange(grid.shape[2]) < tops[:, :, None]
    if elevation := elevation_of(risk_map):
        volumes |= zip(_GROUNDS, (elevation.low[..., None], elevation.high[..., None]), strict=True)
    if risk_map.wind is not None:
        volumes |= zip(_WINDS, np.moveaxis(risk_map.wind, -1, 0), strict=True)
    kinds = [PointField.FLOAT32 if is_single else PointField.FLOAT64] * 3
    kinds += [PointField.FLOAT32] * len(volumes)
    names = ('x', 'y', 'z', *volumes)
    layout = np.dtype([(name, '<' + _TYPES[kind]) for name, kind in zip(names, kinds, strict=True)])
    points = np.empty(grid.shape, layout)
    points['x'], points['y'], points['z'] = np.ix_(*map(grid.centres, range(3)))
    for name, volume in volumes.items():
        points[name] = volume
    offsets = np.cumsum([0, *(layout[name].itemsize for name in names)]).tolist()
    return PointCloud2(
        header=header,
        height=1,
        width=points.size,
        fields=[
            PointField(name=name, offset=offset, datatype=kind, count=1)
            for name, offset, kind in zip(names, offsets, kinds, strict=False)
        ],
        point_step=layout.itemsize,
        row_step=points.nbytes,
        data=array.array('B', points.tobytes()),
        is_dense=True,
    )
