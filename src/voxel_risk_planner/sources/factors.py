"""A factor of Equation (1): values in their own units, scaled from 0 to 1."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from voxel_risk_planner.grid import Mask, Volume
from voxel_risk_planner.risk.weather import normalise
from voxel_risk_planner.sources.recipe import FactorSource

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Factor:
    """A factor from 0 to 1, the air that it closes, and a line about where it came from.

    Each key of `closed` is a reason, which follows the factor's name in a sentence.
    """

    values: Volume
    closed: Mapping[str, Mask]
    note: str


def scaled(values: Volume, source: FactorSource, terrain: Mask, units: str, note: str) -> Factor:
    """NaN, which lies under the ground or in closed air, becomes 1."""
    closed = _closed_air(values, source, terrain, units)
    low, high = (float(end.reduce(values, axis=None)) for end in (np.fmin, np.fmax))
    if not source.limits and not high - low > 1e-5 * abs(high):
        _log.warning(
            '%s is %g %s everywhere, which min-max turns into no risk. Give %s.limits.',
            *(source.name, low, units, source.key),
        )
        values = np.where(np.isnan(values), values, np.float32(low))
    scale = 'limits {:g} to {:g}'.format(*source.limits) if source.limits else 'min-max'
    values = normalise(values, source.limits)
    values[np.isnan(values)] = 1
    return Factor(values, closed, f'{note}; {scale}')


def _closed_air(values: Volume, source: FactorSource, terrain: Mask, units: str) -> dict[str, Mask]:
    if source.limits is None:
        return {}
    safe, worst = source.limits
    beyond: Mask = values > worst if worst > safe else values < worst
    if source.close:
        side = 'over' if worst > safe else 'under'
        return {f'is {side} its limit of {worst:g} {units}'.rstrip(): beyond}
    if (beyond & ~terrain).any():
        _log.warning(
            '%s passes its limit of %g %s, and routes may still go there. Set %s.close to true '
            'to forbid that.',
            *(source.name, worst, units, source.key),
        )
    return {}
