"""SDFormat's XML, read as leniently as Gazebo reads it, with a file and line for each error."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from xml.parsers import expat

from voxel_risk_planner.errors import InputError
from voxel_risk_planner.formats.files import read_text

_MAX_BYTES = 40_000_000
_MAX_ELEMENTS = 1_000_000
_MAX_DEPTH = 100
_MAX_NUMBER = 1e9

# Gazebo's parser takes "--" in a comment, and a declaration anywhere. A strict one takes neither.
_ASIDES = re.compile(r'(<!\[CDATA\[.*?(?:]]>|\Z))|<!--.*?(?:-->|\Z)|<\?.*?(?:\?>|\Z)', re.DOTALL)


@dataclass(eq=False, slots=True)
class Element:
    """An XML element. Tags and the names of attributes are in lower case."""

    tag: str
    attributes: dict[str, str]
    file: Path
    line: int
    text: str = ''
    children: list['Element'] = field(default_factory=list)

    def get(self, attribute: str) -> str:
        return self.attributes.get(attribute, '').strip()

    def all(self, tag: str) -> Iterator['Element']:
        return (child for child in self.children if child.tag == tag)

    def find(self, tag: str) -> 'Element | None':
        found = list(self.all(tag))
        if len(found) > 1:
            raise found[1].error(f'<{self.tag}> has a second <{tag}>. Keep one.')
        return found[0] if found else None

    def text_of(self, tag: str) -> str:
        child = self.find(tag)
        return child.text if child else ''

    def numbers(self, count: int) -> list[float]:
        try:
            values = [float(word) for word in self.text.split(maxsplit=count)]
        except ValueError:
            values = []
        if len(values) != count or not all(abs(value) <= _MAX_NUMBER for value in values):
            raise self.error(
                f'<{self.tag}> must be {count} number{"s" * (count > 1)} within ±{_MAX_NUMBER:g}, '
                f'with decimal points and no commas, not "{self.text[:80]}".'
            )
        return values

    def numbers_of(self, tag: str, *default: float) -> list[float]:
        child = self.find(tag)
        return child.numbers(len(default)) if child else list(default)

    def is_true(self, value: str) -> bool:
        if value.lower() not in ('', '0', 'false', '1', 'true'):
            raise self.error(f'<{self.tag}> needs true or false, not "{value[:80]}".')
        return value.lower() in ('1', 'true')

    def error(self, message: str) -> InputError:
        return InputError(f'{self.file}, line {self.line}: {message}')


def read_xml(file: Path) -> Element:
    """The root element of a file."""
    text = read_text(file, max_bytes=_MAX_BYTES)
    if text.count('<') - text.count('</') > _MAX_ELEMENTS:
        raise InputError(f'{file} has over {_MAX_ELEMENTS:,} elements. Cut it down.')
    stack = [Element('', {}, file, 1)]
    pieces: list[list[str]] = [[]]
    parser = expat.ParserCreate()

    def start(tag: str, attributes: dict[str, str]) -> None:
        attributes = {name.lower(): value for name, value in attributes.items()}
        element = Element(tag.lower(), attributes, file, parser.CurrentLineNumber)
        if len(stack) > _MAX_DEPTH:
            raise element.error(f'Elements nest over {_MAX_DEPTH} deep. Flatten them.')
        if element.tag.startswith('xacro:'):
            raise element.error(f'<{tag}> is a macro. Expand the file with xacro first.')
        stack[-1].children.append(element)
        stack.append(element)
        pieces.append([])

    def add_text(piece: str) -> None:
        pieces[-1].append(piece)

    def end(_: str) -> None:
        stack.pop().text = ''.join(pieces.pop()).strip()

    def refuse_declarations(_: str, system_id: str | None, __: str | None, subset: int) -> None:
        if system_id or subset:
            raise InputError(f'{file} has a DOCTYPE, which Gazebo does not read. Remove it.')

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler = add_text
    parser.StartDoctypeDeclHandler = refuse_declarations
    try:
        parser.Parse(_ASIDES.sub(lambda m: m[1] or '\n' * m[0].count('\n'), text), True)
    except expat.ExpatError as error:
        raise InputError(
            f'{file}, line {error.lineno}: not well-formed XML ({expat.ErrorString(error.code)}). '
            'Mend that line.'
        ) from error
    return stack[0].children[0]


def read_sdf(file: Path) -> Element:
    """The one world, model, actor or light that an SDF file describes."""
    root = read_xml(file)
    if root.tag != 'sdf':
        raise root.error(f'This is <{root.tag}>, not <sdf>. "gz sdf -p" turns URDF into SDF.')
    found = [e for e in root.children if e.tag in ('world', 'model', 'actor', 'light', 'include')]
    if len(found) != 1 or found[0].tag == 'include':
        raise root.error('<sdf> must hold one <world> or one <model>, and nothing beside it.')
    return found[0]
