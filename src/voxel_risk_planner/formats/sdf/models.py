"""A world's tree of models, with includes followed, and the collisions in it."""

import fnmatch
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from voxel_risk_planner.errors import InputError
from voxel_risk_planner.formats.sdf.document import Element, read_sdf
from voxel_risk_planner.formats.sdf.frames import Frame, Scope, read_pose
from voxel_risk_planner.formats.sdf.resources import find_model_file, name_in
from voxel_risk_planner.grid import Floats

_MAX_DEPTH = 32
_MAX_PARTS = 200_000


@dataclass(frozen=True, eq=False)
class Model:
    """What a <world> or <model> holds. A file that is included often is read into one of these."""

    element: Element
    scope: Scope
    links: list[Frame] = field(default_factory=list)
    parts: list['_Part'] = field(default_factory=list)


@dataclass(frozen=True)
class _Part:
    """A model's place in another. It answers to any of `names`; messages use the first."""

    names: tuple[str, ...]
    frame: Frame
    model: Model | None


@dataclass(frozen=True)
class Collision:
    """A <collision>, its pose in the world, and the scoped name of its model."""

    element: Element
    pose: Floats
    model: str


class ModelReader:
    """Reads one world."""

    def __init__(self) -> None:
        self._files: dict[Path, Model | InputError | None] = {}
        self._measures: dict[Model, tuple[int, int]] = {}

    def read_world(self, top: Element) -> Model:
        if top.tag != 'world':
            top = Element('world', {}, top.file, top.line, children=[top])
        return self._read(top, 0)

    def _read(self, element: Element, depth: int) -> Model:
        model = Model(element, Scope('world' if element.tag == 'world' else '__model__'))
        count, height = len(element.children), 0
        for child in element.children if depth <= _MAX_DEPTH else ():
            if child.tag in ('link', 'joint', 'frame'):
                base, offset = read_pose(child.find('pose'))
                parent = child.text_of('child') or child.get('attached_to')
                frame = Frame(child, base or parent, offset)
                model.scope.add(child.get('name'), frame)
                if child.tag == 'link':
                    model.links.append(frame)
                count += len(child.children)
            elif child.tag in ('model', 'include', 'population'):
                part = self._read_part(child, depth + 1)
                model.parts.append(part)
                inner_count, inner_height = self._measures[part.model] if part.model else (0, 0)
                count, height = count + inner_count, max(height, inner_height + 1)
                if child.is_true(child.get('merge')):
                    model.scope.merge(part.frame)
                else:
                    model.scope.add(part.names[0], part.frame)
            if count > _MAX_PARTS:
                raise _LimitError(
                    f'{element.file} unfolds into over {_MAX_PARTS:,} parts. Cut it down.'
                )
        if depth + height > _MAX_DEPTH:
            raise _LimitError(f'{element.file}: models nest over {_MAX_DEPTH} deep. Flatten them.')
        self._measures[model] = count, height
        return model

    def _read_part(self, element: Element, depth: int) -> _Part:
        given = element.get('name') or element.text_of('name')
        alias = name_in(element.text_of('uri'))
        try:
            model = self._follow(element, depth)
            frame = _place(element, model)
        except _LimitError:
            raise
        except InputError as error:
            # The vehicle is often a model that is not on this machine, and about to be left out.
            return _Part((given or alias,), Frame(element, '', error), None)
        return _Part((given,) if given else (model.element.get('name'), alias), frame, model)

    def _follow(self, element: Element, depth: int) -> Model:
        if element.tag == 'model':
            return self._read(element, depth)
        if element.tag == 'population':
            raise element.error('<population> has no fixed poses. List its models one by one.')
        if element.find('experimental:params'):
            raise element.error('<experimental:params> is not read. Expand it with "gz sdf -p".')
        file = find_model_file(element)
        key = Path(os.path.realpath(file))
        if key not in self._files:
            self._files[key] = None
            try:
                self._files[key] = self._read(read_sdf(file), depth)
            except _LimitError:
                raise
            except InputError as error:
                self._files[key] = error
        model = self._files[key]
        if model is None:
            raise _LimitError(str(element.error(f'{file} includes itself. Break the loop.')))
        if isinstance(model, InputError):
            raise InputError(str(model))
        if model.element.tag == 'world':
            raise element.error(f'{file} is a world. Only models can be included.')
        return model


class _LimitError(InputError):
    """Ends the reading at once, where other errors wait to see if their model is left out."""


def _place(element: Element, model: Model) -> Frame:
    """An <include>'s pose replaces that of its model. It may place one of the model's frames."""
    base, offset = read_pose(element.find('pose') or model.element.find('pose'))
    placed = element.text_of('placement_frame') or model.element.get('placement_frame')
    if placed:
        offset = offset @ np.linalg.inv(model.scope.pose_named(placed, element))
    return Frame(element, base, offset, model.scope)


def collisions(world: Model, exclude: Sequence[str]) -> tuple[list[Collision], list[str]]:
    """Every collision outside the excluded models, and the names of models that have none."""
    unused, seen = set(exclude), []
    bare = [actor.get('name') for actor in world.element.all('actor')]

    def walk(model: Model, pose: Floats, path: str) -> Iterator[Collision]:
        for link in model.links:
            for element in link.element.all('collision'):
                base, offset = read_pose(element.find('pose'))
                anchor = model.scope.pose_of(Frame(element, base, np.eye(4)) if base else link)
                yield Collision(element, pose @ anchor @ offset, path[:-2])
        for part in model.parts:
            names = [path + name for name in part.names]
            seen.append(names[0])
            matches = {
                pattern
                for pattern in exclude
                for name in names
                if name == pattern or fnmatch.fnmatchcase(name, pattern)
            }
            unused.difference_update(matches)
            if matches:
                continue
            try:
                placed = pose @ model.scope.pose_of(part.frame)
            except InputError as error:
                raise unresolved(names[0], error) from error
            if part.model is not None and part.model.element.tag != 'light':
                found = list(walk(part.model, placed, names[0] + '::'))
                if not found and not path:
                    bare.append(names[0])
                yield from found

    found = list(walk(world, np.eye(4), ''))
    if unused:
        raise InputError(
            f'No model is named "{min(unused)}", so it cannot be left out. '
            f'The models are: {show_names(seen)}.'
        )
    return found, bare


def unresolved(model: str, cause: InputError) -> InputError:
    return InputError(f'Model "{model}": {cause} Or leave it out with --exclude "{model}".')


def show_names(names: Sequence[str]) -> str:
    more = f' and {len(names) - 20} more' if len(names) > 20 else ''
    return (', '.join(names[:20]) or 'none') + more
