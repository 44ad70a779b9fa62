"""Saving a picture. What draws it is an extra."""

from pathlib import Path
from typing import Any

from voxel_risk_planner.errors import InputError, require_extra
from voxel_risk_planner.formats.files import PathLike, atomic_path


def is_page(path: PathLike | None) -> bool:
    return Path(path or '').suffix.lower() in ('.html', '.htm')


def check_picture(path: PathLike, *, or_page: bool = False) -> None:
    """Call this before the slow work, and before importing matplotlib or plotly."""
    if or_page and is_page(path):
        require_extra('plot', 'Writing a page', 'plotly')
        require_extra('plot', 'Writing a page', 'matplotlib')
        return
    require_extra('plot', 'Drawing', 'matplotlib')
    if Path(path).suffix.lower() not in ('.png', '.svg', '.pdf', '.jpg'):
        endings = '.html, ' * or_page + '.png, .svg, .pdf or .jpg'
        raise InputError(f'Cannot draw {path}. End its name in {endings}.')


def save_picture(figure: Any, path: PathLike, **options: Any) -> None:
    check_picture(path)
    with atomic_path(path) as scratch:
        figure.savefig(scratch, format=Path(path).suffix[1:].lower(), **{'dpi': 100} | options)
