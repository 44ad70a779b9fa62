"""A map as surfaces that a browser can turn: what is closed, by layer, and the risky air."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from voxel_risk_planner.grid import Floats, Indices, Mask
from voxel_risk_planner.operations.coverage import Coverage
from voxel_risk_planner.pictures.content.faces import rectangles
from voxel_risk_planner.pictures.content.scenery import bands, merged
from voxel_risk_planner.risk_map import SOLID_LAYERS, RiskMap

MOST_RECTANGLES = 66_000  # Each takes 96 bytes of the page.
_MOST_VOXELS = 8_000_000
_MOST_LAYERS = 12
_SHADES = {'terrain': ('#6f8f5c', '#b9a77e', '#f2efe8')}
_GREYS = ('#7d8594', '#dfe3ea')
_FORBIDDEN = (('#8e24aa',), ('#1565c0',), ('#00897b',))
_FACTOR = ('#00acc1',)


@dataclass(frozen=True)
class Body:
    """`corners` are those of rectangles, in merged voxels. `colours` run from foot to top."""

    name: str
    corners: Indices
    colours: tuple[str, ...]
    opacity: float = 1.0
    is_shown: bool = True


def bodies_of(risk_map: RiskMap, max_risk: float) -> tuple[list[tuple[Body, Floats]], int]:
    """Each with its corners in metres, and how many voxels along a side were merged to fit."""
    merge = math.ceil((risk_map.risk.size / _MOST_VOXELS) ** (1 / 3))
    while True:
        bodies = [body for body in _bodies(risk_map, max_risk, merge) if len(body.corners)]
        excess = sum(len(body.corners) for body in bodies) / MOST_RECTANGLES
        if excess <= 1:
            break
        merge = max(merge + 1, math.floor(merge * excess ** (1 / 3)))
    grid = risk_map.grid
    return [(b, grid.to_metres(np.minimum(b.corners * merge, grid.shape))) for b in bodies], merge


def body_of_reach(risk_map: RiskMap, coverage: Coverage, merge: int) -> tuple[Body, Floats]:
    """Return the air within reach of the sites. It has faces only toward other open air."""
    grid = risk_map.grid
    while True:
        beyond = merged(coverage.field > np.float32(coverage.limit), merge)
        inside = merged(coverage.in_reach, merge) & ~beyond
        corners = rectangles(inside, ~beyond, has_walls=False)
        if len(corners) <= MOST_RECTANGLES // 4:
            break
        merge += 1
    body = Body(f'within {coverage.limit:.0f} s of a site', corners, ('#00c853',), 0.15)
    return body, grid.to_metres(np.minimum(corners * merge, grid.shape))


def _bodies(risk_map: RiskMap, max_risk: float, merge: int) -> Iterator[Body]:
    risk = merged(risk_map.risk, merge)
    closed = risk >= np.float32(max_risk)
    layers = {n: merged(each, merge) for n, each in list(risk_map.layers.items())[:_MOST_LAYERS]}
    masks: dict[str, Mask] = {name: each for name, each in layers.items() if each.dtype == bool}
    solid, named = np.zeros_like(closed), np.zeros_like(closed)
    for name in SOLID_LAYERS:
        if name in masks:
            mask = masks.pop(name)
            yield Body(name, rectangles(mask & ~solid, solid), _SHADES.get(name, _GREYS))
            solid |= mask
    for number, (name, mask) in enumerate(masks.items()):
        named |= mask
        opacity = 0.08 if _is_veil(mask) else 0.3
        yield Body(name, rectangles(mask & ~solid, solid), _FORBIDDEN[number % 3], opacity)
    rest = closed & ~solid & ~named
    if solid.any():
        yield Body('closed otherwise', rectangles(rest, solid), ('#b71c1c',), 0.4)
    else:
        yield Body('closed', rectangles(rest, solid), _GREYS)

    for band in bands(risk, ~closed):
        *colour, alpha = band.colour
        shade = '#{:02x}{:02x}{:02x}'.format(*(round(255 * part) for part in colour))
        corners = rectangles(band.voxels, closed, has_walls=band.has_walls)
        yield Body(
            f'risk from {band.low:.2g}', corners, (shade,), 2.5 * alpha, not _is_veil(band.voxels)
        )
    for name, layer in layers.items():
        if layer.dtype != bool and (found := bands(layer.astype(np.float32), ~solid)):
            corners = rectangles(found[-1].voxels, solid)
            low = f'{found[-1].low:,.0f}' if found[-1].low > 99 else f'{found[-1].low:.2g}'
            yield Body(f'{name} from {low}', corners, _FACTOR, 0.3, is_shown=False)


def _is_veil(air: Mask) -> bool:
    """Whether it lies over nearly all the ground, which it would hide."""
    return bool(air.any(axis=2).mean() > 0.9)
