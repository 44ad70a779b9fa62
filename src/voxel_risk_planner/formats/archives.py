"""Downloads as they arrive: in a zip, or compressed with gzip or bzip2."""

import bz2
import gzip
import lzma
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import IO

from voxel_risk_planner.errors import InputError
from voxel_risk_planner.formats import kinds

_PACKED = (kinds.ZIP, kinds.GZIP, kinds.BZIP2)
_MAX_DEPTH = 3
_MAX_BYTES = 20_000_000_000
_MAX_FILES = 20_000
_DAMAGED = (OSError, EOFError, RuntimeError, ValueError, zipfile.BadZipFile)


def archive_of(path: Path) -> Path | None:
    """The zip in a path such as tiles.zip/north/dem.tif."""
    holder = next((folder for folder in path.parents if folder.is_file()), None)
    return holder if holder and kinds.kind_of(holder) == kinds.ZIP else None


@contextmanager
def unpacked(path: Path) -> Iterator[list[Path]]:
    """The file itself, or those that it holds, which are there until the block ends.

    Errors within the block call them by their place in the archive.
    """
    holder = archive_of(path) or path
    if kinds.kind_of(holder) not in _PACKED:
        yield [path]
        return
    with tempfile.TemporaryDirectory(prefix='voxel_risk_planner_') as scratch:
        folder = Path(scratch, 'files')
        try:
            try:
                files = _Unpacker(scratch).unpack(holder, folder, _MAX_DEPTH)
            except InputError:
                raise
            except (*_DAMAGED, zlib.error, lzma.LZMAError) as error:
                raise InputError(
                    f'Cannot unpack {holder} ({error}). Download it again, or unpack it yourself.'
                ) from error
            yield _chosen(files, folder, holder, path)
        except InputError as error:
            raise InputError(str(error).replace(str(folder), str(holder))) from error


def listing(files: list[Path]) -> str:
    return ', '.join(file.name for file in files[:12]) + ', ...' * (len(files) > 12)


def _chosen(files: list[Path], folder: Path, holder: Path, path: Path) -> list[Path]:
    wanted = folder / path.relative_to(holder)
    found = [file for file in files if file.is_relative_to(wanted)]
    found = found or [file for file in files if file.name == wanted.name]
    if not found:
        raise InputError(f'There is no file in {path}. The archive holds: {listing(files)}')
    return found


class _Unpacker:
    """Archives within archives share one allowance, so none can fill the disk."""

    def __init__(self, scratch: str) -> None:
        self._bytes = min(_MAX_BYTES, shutil.disk_usage(scratch).free // 2)
        self._files = _MAX_FILES

    def unpack(self, archive: Path, folder: Path, depth: int) -> list[Path]:
        files = []
        for file in list(self._members(archive, folder)):
            if depth > 1 and kinds.kind_of(file) in _PACKED:
                inner = file.rename(file.with_name(f'.{file.name}'))
                files += self.unpack(inner, file, depth - 1)
            else:
                files.append(file)
        return sorted(files)

    def _members(self, archive: Path, folder: Path) -> Iterator[Path]:
        kind = kinds.kind_of(archive)
        if kind != kinds.ZIP:
            with (gzip.open if kind == kinds.GZIP else bz2.open)(archive) as stream:
                yield self._copy(stream, folder / archive.stem.lstrip('.'))  # type: ignore[arg-type]
            return
        with zipfile.ZipFile(archive) as held:
            for member in held.infolist():
                parts = PurePosixPath(member.filename.replace('\\', '/')).parts
                parts = tuple(part for part in parts if part.strip('/.'))
                if parts and not (member.is_dir() or parts[0] == '__MACOSX' or parts[-1][0] == '.'):
                    with held.open(member) as stream:
                        yield self._copy(stream, folder.joinpath(*parts))

    def _copy(self, stream: IO[bytes], file: Path) -> Path:
        self._files -= 1
        file.parent.mkdir(parents=True, exist_ok=True)
        with file.open('xb') as target:
            while self._bytes > 0 and self._files > 0 and (piece := stream.read(1 << 20)):
                self._bytes -= target.write(piece)
        if self._bytes <= 0 or self._files <= 0:
            raise InputError(
                f'{file} takes more than the room that there is to unpack it. Unpack the file '
                'that you need, and name that.'
            )
        return file
