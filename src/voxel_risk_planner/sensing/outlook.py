"""Which voxels the vehicle's sensors could see from a given place."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from voxel_risk_planner.grid import Floats, Indices, Mask
from voxel_risk_planner.planning.geometry.polyline import norms
from voxel_risk_planner.planning.safety.collision import Checker
from voxel_risk_planner.sensing.sensor import View

# For a voxel as i, j, k: the places at which the vehicle waited to see it, and did not.
VainLooks: TypeAlias = Mapping[tuple[int, ...], Sequence[Floats]]

_MOST_VAIN_LOOKS = 3
_SAME_PLACE = 2  # Voxels.
_CORE = 0.35  # Of a voxel's height, on either side of its centre. The view must reach into that.
_SURE_RANGE = 0.8  # Of scan_range.


@dataclass(frozen=True, eq=False)
class Outlook:
    """A forecast, which chooses where to look. Only a scan makes air known.

    Its masks have a row for each place, and a column for each voxel. The vehicle can turn, so only
    the elevation of a voxel matters.
    """

    views: Sequence[View]
    scan_range: float
    vain_looks: VainLooks

    def in_view(self, checker: Checker, places: Floats, voxels: Indices) -> Mask:
        """Return which voxels lie in a sensor's view and range, whatever may stand between."""
        found = np.zeros((len(places), len(voxels)), bool)
        for view in self.views:
            found |= self._in_view_of(view, checker, places, voxels)
        return found

    def visible(self, checker: Checker, places: Floats, voxels: Indices) -> Mask:
        """Return which of those have no solid before them, and were not looked for in vain."""
        found, grid = self.in_view(checker, places, voxels), checker.grid
        for column, voxel in enumerate(voxels.tolist()):
            tried = self.vain_looks.get(tuple(voxel), ())
            found[:, column] &= len(tried) < _MOST_VAIN_LOOKS
            for place in tried:
                found[:, column] &= norms(places - place) > _SAME_PLACE * max(grid.voxel_size)
        rows, columns = np.nonzero(found)
        found[rows, columns] = ~checker.enters(places[rows], grid.centre_of(voxels[columns]))
        return found

    def heading(self, checker: Checker, place: Floats, yaw: float, voxels: Indices) -> float | None:
        """Return the yaw that shows one of these voxels, or None if `yaw` does or none would."""
        offsets = checker.grid.centre_of(voxels) - place
        is_visible = self.visible(checker, place[None], voxels)[0]
        turns = [
            view.turn_to(math.atan2(north, east) - yaw)
            for view in self.views
            for east, north, _ in offsets[
                is_visible & self._in_view_of(view, checker, place[None], voxels)[0]
            ]
        ]
        turn = min(turns, key=abs, default=0.0)
        return yaw + turn if turn else None

    def _in_view_of(self, view: View, checker: Checker, places: Floats, voxels: Indices) -> Mask:
        offsets = checker.grid.centre_of(voxels) - places[:, None]
        level, rise = norms(offsets[..., :2]), offsets[..., 2]
        core = _CORE * checker.grid.voxel_size[2]
        return np.asarray(
            (np.arctan2(rise + core, level) >= view.lowest)
            & (np.arctan2(rise - core, level) <= view.highest)
            & (norms(offsets) <= _SURE_RANGE * self.scan_range)
        )
