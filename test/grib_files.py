"""Small GRIB files, written from the WMO's tables without GDAL."""

import struct

import numpy as np

PARAMETERS = {'UGRD': (2, 2), 'VGRD': (2, 3), 'GUST': (2, 22), 'HGT': (3, 5), 'TMP': (0, 0)}
PARAMETERS |= {'APCP': (1, 8), 'WIND': (2, 1), 'WDIR': (2, 0), 'local': (1, 193)}
SURFACES = {'SFC': 1, 'MWSL': 6, 'TRO': 7, 'ISBL': 100, 'HTGL': 103, 'HYBL': 105}


def section(number, body):
    return struct.pack('>IB', 5 + len(body), number) + body


def signed(value, size):
    return (abs(round(value)) | (value < 0) << (8 * size - 1)).to_bytes(size, 'big')


def message(name, kind, level, values, *, hour=0, since=None, west=7.0, count=3, template=0):
    """Of 2020-01-01, on count × 3 points a degree apart, from 48° N down. NaN is missing."""
    values = np.broadcast_to(np.float64(values), (3, count)).ravel()
    grid = struct.pack(
        '>BIBBHB15xIII4s', 0, values.size, 0, 0, template, 6, count, 3, 0, b'\xff' * 4
    )
    grid += struct.pack('>IIB', 48_000_000, round(west * 1e6), 0x30)
    east = round((west + count - 1) % 360 * 1e6)
    grid += struct.pack('>IIIIB', 46_000_000, east, 1_000_000, 89 if template else 1_000_000, 0)
    start, level = hour if since is None else since, level * (100 if kind == 'ISBL' else 1)
    product = struct.pack('>HHBB', 0, 0 if since is None else 8, *PARAMETERS[name])
    product += struct.pack('>BBBHBBIBBI', 2, 0, 96, 0, 0, 1, start, SURFACES[kind], 0, level)
    product += b'\xff' + bytes(5)
    if since is not None:
        product += struct.pack('>HBBBBBBI', 2020, 1, 1, hour, 0, 0, 1, 0)
        product += struct.pack('>BBBIBI', 1, 2, 1, hour - since, 255, 0)
    known = ~np.isnan(values)
    least = np.floor(values[known].min() * 100)
    packing = struct.pack('>IHf', known.sum(), 0, least) + signed(0, 2) + signed(2, 2) + b'\x10\0'
    body = b''.join(
        [
            section(1, struct.pack('>HHBBBHBBBBBBB', 7, 0, 2, 1, 1, 2020, 1, 1, 0, 0, 0, 0, 1)),
            section(3, grid),
            section(4, product),
            section(5, packing),
            section(6, b'\xff' if known.all() else b'\0' + np.packbits(known).tobytes()),
            section(7, np.rint(values[known] * 100 - least).astype('>u2').tobytes()),
        ]
    )
    return b'GRIB\0\0\0\2' + struct.pack('>Q', len(body) + 20) + body + b'7777'


def first_edition(number, values, *, time=(1, 0, 0, 0), grid=None):
    """From ECMWF's table 128, for the surface, of 2020-01-01, in whole numbers on 3 × 3 points.

    `time` is the unit, both periods and the range indicator. `grid` is its octets 6 to 28.
    """
    ends = [signed(1000 * each, 3) for each in (48, 7, 46, 9)]
    grid = grid or b'\0\0\3\0\3%b%b\x80%b%b\3\xe8\3\xe8\0' % tuple(ends)
    product = bytes([128, 98, 0, 255, 0x80, number, 1, 0, 0, 20, 1, 1, 0, 0, *time, 0, 0, 0, 21])
    data = b'\0' + bytes(6) + b'\x08' + np.broadcast_to(np.uint8(values), (3, 3)).tobytes()
    parts = product + bytes(3), b'\0\xff' + grid + bytes(4), data
    body = b''.join((3 + len(part)).to_bytes(3, 'big') + part for part in parts)
    return b'GRIB' + (len(body) + 12).to_bytes(3, 'big') + b'\1' + body + b'7777'


def write_grib(path, *messages):
    path.write_bytes(b''.join(messages))
    return path
