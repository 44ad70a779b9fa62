"""Saving a matplotlib figure, which is an extra."""

from pathlib import Path
from typing import Any

from voxel_risk_planner.errors import InputError, require_extra
from voxel_risk_planner.formats.files import PathLike, atomic_path


def check_picture(path: PathLike) -> None:
    """Call this before the slow work, and before importing matplotlib."""
    require_extra('plot', 'Drawing', 'matplotlib')
    if Path(path).suffix.lower() not in ('.png', '.svg', '.pdf', '.jpg'):
        raise InputError(f'Cannot draw {path}. End its name in .png, .svg, .pdf or .jpg.')


def save_picture(figure: Any, path: PathLike) -> None:
    check_picture(path)
    with atomic_path(path) as scratch:
        figure.savefig(scratch, dpi=100, format=Path(path).suffix[1:].lower())
