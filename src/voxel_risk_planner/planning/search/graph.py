"""What a wavefront runs on, and the kernel's search on it."""

import math
import os
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from voxel_risk_planner.errors import InputError
from voxel_risk_planner.grid import Indices, Triple, Volume
from voxel_risk_planner.planning import _kernel
from voxel_risk_planner.planning.cancellation import CancelToken, raise_if_due

BY_LENGTH = _kernel.Weights(0, 1, 0, 0)


@dataclass(frozen=True, eq=False)
class Graph:
    """A voxel is closed if its `state` has one of the `closing` bits."""

    risk: Volume
    state: NDArray[np.uint8]
    voxel_size: Triple
    weights: _kernel.Weights
    threads: int = 1
    least_risk: float = 0.0  # No voxel has less.
    closing: int = 0xFF
    shadow: Callable[[], 'Graph'] | None = None  # The map from above, on which no way costs more.

    def search(self, seeds: Indices) -> _kernel.Search:
        """For the ways to the `seeds`."""
        return _kernel.Search(
            self.risk, self.state, self.closing, self.voxel_size, self.weights, seeds
        )

    def spread(
        self,
        search: _kernel.Search,
        voxel: list[int] | None,
        windows: int | None,
        token: CancelToken,
        below: float = math.inf,
    ) -> bool:
        """Whether so many windows, or any number, make it final at the voxel, or everywhere.

        It solves only those whose keys lie `below` that level.
        """
        is_final = search.spread(voxel, windows, self.threads, token, below)
        raise_if_due(token)
        return is_final


def heed_instruction_set() -> None:
    """The one that the environment names. Otherwise the kernel takes the fastest."""
    if name := os.environ.get('VOXEL_RISK_PLANNER_SIMD', '').strip().lower():
        names = _kernel.instruction_sets()
        if name not in names:
            raise InputError(
                f'VOXEL_RISK_PLANNER_SIMD is "{name}", but this processor runs only '
                f'{", ".join(names)}. Name one of those, or unset it.'
            )
        _kernel.use_instruction_set(names.index(name))
