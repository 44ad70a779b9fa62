"""Equation (1): weather risk as a weighted sum of factors, each normalised to [0, 1]."""

import math
from collections.abc import Collection, Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from voxel_risk_planner.errors import InputError
from voxel_risk_planner.grid import Grid, Volume


def interpolate(values: ArrayLike, coordinates: Sequence[ArrayLike], grid: Grid) -> Volume:
    """A field given at ascending x, y and z `coordinates`, trilinear at the voxel centres.

    Beyond the outermost coordinates the nearest value holds.
    """
    field = np.asarray(values, dtype=np.float32)
    axes = [np.asarray(axis, dtype=np.float64).ravel() for axis in coordinates]
    if field.ndim != 3 or field.size == 0 or field.shape != tuple(map(len, axes)):
        raise InputError(
            f'A field of shape {field.shape} needs x, y and z coordinates of those lengths, '
            f'not {tuple(map(len, axes))}.'
        )
    for axis, known in enumerate(axes):
        if not (np.diff(known) > 0).all():
            raise InputError(f'The {"xyz"[axis]} coordinates of a field must ascend. Sort them.')
        position = np.interp(grid.centres(axis), known, np.arange(len(known)))
        below, above = np.floor(position).astype(int), np.ceil(position).astype(int)
        share = (position - below).astype(np.float32).reshape(-1, *(1,) * (2 - axis))
        low = field.take(below, axis)
        field = low + (field.take(above, axis) - low) * share
    return field


def normalise(values: ArrayLike, limits: tuple[float, float] | None = None) -> Volume:
    """`(values - low) / (high - low)`, clipped to [0, 1]. NaN stays NaN.

    Without `limits` they are the field's own minimum and maximum, as in the paper, and a
    constant field is 0. Limits that descend suit a factor such as visibility.
    """
    field = np.ma.filled(np.ma.asarray(values, dtype=np.float32), np.nan)
    if limits is None:
        low, high = (float(end.reduce(field, axis=None)) for end in (np.fmin, np.fmax))
        if math.isinf(low) or math.isinf(high):
            raise InputError('A field with infinite values has no min-max scale. Give limits.')
        if not low < high:
            return np.where(np.isnan(field), field, np.float32(0))
    else:
        low, high = limits
        if low == high or not math.isfinite(high - low):
            raise InputError(f'limits must be two different finite numbers, not {list(limits)}.')
    if (low, high) == (0, 1) and not ((field < 0).any() or (field > 1).any()):
        return field  # a city-sized field is worth not copying
    scaled: Volume = np.array(field, dtype=np.float32, ndmin=1)
    scaled -= np.float32(low)
    scaled /= np.float32(high) - np.float32(low)
    return np.clip(scaled, 0, 1, out=scaled)


def shares(names: Collection[str], weights: Mapping[str, float] | None) -> dict[str, float]:
    """The α of each factor: `weights` scaled to sum to 1, or equal."""
    given = dict.fromkeys(names, 1.0) if weights is None else weights
    if set(given) != set(names):
        raise InputError(
            f'There are weights for {sorted(given)}, but the factors are {sorted(names)}. '
            'Give one weight for each factor.'
        )
    total = sum(given.values())
    if given and not (min(given.values()) >= 0 and 0 < total < math.inf):
        raise InputError(f'Weights must be finite, at least 0 and not all 0, not {dict(given)}.')
    return {name: given[name] / total for name in names}


def weather_risk(
    factors: Mapping[str, ArrayLike], weights: Mapping[str, float] | None = None
) -> Volume:
    """`Σ α_m · w_m` for factors `w_m` that `normalise` has scaled. Their shapes broadcast."""
    alphas = shares(factors, weights)
    fields = {name: np.asarray(factors[name], dtype=np.float32) for name in factors if alphas[name]}
    total = np.zeros(np.broadcast_shapes((1,), *(w.shape for w in fields.values())), np.float32)
    for name, field in fields.items():
        if (field < 0).any() or (field > 1).any():
            raise InputError(f'The weather factor {name} leaves [0, 1]. Normalise it first.')
        # Slice by slice, to spare a copy of a city-sized field.
        for index, part in enumerate(np.broadcast_to(field, total.shape)):
            total[index] += np.float32(alphas[name]) * part
    return np.minimum(total, 1, out=total)
