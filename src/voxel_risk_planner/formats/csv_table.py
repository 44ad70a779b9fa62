"""Columns of numbers as CSV."""

import numpy as np
from numpy.typing import ArrayLike

from voxel_risk_planner.formats.files import PathLike, write_text


def write_table(path: PathLike, header: str, *columns: ArrayLike) -> None:
    """Every digit is kept: a rounded path would not be the one that was checked."""
    rows = (','.join(map(repr, row)) for row in np.column_stack(columns).tolist())
    write_text(path, '\n'.join([header, *rows, '']))
