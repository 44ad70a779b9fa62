"""One mapping of a recipe: checked values, and messages that name the key."""

import difflib
import glob
import math
import os
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from voxel_risk_planner.errors import InputError
from voxel_risk_planner.formats.archives import archive_of
from voxel_risk_planner.formats.files import PathLike, read_text
from voxel_risk_planner.sources.quantities import as_number, shortened, show

T = TypeVar('T')

_MAX_BYTES = 200_000
_MAX_DEPTH = 20
_MAX_TEXT = 4000


def load_yaml(path: PathLike) -> object:
    """Mappings, lists and text. YAML's own guesses would turn the zone 0012 into 10."""
    import yaml

    class Loader(yaml.BaseLoader):  # type: ignore[misc]
        def construct_mapping(self, node: Any, deep: bool = False) -> Any:
            seen = set()
            for key, _ in node.value:
                if isinstance(key.value, str):
                    if key.value in seen:
                        line = key.start_mark.line + 1
                        raise InputError(
                            f'{path}, line {line}, repeats {key.value}. Merge the two.'
                        )
                    seen.add(key.value)
            return super().construct_mapping(node, deep)

    text = read_text(path, max_bytes=_MAX_BYTES)
    try:
        depth = 0
        for event in yaml.parse(text, Loader):
            depth += isinstance(event, yaml.CollectionStartEvent)
            depth -= isinstance(event, yaml.CollectionEndEvent)
            if depth > _MAX_DEPTH:
                raise InputError(f'{path} is nested more deeply than any recipe.')
        return yaml.load(text, Loader)
    except (yaml.YAMLError, ValueError, OverflowError, RecursionError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f'{path} is not valid YAML. Indent with spaces. {error}') from error


def did_you_mean(word: str, choices: Collection[str]) -> str:
    close = difflib.get_close_matches(word, choices, n=1)
    return f' Did you mean {close[0]}?' if close else ''


def as_text(value: object) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int | os.PathLike):
        raise InputError(f'{show(value)} is not text')
    if len(str(value)) > _MAX_TEXT:
        raise InputError(f'{show(value)} is longer than {_MAX_TEXT:,} characters')
    return str(value).strip()


def as_flag(value: object) -> bool:
    word = str(value).lower() if isinstance(value, str | bool) else ''
    if word not in ('true', 'yes', 'on', 'false', 'no', 'off'):
        raise InputError(f'{show(value)} is neither true nor false')
    return word in ('true', 'yes', 'on')


def as_list(value: object) -> list[Any]:
    """A list; one item stands for a list of it."""
    if isinstance(value, np.ndarray):
        value = value.tolist()
    return list(value) if isinstance(value, list | tuple) else [value]


def between(
    low: float, high: float = math.inf, *, above: bool = False
) -> Callable[[object], float]:
    def convert(value: object) -> float:
        number = as_number(value)
        if not low <= number <= high or (above and number == low):
            most = f' and at most {high:,.0f}' if high < math.inf else ''
            raise InputError(f'{number:g} is not {"above" if above else "at least"} {low:g}{most}')
        return number

    return convert


def several(convert: Callable[[object], T], *counts: int) -> Callable[[object], tuple[T, ...]]:
    def convert_all(value: object) -> tuple[T, ...]:
        items = as_list(value)
        if counts and len(items) not in counts:
            raise InputError(f'it takes {" or ".join(map(str, counts))} values, not {show(value)}')
        return tuple(map(convert, items))

    return convert_all


def number_or(*words: str) -> Callable[[object], float | str]:
    def convert(value: object) -> float | str:
        if isinstance(value, str) and value.lower() in words:
            return value.lower()
        try:
            return as_number(value)
        except InputError as error:
            raise InputError(f'{show(value)} is not {", ".join(words)} or a number') from error

    return convert


def as_mapping(convert: Callable[[object], T]) -> Callable[[object], dict[str, T]]:
    def convert_all(value: object) -> dict[str, T]:
        if not isinstance(value, Mapping):
            raise InputError(f'{show(value)} is not a mapping such as {{name: 1}}')
        return {as_text(name): convert(item) for name, item in value.items()}

    return convert_all


class Table:
    """The mapping at `key` in a recipe. Any name in it that is not `known` is refused."""

    def __init__(self, values: object, key: str, known: str, folder: Path) -> None:
        self.key, self._folder = key, folder
        names = known.split()
        if not isinstance(values, Mapping):
            raise InputError(
                f'{key or "A recipe"} must be a mapping with keys among {", ".join(names)}, '
                f'not {show(values)}.'
            )
        self._values: dict[str, object] = {}
        for written, value in values.items():
            name = str(written).strip().lower()
            if name not in names:
                raise InputError(
                    f'The recipe has an unknown key {self._name(shortened(str(written), 60))}.'
                    f'{did_you_mean(name, names)} The keys there are {", ".join(names)}.'
                )
            if name in self._values:
                raise InputError(f'The recipe has {self._name(name)} twice. Merge the two.')
            if not (value is None or (isinstance(value, str) and value in ('', '~', 'null'))):
                self._values[name] = value

    def __contains__(self, name: str) -> bool:
        return name in self._values

    def is_text(self, name: str) -> bool:
        return isinstance(self._values.get(name), str)

    def get(self, name: str, convert: Callable[[object], T]) -> T | None:
        return self.need(name, convert) if name in self else None

    def get_or(self, name: str, convert: Callable[[object], T], default: T) -> T:
        return self.need(name, convert) if name in self else default

    def need(self, name: str, convert: Callable[[object], T]) -> T:
        if name not in self:
            raise InputError(f'The recipe lacks {self._name(name)}. Add it.')
        try:
            return convert(self._values[name])
        except InputError as error:
            raise InputError(f'In the recipe, {self._name(name)}: {error}.') from error

    def table(self, name: str, known: str) -> 'Table':
        return Table(self.need(name, lambda value: value), self._name(name), known, self._folder)

    def tables(self, name: str, known: str) -> list['Table']:
        return [
            Table(item, f'{self._name(name)}[{index}]', known, self._folder)
            for index, item in enumerate(self.get(name, as_list) or [])
        ]

    def as_path(self, value: object) -> Path:
        text = as_text(value)
        if '\0' in text or len(text) > 1000:
            raise InputError(f'{show(text)} is not a file name')
        for spelling in (text, text.replace('\\', '/')):  # recipes written on Windows
            path = self._folder / os.path.expanduser(spelling)  # noqa: PTH111
            with suppress(OSError):
                if path.is_file() or archive_of(path):
                    return path
        raise InputError(f"there is no file {path}. Paths start at the recipe's folder")

    def as_paths(self, value: object) -> list[Path]:
        """A file, or all that match a pattern such as radar/*.nc, in the order of their names."""
        try:
            return [self.as_path(value)]
        except InputError:
            pattern = os.path.expanduser(as_text(value).replace('\\', '/'))  # noqa: PTH111
            if not glob.has_magic(pattern) or '\0' in pattern:
                raise
        names = glob.glob(pattern, root_dir=self._folder)  # noqa: PTH207 (it may be absolute)
        if found := sorted(path for name in names if (path := self._folder / name).is_file()):
            return found
        raise InputError(f"no file matches {show(value)}. Paths start at the recipe's folder")

    def _name(self, name: object) -> str:
        return f'{self.key}.{name}' if self.key else str(name)
