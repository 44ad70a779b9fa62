"""Weights from pairwise comparisons: Saaty's Analytic Hierarchy Process."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from voxel_risk_planner.errors import InputError
from voxel_risk_planner.grid import Floats

_MAX_CONSISTENCY_RATIO = 0.1
# Saaty's mean consistency index of random matrices, for 3 to 15 factors.
_RANDOM_INDEX = (0.58, 0.9, 1.12, 1.24, 1.32, 1.41, 1.45, 1.49, 1.51, 1.48, 1.56, 1.57, 1.59)


@dataclass(frozen=True)
class Priorities:
    """Weights that sum to 1, and how far the comparisons contradict each other (0: not at all)."""

    weights: dict[str, float]
    consistency_ratio: float


def ahp_weights(names: Sequence[str], comparisons: ArrayLike) -> Priorities:
    """The principal eigenvector of `comparisons[i][j]`: how many times factor i outweighs j."""
    matrix = _reciprocal_matrix(names, comparisons)
    values, vectors = np.linalg.eig(matrix)
    principal = np.argmax(values.real)
    weights = vectors[:, principal].real / vectors[:, principal].real.sum()
    n = len(names)
    excess = max(float(values[principal].real) - n, 0.0)
    ratio = excess / (n - 1) / _RANDOM_INDEX[n - 3] if n > 2 else 0.0
    if ratio > _MAX_CONSISTENCY_RATIO:
        # What the routes through each third factor say that the comparison should be.
        logs = np.log(matrix)
        implied = (logs.sum(axis=1)[:, None] + logs.sum(axis=0) - 2 * logs) / (n - 2)
        i, j = divmod(int(np.argmax(np.triu(np.abs(logs - implied)).round(9))), n)
        raise InputError(
            f'The AHP comparisons contradict each other: their consistency ratio is {ratio:.3f}, '
            f'above {_MAX_CONSISTENCY_RATIO}. The worst pair is {names[i]} against {names[j]}, '
            f'given as {matrix[i, j]:.3g} where the others imply {np.exp(implied[i, j]):.3g}.'
        )
    return Priorities(dict(zip(names, map(float, weights), strict=True)), ratio)


def _reciprocal_matrix(names: Sequence[str], comparisons: ArrayLike) -> Floats:
    n = len(names)
    if not 1 <= n <= len(_RANDOM_INDEX) + 2:
        raise InputError(f'AHP compares 1 to {len(_RANDOM_INDEX) + 2} factors, not {n}.')
    shape = f'The AHP matrix must be {n} rows of {n} numbers, in the order {", ".join(names)}'
    try:
        matrix = np.array(comparisons, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f'{shape}.') from error
    if matrix.shape != (n, n) or not ((matrix >= 1e-6) & (matrix <= 1e6)).all():
        raise InputError(f"{shape}, each above 0. Saaty's scale runs from 1/9 to 9.")
    mismatch = np.abs(np.log(matrix * matrix.T))
    i, j = divmod(int(np.argmax(mismatch)), n)
    if mismatch[i, j] > 0.05:  # people write 0.33 for 1/3 and 0.13 for 1/8
        raise InputError(
            f'In the AHP matrix, {names[i]} against {names[j]} is {matrix[i, j]:.3g}, so '
            f'{names[j]} against {names[i]} must be its inverse, not {matrix[j, i]:.3g}. '
            'The diagonal is 1.'
        )
    return np.asarray(np.where(matrix >= matrix.T, matrix, 1 / matrix.T))
