"""Tables as CSV: read as spreadsheets save them, and written so that spreadsheets do no harm."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from voxel_risk_planner.errors import InputError
from voxel_risk_planner.formats.files import PathLike, write_text

_TITLE_LINES = 100
_COMMENT = re.compile(r'#(?!\s?\d+\s*$|[A-Z/0]+[!?]?$)')  # Not a name such as #3, or #N/A.
_FORMULA = re.compile(r'\s*[-=+@]|[\t\r]')


@dataclass(frozen=True)
class Table:
    """Each row, and each row that is a comment, comes after its line's number. None is blank."""

    header: list[str]
    rows: list[tuple[int, list[str]]]
    comments: list[tuple[int, list[str]]]
    delimiter: str


def find_table(text: str, path: PathLike, is_header: Callable[[list[str]], bool]) -> Table | None:
    """Return the table under the first line that is a header. Titles may come before that."""
    lines = text.split('\n')
    try:
        for first, line in enumerate(lines[:_TITLE_LINES], 1):
            for delimiter in ',;\t|':
                header = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
                if is_header(header):
                    return _table(header, lines[first:], first, delimiter)
    except csv.Error as error:
        raise InputError(f'{path} is not CSV ({error}). Save it again.') from error
    return None


def words_of(name: str) -> list[str]:
    """Return the words of such names as Altitude (ft), alt_agl and relativeAlt."""
    return re.findall(r'[a-z]+', re.sub(r'(?<=[a-z])(?=[A-Z])', ' ', name).lower())


def write_table(path: PathLike, header: str, *columns: ArrayLike) -> None:
    """Every digit is kept: a rounded path would not be the one that was checked."""
    rows = (','.join(map(repr, row)) for row in np.column_stack(columns).tolist())
    write_text(path, '\n'.join([header, *rows, '']))


def write_rows(path: PathLike, rows: Iterable[Sequence[str | float]]) -> None:
    """Text that a spreadsheet would run as a formula gets an apostrophe in front."""
    text = io.StringIO()
    # Text is quoted, or a spreadsheet that splits at semicolons would find a formula inside it.
    csv.writer(text, lineterminator='\n', quoting=csv.QUOTE_NONNUMERIC).writerows(
        [f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell for cell in row]
        for row in rows
    )
    write_text(path, text.getvalue())


def _table(header: list[str], lines: list[str], before: int, delimiter: str) -> Table:
    table, line = Table(header, [], [], delimiter), before + 1
    reader = csv.reader((f'{each}\n' for each in lines), delimiter=delimiter, skipinitialspace=True)
    for row in reader:
        if ''.join(row).strip():
            (table.comments if _COMMENT.match(row[0]) else table.rows).append((line, row))
        line = before + reader.line_num + 1
    return table
