"""Where the voxels are in a NetCDF file, whoever wrote it."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from voxel_risk_planner.errors import InputError
from voxel_risk_planner.formats import cf
from voxel_risk_planner.grid import Grid, as_triple

_NAMES = (
    re.compile('n?x|xc|east|easting|west_east|projection_x_coordinate|lon|longitude'),
    re.compile('n?y|yc|north|northing|south_north|projection_y_coordinate|lat|latitude'),
    re.compile('n?z|zc|up|height|alt|altitude|elevation|level|bottom_top|depth'),
)
_SLAB_VOXELS = 2_000_000


@dataclass(frozen=True)
class Layout:
    """The grid, the dimensions that run along x, y and z, and which of them run backward."""

    grid: Grid
    dimensions: tuple[str, ...]
    backward: tuple[bool, ...]
    time_index: int

    def read(self, variable: cf.Variable, dtype: DTypeLike, *, raw: bool = False) -> NDArray[Any]:
        """A variable indexed by x, y, z. Slabs keep the peak memory near the result's size."""
        values = np.empty(self.grid.shape, dtype)
        target = values[tuple(slice(None, None, -1 if back else 1) for back in self.backward)]
        stored = [name for name in variable.dimensions if name in self.dimensions]
        order = [stored.index(name) for name in self.dimensions]
        chunks = variable.chunking()
        along_y = variable.dimensions.index(self.dimensions[1])
        chunk = chunks[along_y] if isinstance(chunks, list) else 1
        rows = chunk * max(1, _SLAB_VOXELS // (values[:, 0].size * chunk))
        variable.set_auto_maskandscale(not raw)
        index: list[int | slice] = [
            slice(None) if name in self.dimensions else min(self.time_index, size - 1)
            for name, size in zip(variable.dimensions, variable.shape, strict=True)
        ]
        for j in range(0, values.shape[1], rows):
            index[along_y] = slice(j, j + rows)
            slab = variable[tuple(index)] if raw else cf.read_floats(variable, tuple(index), dtype)
            target[:, j : j + rows] = slab.transpose(order)
        return values


def find_risk(dataset: cf.Dataset, name: str | None) -> cf.Variable:
    volumes = {n: v for n, v in dataset.variables.items() if v.ndim >= 3 and cf.is_numeric(v)}
    if name is None:
        choices = (
            [n for n in volumes if n.lower() == 'risk']
            or [n for n in volumes if 'risk' in n.lower()]
            or list(volumes)
        )
    else:
        choices = [name] if name in volumes else []
    if len(choices) == 1:
        return volumes[choices[0]]
    if not volumes:
        raise InputError(
            f'no variable has three dimensions; it holds {", ".join(dataset.variables) or "none"}. '
            'A map needs risk(z, y, x).'
        )
    problem = 'cannot tell which variable is the risk' if name is None else f'found no {name}'
    raise InputError(
        f'{problem} among {", ".join(volumes)}. Name one with the option variable (--variable).'
    )


def find_layout(
    dataset: cf.Dataset,
    risk: cf.Variable,
    *,
    dimensions: Sequence[str] | None,
    voxel_size: ArrayLike | None,
    origin: ArrayLike | None,
    time_index: int | None,
    max_voxels: int,
) -> Layout:
    names = _spatial_dimensions(dataset, risk) if dimensions is None else tuple(dimensions)
    if len(names) != 3 or len(set(names) & set(risk.dimensions)) != 3:
        raise InputError(
            f'cannot tell which of the dimensions ({", ".join(risk.dimensions)}) of {risk.name} '
            'run east, north and up. Name those three with the option dimensions (--dimensions).'
        )
    sizes = dict(zip(risk.dimensions, risk.shape, strict=True))
    _check_steps({n: size for n, size in sizes.items() if n not in names}, time_index)
    nx, ny, nz = (sizes[name] for name in names)
    Grid((nx, ny, nz), (1, 1, 1), (0, 0, 0)).check_size(max_voxels)

    steps = (None,) * 3 if voxel_size is None else as_triple(voxel_size, 'voxel_size')
    axes = [_read_axis(dataset, name, step) for name, step in zip(names, steps, strict=True)]
    corner, size, backward = zip(*axes, strict=True)
    grid = Grid(
        (nx, ny, nz),
        as_triple(size, 'voxel_size'),
        as_triple(corner if origin is None else origin, 'origin'),
    )
    return Layout(grid, names, backward, time_index or 0)


def _spatial_dimensions(dataset: cf.Dataset, risk: cf.Variable) -> tuple[str, ...]:
    found: list[list[str]] = [[], [], []]
    for name in risk.dimensions:
        clues = [name]
        if (coordinate := cf.coordinate_of(dataset, name)) is not None:
            stated = [cf.text_attribute(coordinate, key) for key in ('axis', 'standard_name')]
            vertical = 'z' if cf.text_attribute(coordinate, 'positive') else ''
            clues = [*stated, vertical, name, coordinate.name]
        axes = [axis for clue in clues for axis in range(3) if _NAMES[axis].fullmatch(clue.lower())]
        if axes:
            found[axes[0]].append(name)
    return tuple(names[0] for names in found if len(names) == 1)


def _check_steps(others: dict[str, int], time_index: int | None) -> None:
    long = {name: size for name, size in others.items() if size != 1}
    steps = math.prod(long.values())
    if len(long) > 1 or steps == 0:
        raise InputError(f'the risk also runs along {long}. Save one step of it as the map.')
    if (time_index is None and long) or not 0 <= (time_index or 0) < steps:
        raise InputError(
            f'the risk has {steps} step(s) along {next(iter(long), "time")}. Choose one, from 0 '
            f'to {steps - 1}, with the option time_index (--time-index).'
        )


def _read_axis(dataset: cf.Dataset, name: str, step: float | None) -> tuple[float, float, bool]:
    """The low face, the voxel size and whether the axis descends. A given `step` overrules."""
    cure = 'Give the options voxel_size and origin (--voxel-size, --origin) in metres.'
    coordinate = cf.coordinate_of(dataset, name)
    if coordinate is None:
        if step is None:
            raise InputError(f'the dimension {name} has no coordinates. {cure}')
        return 0.0, step, False

    units = cf.text_attribute(coordinate, 'units')
    if not units and coordinate.name.lower() in ('lon', 'longitude', 'lat', 'latitude'):
        units = 'degrees'
    scale = cf.metres_per(units or 'm')
    if scale is None and step is None:
        raise InputError(
            f'{name} is in {units}, not a length. {cure} Or resample the file, '
            'as a weather source of the build command.'
        )
    positive = cf.text_attribute(coordinate, 'positive').lower()
    down = positive == 'down' or (not positive and name.lower() == 'depth')
    centres = cf.read_floats(coordinate) * (scale or 1) * (-1 if down else 1)
    if not np.isfinite(centres).all():
        raise InputError(f'some coordinates of {name} are missing. Write the file again.')
    backward = bool(centres[-1] < centres[0])
    if backward:
        centres = centres[::-1]
    if scale is None and step is not None:
        return 0.0, step, backward

    if step is None and (exact := _stated_axis(coordinate, centres)):
        return *exact, backward
    measured = _spacing(name, centres, coordinate.dtype)
    step = step or measured or _bounds_width(dataset, coordinate) * (scale or 1)
    if not step:
        raise InputError(f'{name} has one coordinate, which gives no voxel size. {cure}')
    return float(centres[0]) - step / 2, step, backward


def _stated_axis(coordinate: cf.Variable, centres: NDArray[Any]) -> tuple[float, float] | None:
    """Our own files state the grid to the last bit. A tool that crops them leaves that stale."""
    if not {'origin', 'voxel_size'} <= set(coordinate.ncattrs()):
        return None
    low, step = float(coordinate.getncattr('origin')), float(coordinate.getncattr('voxel_size'))
    expected = low + (np.arange(len(centres)) + 0.5) * step
    return (low, step) if np.allclose(centres, expected, rtol=1e-14, atol=step * 1e-9) else None


def _spacing(name: str, centres: NDArray[Any], stored: 'np.dtype[Any]') -> float:
    if len(centres) == 1:
        return 0.0
    step = float(centres[-1] - centres[0]) / (len(centres) - 1)
    rounding = float(np.finfo(stored).eps * np.abs(centres).max()) if stored.kind == 'f' else 0
    error = np.abs(centres - np.linspace(centres[0], centres[-1], len(centres))).max()
    if step <= 0 or error > max(0.01 * step, min(rounding, 0.25 * step)):
        gaps = np.diff(centres)
        raise InputError(
            f'the steps of {name} run from {gaps.min():g} to {gaps.max():g} m, but voxels need '
            'even ones. Resample the file to a regular grid.'
        )
    return step


def _bounds_width(dataset: cf.Dataset, coordinate: cf.Variable) -> float:
    bounds = dataset.variables.get(cf.text_attribute(coordinate, 'bounds'))
    return float(np.ptp(cf.read_floats(bounds))) if bounds is not None and bounds.size == 2 else 0.0
