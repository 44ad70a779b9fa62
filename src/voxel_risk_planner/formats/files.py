"""What every format shares: text as people save it, and writes that are all or nothing."""

import codecs
import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeAlias

from voxel_risk_planner.errors import InputError
from voxel_risk_planner.formats import kinds

PathLike: TypeAlias = str | os.PathLike[str]


def read_bytes(path: PathLike, *, max_bytes: int) -> bytes:
    file = Path(path)
    try:
        if file.exists() and not file.is_file():
            raise InputError(f'{file} is not a regular file. Name the file itself.')
        if file.stat().st_size > max_bytes:
            raise InputError(
                f'{file} is larger than {max_bytes:,} bytes, the limit for this kind of file. '
                'Cut it down to the area that you need.'
            )
        return file.read_bytes()
    except OSError as error:
        raise InputError(f'Cannot read {file}: {error.strerror}. Check the path.') from error


def read_text(path: PathLike, *, max_bytes: int) -> str:
    """The text of a file in UTF-8, UTF-16, UTF-32 or Latin-1, with any line ends made plain."""
    data = read_bytes(path, max_bytes=max_bytes)
    try:
        text = data.decode(kinds.encoding_of(data))
    except UnicodeDecodeError as error:
        if b'\0' in data:
            if kind := kinds.kind_of(Path(path)):
                raise kinds.misplaced(Path(path), kind, 'text') from error
            raise InputError(f'{path} is not text, or is cut short. Save it as UTF-8.') from error
        text = data.removeprefix(codecs.BOM_UTF8).decode('cp1252', 'replace')  # Windows' Latin-1
    return text.replace('\r\n', '\n').replace('\r', '\n')


@contextmanager
def atomic_path(path: PathLike) -> Iterator[Path]:
    """A scratch path that replaces `path` only if the block finishes."""
    target = Path(os.path.realpath(path))
    scratch = target.with_name(f'.{secrets.token_hex(6)}{target.suffix}')
    try:
        if target.exists() and not target.is_file():
            raise InputError(f'Cannot write {path}: it is not a regular file. Choose another name.')
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield scratch
            with scratch.open('rb') as written:
                os.fsync(written.fileno())
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f'Cannot write {path}: {error.strerror or error}.') from error


def write_bytes(path: PathLike, data: bytes) -> None:
    with atomic_path(path) as scratch:
        scratch.write_bytes(data)


def write_text(path: PathLike, text: str) -> None:
    with atomic_path(path) as scratch:
        scratch.write_text(text, encoding='utf-8')
