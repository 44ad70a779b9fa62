"""What the readers of point clouds share."""

import io
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from voxel_risk_planner.errors import InputError
from voxel_risk_planner.formats.files import read_bytes
from voxel_risk_planner.formats.kinds import encoding_of
from voxel_risk_planner.georeference import Georeference
from voxel_risk_planner.grid import Floats

_MAX_BYTES = 8_000_000_000


@dataclass(frozen=True)
class Cloud:
    """`batches` gives the points in metres, afresh at each call. A mesh has `triangles` too."""

    batches: Callable[[], Iterable[Floats]]
    triangles: Floats | None = None
    georeference: Georeference | None = None
    note: str = ''


def contents(file: Path) -> bytes:
    """Text that an editor has saved with a mark, or as UTF-16, comes as plain bytes."""
    data = read_bytes(file, max_bytes=_MAX_BYTES)
    encoding = encoding_of(data)
    return data if encoding == 'utf-8' else data.decode(encoding, 'replace').encode()


def lines_of(text: bytes) -> list[bytes]:
    return [line for line in text.splitlines() if line.strip()]


def table_of(lines: list[bytes], columns: list[int], file: Path) -> Floats:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter('ignore')  # That there are no lines.
            found = np.loadtxt(io.BytesIO(b'\n'.join(lines)), usecols=columns, ndmin=2)
    except (ValueError, IndexError) as error:
        raise damaged(file, f'its points are not all numbers ({error!s:.100})') from error
    return found.reshape(-1, len(columns))


def stacked(columns: Iterable[NDArray[Any]]) -> Floats:
    with np.errstate(invalid='ignore'):
        return np.column_stack([column.astype(np.float64) for column in columns])


def damaged(file: Path, cause: str) -> InputError:
    return InputError(f'{file} is damaged: {cause}. Save or copy it again.')
