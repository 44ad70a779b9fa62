"""Options that describe and check themselves.

A frozen dataclass of `option` fields is the one definition from which Python arguments, ROS
parameters and command-line flags all come.
"""

import dataclasses
import math
import numbers
from dataclasses import dataclass
from typing import Any, TypeVar

from voxel_risk_planner.errors import InputError

T = TypeVar('T')


@dataclass(frozen=True)
class Option:
    """An option's meaning and the values that it takes. Its type is that of its default."""

    default: Any
    description: str
    low: float
    high: float
    choices: tuple[str, ...]
    lengths: tuple[int, ...]
    live: bool

    @property
    def is_names(self) -> bool:
        return isinstance(self.default, tuple) and isinstance(self.default[0], str)

    @property
    def allowed(self) -> str:
        """The values that the option takes, in words."""
        if isinstance(self.default, bool):
            return 'true or false'
        if isinstance(self.default, str):
            return ' or '.join(self.choices) or 'text'
        if self.is_names:
            return 'a list of names'
        if isinstance(self.default, tuple):
            lengths = [*map(str, self.lengths[:2]), *['more'] * (len(self.lengths) > 2)]
            return f'a list of {" or ".join(lengths)} numbers'
        kind = 'a whole number' if isinstance(self.default, int) else 'a number'
        return f'{kind} from {self.low:g} to {self.high:g}'

    def convert(self, name: str, value: object) -> Any:
        """`value` in the option's own type, so that 5 serves for 5.0 and 5.0 for 5."""
        if isinstance(self.default, bool | str):
            if isinstance(value, type(self.default)) and value in (self.choices or (value,)):
                return value
        elif self.is_names:
            names: Any = value if isinstance(value, list | tuple) else [value or '']
            if all(isinstance(each, str) for each in names):
                return tuple(names) or ('',)  # ROS cannot hold an empty list.
        elif isinstance(self.default, tuple):
            items: Any = value if hasattr(value, '__iter__') else [value]
            if len(items) in self.lengths and all(map(self._in_range, items)):
                return tuple(float(item) for item in items)
        elif self._in_range(value):
            number = type(self.default)(value)
            if isinstance(number, float) or number == value:
                return number
        raise InputError(f'{name} must be {self.allowed}, not {value!r}.')

    def _in_range(self, value: object) -> bool:
        is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
        return is_number and self.low <= float(value) <= self.high  # type: ignore[arg-type]


def option(
    default: T,
    description: str,
    low: float = -math.inf,
    high: float = math.inf,
    *,
    choices: tuple[str, ...] = (),
    lengths: tuple[int, ...] = (),
    live: bool = True,
) -> T:
    """A dataclass field for an `Options` class. A `live` one may change while a node runs."""
    spec = Option(default, description, low, high, choices, lengths, live)
    return dataclasses.field(default=default, metadata={'option': spec})


@dataclass(frozen=True, kw_only=True)
class Options:
    """Base of the dataclasses whose fields are all made by `option`."""

    def __post_init__(self) -> None:
        for name, spec in self.options().items():
            if (value := getattr(self, name)) is not spec.default:
                vars(self)[name] = spec.convert(name, value)

    @classmethod
    def options(cls) -> dict[str, Option]:
        return {field.name: field.metadata['option'] for field in dataclasses.fields(cls)}

    def contradictions(self) -> list[str]:
        """Warnings about settings that are allowed, but that another one defeats."""
        return []
