"""The coordinates in which messages name places: those in which the user gave the goal."""

import contextlib
from collections.abc import Iterator
from contextvars import ContextVar
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from voxel_risk_planner.errors import InputError
from voxel_risk_planner.georeference import Georeference
from voxel_risk_planner.grid import Floats, show_point


@dataclass(frozen=True, eq=False)
class Notation:
    """The map's own metres, unless it has a 4×4 transform `from_map`, or a `georeference` too."""

    from_map: Floats | None = None
    georeference: Georeference | None = None

    def place(self, point: ArrayLike) -> str:
        """A point of two coordinates is shown without an altitude."""
        given = np.ravel(point)
        moved = self._moved(np.append(given, 0)[:3])
        if self.georeference:
            with contextlib.suppress(InputError):  # It lies beyond the projection.
                north, east, up = self.georeference.to_earth(moved)[0].tolist()
                place = f'lat {round(north, 6) + 0:.10g}, lon {round(east, 6) + 0:.10g}'
                return f'({place}, {round(up, 2) + 0:g} m)' if len(given) == 3 else f'({place})'
        return show_point(moved[: len(given)])

    def altitude(self, point: Floats) -> float:
        above_sea = self.georeference.altitude if self.georeference else 0
        return float(self._moved(point)[2] + above_sea)

    def _moved(self, point: Floats) -> Floats:
        return point if self.from_map is None else self.from_map[:3] @ np.append(point, 1)


MAP_METRES = Notation()

# Messages are made deep in the planner, on more than one thread, so it is not passed down to each.
_current = ContextVar('notation', default=MAP_METRES)


@contextlib.contextmanager
def written_in(notation: Notation) -> Iterator[None]:
    """The default `MAP_METRES` leaves an outer choice in force."""
    token = _current.set(_current.get() if notation is MAP_METRES else notation)
    try:
        yield
    finally:
        _current.reset(token)


def show_place(point: ArrayLike) -> str:
    return _current.get().place(point)


def shown_altitude(point: Floats) -> float:
    return _current.get().altitude(point)
