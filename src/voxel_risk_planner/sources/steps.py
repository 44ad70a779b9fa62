"""Gathering the steps of a recipe's weather, and its zones' hours, into a forecast."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from voxel_risk_planner.forecast.changes import Change, Cutter, in_codes
from voxel_risk_planner.forecast.forecast import Forecast, forecast_of
from voxel_risk_planner.forecast.timeline import Timeline
from voxel_risk_planner.forecast.winds import WindField, Winds
from voxel_risk_planner.grid import Mask, Volume
from voxel_risk_planner.map_details.provenance import Cause, boxes_of_mask
from voxel_risk_planner.risk_map import RiskMap, with_provenance, with_risk
from voxel_risk_planner.sources.quantities import Span
from voxel_risk_planner.sources.site import Site

_WIND_TOLERANCE = 0.1  # m/s by which a column's wind may differ from that which is kept for it.
_LOGGERS = 'factors', 'weather.factor'


class Steps:
    """Takes one step at a time, so that no more than one is ever in memory as a whole map.

    `still` is the map of all that does not change.
    """

    def __init__(self, still: RiskMap, site: Site, cutter: Cutter) -> None:
        self._still, self._site, self._cutter = still, site, cutter
        self._least: Volume | None = None
        self._always: dict[Cause, Mask] = {}
        self._ever: dict[Cause, Mask] = {}
        self._winds: list[WindField] = []

    def add_risk(self, span: Span, risk: Volume, closed: Mapping[Cause, Mask]) -> None:
        """Add a step's risk, and the air that its weather closes."""
        risk, period = in_codes(risk), (span.start.timestamp(), span.end.timestamp())
        self._cutter.add(risk, period, self._still.risk)
        is_first = self._least is None
        self._least = risk if self._least is None else np.minimum(self._least, risk, out=risk)
        for cause, mask in closed.items():
            self._cutter.add(np.broadcast_to(mask, risk.shape), period, self._still.risk, cause)
        for cause in {*closed, *self._ever}:
            mask = closed.get(cause, np.zeros((1, 1, 1), bool))
            self._always[cause] = mask & self._always.get(cause, is_first)
            self._ever[cause] = mask | self._ever.get(cause, False)

    def add_wind(self, wind: Volume) -> None:
        self._winds.append(WindField.of(wind).coarsened(self._still.risk < 1, _WIND_TOLERANCE))

    def forecast(
        self, spans: tuple[Span, ...], layers: Mapping[str, NDArray[Any]], notes: list[str]
    ) -> Forecast:
        """Return the forecast, with these layers and these lines added to its sources."""
        site, still = self._site, self._still
        least = still.risk.copy() if self._least is None else self._least
        for cause, ever in self._ever.items():
            always, lasting = (
                self._always[cause],
                replace(cause, detail=f'{cause.detail} throughout'),
            )
            np.copyto(least, 1, where=always)
            site.record.add_region(lasting, boxes_of_mask(site.grid, always))
            site.record.add_region(cause, boxes_of_mask(site.grid, ever & ~always))
        changes = tuple(each for each in self._cutter.changes() if _exceeds(each, least))
        times = np.array([spans[0].start.timestamp(), *(span.end.timestamp() for span in spans)])
        winds = Winds.of(times, self._winds) if self._winds else None
        timeline = Timeline(changes, winds, times[0], times[-1])
        still = with_provenance(with_risk(still, least, still.wind), site.record.provenance())
        vars(still).update(layers=layers, sources=(*still.sources, *notes))
        return forecast_of(still, timeline, np.union1d(times, timeline.edges))


def _exceeds(change: Change, least: Volume) -> bool:
    return bool((change.risk > least[change.box]).any())


@contextmanager
def warning_once() -> Iterator[None]:
    """Within this block, a reader that is called for each step says each thing only once."""
    said: set[str] = set()

    def is_new(record: logging.LogRecord) -> bool:
        count = len(said)
        said.add(record.getMessage())
        return len(said) > count

    loggers = [logging.getLogger(f'{__package__}.{name}') for name in _LOGGERS]
    for logger in loggers:
        logger.addFilter(is_new)
    try:
        yield
    finally:
        for logger in loggers:
            logger.removeFilter(is_new)
