"""XML as other programs really write it, and XML in which any text stays text."""

import re
from pathlib import Path
from xml.etree.ElementTree import Element, TreeBuilder, indent, tostring
from xml.parsers import expat

from voxel_risk_planner.errors import InputError
from voxel_risk_planner.formats.files import read_bytes
from voxel_risk_planner.formats.kinds import encoding_of

_MAX_BYTES = 500_000_000
_NOT_XML = re.compile(r'[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]')


def read_xml(file: Path) -> Element:
    """Its tags have no prefixes, since exports use some that they never declare."""
    builder, parser = TreeBuilder(), expat.ParserCreate()
    parser.StartElementHandler = lambda tag, named: builder.start(tag.rpartition(':')[2], named)
    parser.EndElementHandler = lambda tag: builder.end(tag.rpartition(':')[2])
    parser.CharacterDataHandler = builder.data
    try:
        parser.Parse(_text(file), True)
    except expat.ExpatError as error:
        raise InputError(f'{file} is not whole XML ({error}). Export it again.') from error
    return builder.close()


def xml_text(root: Element) -> str:
    indent(root)
    body = _NOT_XML.sub('\ufffd', tostring(root, encoding='unicode'))
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{body}\n'


def _text(file: Path) -> str:
    """With nothing before its first tag."""
    data = read_bytes(file, max_bytes=_MAX_BYTES)
    declared = re.match(rb'\s*<\?xml[^>]*encoding=["\']([\w-]+)', data)
    encoding = encoding_of(data)
    try:
        text = data.decode(encoding)
    except UnicodeError:
        try:
            text = data.decode(declared[1].decode() if declared else encoding)
        except (UnicodeError, LookupError) as error:
            raise InputError(f'{file} is not the text that it says. Save it as UTF-8.') from error
    return re.sub(r'^\s*<\?xml[^>]*>', '', text).lstrip()
