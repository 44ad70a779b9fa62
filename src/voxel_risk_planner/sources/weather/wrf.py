"""Weather from the WRF model's own output, with its staggered grids and moving nests."""

from dataclasses import replace
from datetime import datetime

import numpy as np

from voxel_risk_planner.errors import InputError
from voxel_risk_planner.formats import cf
from voxel_risk_planner.grid import Floats
from voxel_risk_planner.risk.weather_levels import Field
from voxel_risk_planner.sources.quantities import Span, as_time
from voxel_risk_planner.sources.recipe import WeatherSource
from voxel_risk_planner.sources.site import Site
from voxel_risk_planner.sources.weather.window import Window, check_count, on_mesh

_GRAVITY = 9.81  # WRF's own


def is_wrf(dataset: cf.Dataset) -> bool:
    return {'Times', 'XLAT', 'XLONG'} <= set(dataset.variables)


class WrfWeather:
    """One variable, brought to the centres of WRF's cells."""

    def __init__(self, dataset: cf.Dataset, name: str, source: WeatherSource, site: Site) -> None:
        self._dataset, self._name, self._site = dataset, name, site
        plain = [dimension.removesuffix('_stag') for dimension in dataset[name].dimensions]
        plain = [dimension for dimension in plain if dimension not in ('Time', 'bottom_top')]
        if plain != ['south_north', 'west_east']:
            raise InputError(f'{name} is no field of the air. Change {source.key}.variables.')
        if source.select or source.heights:
            raise InputError(f'WRF output needs neither select nor heights in {source.key}.')

    def times(self) -> list[datetime]:
        variable = self._dataset['Times']
        check_count(variable, 10 * variable.size)
        variable.set_auto_chartostring(False)
        rows = np.ma.filled(variable[:], b' ').reshape(-1, variable.shape[-1])
        return [as_time(b''.join(row).decode().replace('_', 'T')) for row in rows.tolist()]

    def periods(self) -> list[Span]:
        return []

    def field(self, step: int) -> Field:
        mesh = [self._dataset[name] for name in ('XLONG', 'XLAT')]
        check_count(mesh[0], 4 * int(np.prod(mesh[0].shape[-2:])))
        window = on_mesh(
            self._site, *(cf.read_floats(v, step if v.ndim == 3 else ...) for v in mesh)
        )
        values, heights = self._read(self._name, window, step), None
        if any(name.startswith('bottom_top') for name in self._dataset[self._name].dimensions):
            if not {'PH', 'PHB'} <= set(self._dataset.variables):
                raise InputError('it lacks PH and PHB, which place the levels. Keep them in it.')
            geopotential = self._read('PH', window, step) + self._read('PHB', window, step)
            heights = geopotential / _GRAVITY - self._site.altitude
        return window.field(values, heights, above_ground=False)

    def _read(self, name: str, window: Window, step: int) -> Floats:
        variable = self._dataset[name]
        north, east = variable.dimensions[-2:]
        # A staggered value lies on a cell's face, so there is one more of them.
        if north.endswith('_stag'):
            window = replace(window, rows=np.append(window.rows, window.rows[-1] + 1))
        if east.endswith('_stag'):
            window = replace(window, columns=np.append(window.columns, window.columns[-1] + 1))
        values = window.read(variable, north, east, {'Time': step})
        for axis, dimension in enumerate(('bottom_top_stag', 'south_north_stag', 'west_east_stag')):
            if dimension in variable.dimensions:
                values = (np.delete(values, 0, axis) + np.delete(values, -1, axis)) / 2
        return values
