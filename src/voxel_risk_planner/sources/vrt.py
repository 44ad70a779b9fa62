"""GDAL's virtual mosaics, as gdalbuildvrt writes them.

GDAL reads zeros between the tiles, and often in their voids too, which would be ground at sea
level. So it is given a copy in which all of those read as NaN.
"""

from collections.abc import Callable
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from voxel_risk_planner.errors import InputError
from voxel_risk_planner.formats import kinds

_TAGS = (
    'vrtdataset srs geotransform metadata mdi vrtrasterband nodatavalue colorinterp description '
    'unittype offset scale simplesource complexsource sourcefilename sourceband sourceproperties '
    'srcrect dstrect nodata scaleoffset scaleratio usemaskband overviewlist hidenodatavalue '
    'histograms histitem histmin histmax bucketcount includeoutofrange approximate histcounts'
)


def with_gaps_marked(file: Path, vet: Callable[[Path], Path]) -> bytes:
    """The copy. `vet` is given each tile, and returns the file to read in its place."""
    root = _parse(file)
    for name in root.iterfind('.//sourcefilename'):
        text = name.text or ''
        if len(name) or ':' in text or '<' in text or text.startswith('/vsi'):
            raise indirect(file)
        folder = file.parent if name.attrib.pop('relativetovrt', '0') == '1' else Path.cwd()
        name.text = str(vet(folder / text))
    for band in root.iterfind('vrtrasterband'):
        mark = band.findtext('nodatavalue')
        _replace(band, 'nodatavalue', 'nan')
        _replace(band, 'hidenodatavalue', None)
        band.set('datatype', 'Float64')
        for source in band.findall('*[sourcefilename]'):
            source.tag = 'ComplexSource'  # Only these let what is beneath show through.
            _replace(source, 'sourceproperties', None)
            if kinds.kind_of(Path(source.findtext('sourcefilename', ''))) == kinds.VRT:
                _replace(source, 'nodata', 'nan')
            elif source.find('nodata') is None and source.find('usemaskband') is None:
                _replace(source, 'nodata', mark)
    root.tag = 'VRTDataset'
    return bytes(ElementTree.tostring(root, 'utf-8'))


def indirect(file: Path) -> InputError:
    return InputError(
        f'{file} is, or refers to, something other than a local raster, and only those are read. '
        'If you trust it, make a GeoTIFF of it with gdal_translate.'
    )


def _parse(file: Path) -> Element:
    """With names in lower case, since GDAL takes them in any."""
    try:
        root = ElementTree.parse(file).getroot()
    except (ElementTree.ParseError, LookupError, ValueError) as error:
        raise InputError(f'{file} is not valid XML ({error}). Build it again.') from error
    for element in root.iter():
        element.tag = element.tag.lower()
        element.attrib = {name.lower(): value for name, value in element.attrib.items()}
        if element.tag not in _TAGS.split() or element.attrib.keys() & {
            'subclass',
            'sourcefilename',
        }:
            raise indirect(file)
    return root


def _replace(parent: Element, tag: str, text: str | None) -> None:
    for child in parent.findall(tag):
        parent.remove(child)
    if text is not None:
        ElementTree.SubElement(parent, tag).text = text
