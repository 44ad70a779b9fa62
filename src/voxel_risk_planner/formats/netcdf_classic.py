"""A check of classic (NetCDF-3) files, which have no checksums, before the library opens them.

The library reads zeros beyond the end of a file that is cut short, which would be safe, calm air,
and it allocates whatever a damaged header asks for.
"""

import math
from pathlib import Path
from typing import BinaryIO

from voxel_risk_planner.errors import InputError

_ITEM_BYTES = dict(enumerate((1, 1, 2, 4, 4, 8, 1, 2, 4, 8, 8), start=1))
_MAX_ENTRIES = 100_000


class _Header:
    """Walks the header, as the NetCDF file format specification lays it out."""

    def __init__(self, stream: BinaryIO, version: int, size: int) -> None:
        self._stream, self._size = stream, size
        self._count_bytes, self._offset_bytes = (
            (8 if version == 5 else 4),
            (4 if version == 1 else 8),
        )

    def end_of_data(self) -> int:
        records = self._count()
        lengths = []
        for _ in self._entries():
            self._skip(self._count())
            lengths.append(self._count())
        self._skip_attributes()
        fixed, per_record = [0], []
        for _ in self._entries():
            self._skip(self._count())
            shape = [lengths[self._count()] for _ in range(min(self._count(), 1024))]
            self._skip_attributes()
            size = _ITEM_BYTES[self._integer(4)] * math.prod(length or 1 for length in shape)
            self._count()
            end = self._integer(self._offset_bytes) + size
            if shape[:1] == [0]:
                per_record.append((end, size))
            else:
                fixed.append(end)
        stride = sum(size + (-size % 4 if len(per_record) > 1 else 0) for _, size in per_record)
        return max(fixed + [end + (records - 1) * stride for end, _ in per_record if records])

    def _integer(self, size: int) -> int:
        data = self._stream.read(size)
        if len(data) < size:
            raise ValueError('its header is cut short')
        return int.from_bytes(data, 'big')

    def _count(self) -> int:
        return self._integer(self._count_bytes)

    def _entries(self) -> range:
        self._integer(4)  # which kind of list it is
        if (count := self._count()) > _MAX_ENTRIES:
            raise ValueError('its header lists too much')
        return range(count)

    def _skip(self, size: int) -> None:
        if size > self._size or self._stream.seek(size + -size % 4, 1) > self._size:
            raise ValueError('its header runs past its end')

    def _skip_attributes(self) -> None:
        for _ in self._entries():
            self._skip(self._count())
            self._skip(_ITEM_BYTES[self._integer(4)] * self._count())


def check_classic(file: Path) -> None:
    """Files of any other format pass. A senseless header raises ValueError or LookupError."""
    size = file.stat().st_size
    with file.open('rb') as stream:
        magic = stream.read(4)
        if magic not in (b'CDF\1', b'CDF\2', b'CDF\5'):
            return
        end = _Header(stream, magic[3], size).end_of_data()
    if size < end:
        raise InputError(f'{file} is cut short: it has {size:,} bytes of {end:,}. Copy it again.')
