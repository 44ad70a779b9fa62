"""Finding the files that a world names, where Gazebo would. Nothing is ever downloaded."""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import unquote

from voxel_risk_planner.formats.sdf.document import Element, read_xml

_SEARCH_PATHS = ('GZ_SIM_RESOURCE_PATH', 'IGN_GAZEBO_RESOURCE_PATH', 'SDF_PATH', 'GZ_FILE_PATH')
_FUEL_HOSTS = ('fuel.gazebosim.org', 'fuel.ignitionrobotics.org')  # one server, renamed
_FUEL = re.compile(
    r'https?://(?P<host>[^/]+)/+(?:\d+\.\d+/+)?(?P<owner>[^/]+)/+models/+(?P<name>[^/]+)'
    r'(?:/+(?P<version>\d+|tip))?(?:/+files/+(?P<file>.+))?/*',
    re.IGNORECASE,
)


def name_in(uri: str) -> str:
    """What a person would call the model at this address."""
    fuel = _FUEL.fullmatch(uri)
    return unquote(fuel['name']) if fuel else uri.rstrip('/').rpartition('/')[2]


def find_resource(element: Element) -> Path:
    """The file or folder in the <uri> of an <include> or a <mesh>."""
    uri = element.text_of('uri')
    if not uri:
        raise element.error(f'<{element.tag}> needs a <uri>.')
    fuel = _FUEL.fullmatch(uri)
    try:
        for candidate in _in_fuel_cache(fuel) if fuel else _on_disk(uri, element.file):
            if candidate.exists():
                return candidate
    except OSError as error:
        raise element.error(f'Cannot look for "{uri[:200]}": {error.strerror}.') from error
    if fuel:
        raise element.error(
            f'"{uri}" is not in the Fuel cache. Fetch it with "gz fuel download -u URL", '
            'or set GZ_FUEL_CACHE_PATH.'
        )
    raise element.error(f'Cannot find "{uri}". Add the folder it is in to GZ_SIM_RESOURCE_PATH.')


def find_model_file(include: Element) -> Path:
    """The SDF file of an <include>. A model's folder names it in model.config."""
    found = find_resource(include)
    if not found.is_dir():
        return found
    if not (found / 'model.config').exists():
        return found / 'model.sdf'
    config = read_xml(found / 'model.config')
    files = [entry for entry in config.all('sdf') if entry.text]
    if not files:
        raise config.error('No <sdf> element names the file of this model. Add one.')
    return found / max(files, key=lambda entry: _version(entry.get('version'))).text


def _version(text: str) -> list[int]:
    return [int(part) for part in re.findall(r'[0-9]{1,9}', text)]


def _on_disk(uri: str, named_in: Path) -> Iterator[Path]:
    scheme, _, path = uri.rpartition('://')
    folders = [
        Path(folder)
        for variable in _SEARCH_PATHS
        for folder in os.environ.get(variable, '').split(os.pathsep)
        if folder
    ]
    here = named_in.absolute().parent
    if scheme.lower() in ('', 'file'):
        folders.insert(0, here)
    elif scheme.lower() in ('model', 'package'):
        folders += [here, here.parent]  # a model names its own meshes by its folder
    else:
        return
    yield from (folder / spelling for spelling in (path, unquote(path)) for folder in folders)


def _in_fuel_cache(fuel: re.Match[str]) -> Iterator[Path]:
    chosen = os.environ.get('GZ_FUEL_CACHE_PATH')
    caches = [Path(chosen)] if chosen else [Path.home() / f / 'fuel' for f in ('.gz', '.ignition')]
    host, file = fuel['host'].lower(), fuel['file'] or ''
    hosts = [host, *_FUEL_HOSTS] if host in _FUEL_HOSTS else [host]
    name = f'{fuel["owner"]}/models/{fuel["name"]}'.lower()
    names = (unquote(name), name, name.replace(' ', '%20'))
    for model in (cache / server / n for cache in caches for server in hosts for n in names):
        versions = [folder.name for folder in model.glob('[0-9]*')]
        if fuel['version'] and fuel['version'].isdigit():
            versions = [fuel['version']]
        if versions:
            newest = model / max(versions, key=_version)
            yield from (newest / file, newest / unquote(file))
