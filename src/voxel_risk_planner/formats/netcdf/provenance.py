"""A map's provenance in its file: attributes and tables that earlier releases pass over."""

import json
import logging
from dataclasses import asdict
from typing import Any

import numpy as np

from voxel_risk_planner.formats import cf
from voxel_risk_planner.formats.netcdf.layout import Layout
from voxel_risk_planner.formats.netcdf.roofs import read_roofs, write_roofs
from voxel_risk_planner.grid import Grid
from voxel_risk_planner.map_details.provenance import Cause, Guess, Provenance, Region

_ATTRIBUTE = 'voxel_risk_planner_provenance'
_BOXES = 'region_boxes'

_log = logging.getLogger(__name__)


def write_provenance(dataset: cf.Dataset, provenance: Provenance, grid: Grid) -> None:
    if provenance == Provenance():
        return
    regions = [
        {**asdict(region.cause), 'risk': region.risk, 'boxes': len(region.boxes)}
        for region in provenance.regions
    ]
    guesses = [asdict(guess) for guess in provenance.guesses]
    described = {'shape': grid.shape, 'regions': regions, 'guesses': guesses}
    dataset.setncattr(_ATTRIBUTE, json.dumps(described))
    write_roofs(dataset, provenance.roofs, grid)
    if regions:
        table = np.concatenate([region.boxes for region in provenance.regions]).reshape(-1, 6).T
        dimensions = 'box_bound', 'box'
        for name, size in zip(dimensions, table.shape, strict=True):
            dataset.createDimension(name, size)
        chunks = 1, min(table.shape[1], 2**18)
        variable = dataset.createVariable(_BOXES, 'i4', dimensions, zlib=True, chunksizes=chunks)
        variable.long_name = 'first voxel (x, y, z) of each box, and the one past its last'
        variable[:] = table


def read_provenance(dataset: cf.Dataset, layout: Layout) -> Provenance:
    """It changes no risk, so a map in which another tool has spoilt it still opens."""
    if not (text := cf.text_attribute(dataset, _ATTRIBUTE)):
        return Provenance()
    guesses: tuple[Guess, ...] = ()
    try:
        described = json.loads(text)
        guesses = tuple(
            Guess(each['kind'], str(each['source']), int(each['count']), str(each['what']))
            for each in described['guesses']
        )
        return Provenance(
            _regions(dataset, described, layout), guesses, read_roofs(dataset, layout)
        )
    except (ValueError, TypeError, LookupError, OverflowError, RecursionError):
        _log.warning(
            "The map was changed after it was built, so it is read without its zones' names. "
            'Build it again to have them.'
        )
        return Provenance(guesses=guesses)


def _regions(dataset: cf.Dataset, described: Any, layout: Layout) -> tuple[Region, ...]:
    listed, shape = described['regions'], layout.grid.shape
    if not listed:
        return ()
    counts = [int(each['boxes']) for each in listed]
    is_as_built = layout.dimensions == ('x', 'y', 'z') and not any(layout.backward)
    if not is_as_built or tuple(described['shape']) != shape:
        raise ValueError('the voxels have moved')
    if dataset.variables[_BOXES].shape != (6, sum(counts)):
        raise ValueError('the table is not whole')
    boxes = np.asarray(dataset.variables[_BOXES][:]).T.reshape(-1, 2, 3)
    if not ((boxes >= 0) & (boxes <= shape)).all():
        raise ValueError('a box is not on the map')
    parts = np.split(boxes.astype(np.min_scalar_type(max(shape))), np.cumsum(counts)[:-1])
    return tuple(
        Region(
            Cause(each['kind'], str(each['name']), str(each['detail'])), own, float(each['risk'])
        )
        for each, own in zip(listed, parts, strict=True)
    )
