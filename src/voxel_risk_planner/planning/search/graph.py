"""The graph that a wavefront runs on: the voxels, which of them are closed, and the weights."""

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
    relaxation: Callable[[], 'Graph'] | None = None  # Makes the 2D relaxation: see heuristic.py.

    def search(self, seeds: Indices) -> _kernel.Search:
        """Return a new kernel search for the paths to the voxels `seeds`."""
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
        """Spread a search, and return whether RD is final at `voxel`, or everywhere if it is None.

        It solves at most so many `windows`, and only those whose keys are `below` that level.
        """
        is_final = search.spread(voxel, windows, self.threads, token, below)
        raise_if_due(token)
        return is_final


def heed_instruction_set() -> None:
    """Use the instruction set that VOXEL_RISK_PLANNER_SIMD names, if any, and not the fastest."""
    if name := os.environ.get('VOXEL_RISK_PLANNER_SIMD', '').strip().lower():
        names = _kernel.instruction_sets()
        if name not in names:
            raise InputError(
                f'VOXEL_RISK_PLANNER_SIMD is "{name}", but this processor runs only '
                f'{", ".join(names)}. Name one of those, or unset it.'
            )
        _kernel.use_instruction_set(names.index(name))
