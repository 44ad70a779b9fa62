"""The flight risk map: R(v) of the paper."""

import copy
import numbers
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from voxel_risk_planner.errors import InputError, require_kind
from voxel_risk_planner.georeference import Georeference
from voxel_risk_planner.grid import Floats, Grid, Indices, Triple, Volume, as_triple
from voxel_risk_planner.map_details.elevation import Elevation
from voxel_risk_planner.map_details.provenance import Provenance

Tops: TypeAlias = NDArray[np.int32]
# For n voxels, the k winds that may blow in each, as an array of shape (k, n, 2).
OtherWinds: TypeAlias = Callable[[Indices], Volume]

SOLID_LAYERS = ('terrain', 'buildings')
DENSITY_LAYER = 'population_density'  # People per km² on the ground, the same at every height.

_STRONGEST_WIND = 200  # m/s
_AXIS_NAMES = (
    {'x', 'i', 'east', 'easting', 'lon', 'longitude', 'west_east'},
    {'y', 'j', 'north', 'northing', 'lat', 'latitude', 'south_north'},
    {'z', 'k', 'up', 'height', 'alt', 'altitude', 'elevation', 'level', 'lev', 'bottom_top'},
)


def in_xyz_order(values: Any) -> Any:
    """An array that names its axes, as those of xarray and netCDF4 do, turned to run x, y, z."""
    labels = getattr(values, 'dims', None) or getattr(values, 'dimensions', None)
    if not isinstance(labels, tuple | list) or len(labels) != 3:
        return values
    axes = [
        next((axis for axis, names in enumerate(_AXIS_NAMES) if _plain(label) in names), None)
        for label in labels
    ]
    if all(axis in (place, None) for place, axis in enumerate(axes)):
        return values
    if None in axes or len(set(axes)) < 3:
        raise InputError(
            f'The array has the axes {tuple(labels)}, and a map runs x, y, z. '
            'Name its axes x, y and z, or transpose it to that order.'
        )
    return np.asanyarray(values[...]).transpose([axes.index(axis) for axis in range(3)])


def _plain(label: object) -> str:
    """The letter alone, of such names as nx, zt, x_m and grid_y."""
    name = str(label).lower()
    letter = re.fullmatch(r'(?:n|\w+_)?([xyz])(?:[chtuvw]|_\w+)?', name)
    return letter[1] if letter else name


def as_risk(values: ArrayLike, unknown_risk: float = 1.0) -> Volume:
    """Risk as float32 in [0, 1], with NaN and masked values set to `unknown_risk`."""
    if not (isinstance(unknown_risk, numbers.Real) and 0 <= float(unknown_risk) <= 1):
        raise InputError(f'unknown_risk must lie in [0, 1], not {unknown_risk}.')
    try:
        with np.errstate(over='ignore'):
            if isinstance(values, np.ma.MaskedArray):
                values = np.ma.filled(values.astype(np.float32), np.nan)
            risk = np.asarray(values, dtype=np.float32, order='C')
    except (TypeError, ValueError) as error:
        raise InputError(f'Risk must be an array of numbers: {error}') from error
    # Floats from +0 to 1 order like their bits and all others lie above: one pass clears most maps.
    if risk.size == 0 or risk.view(np.uint32).max() <= np.float32(1).view(np.uint32):
        return risk
    risk = np.where(np.isnan(risk), np.float32(unknown_risk), risk)
    low, high = risk.min(), risk.max()
    if low < 0 or high > 1:
        raise InputError(
            f'Risk must lie in [0, 1], but it runs from {low:g} to {high:g}. Scale it so that '
            '0 is safe and 1 is an obstacle, and mark unknown voxels with NaN.'
        )
    return np.abs(risk, out=risk)


@dataclass(frozen=True, eq=False, init=False, repr=False)
class RiskMap:
    """A flight risk from 0 (safe) to 1 (never entered) for each voxel.

    `risk[i, j, k]` runs along x, y, z. An array that names its axes is turned to that order.
    A C-ordered float32 array is shared, not copied, so do not write to it afterwards: change risk
    with `Planner.update`. `layers` are what the risk was made from, by name and shaped like it;
    `sources` says where they came from. `wind[i, j, k]` is the air's velocity east and north in
    m/s. It is not repeated in memory along an axis on which it is given only once.
    """

    risk: Volume
    grid: Grid
    georeference: Georeference | None
    layers: Mapping[str, NDArray[Any]]
    sources: tuple[str, ...]
    wind: Volume | None

    def __init__(
        self,
        risk: ArrayLike,
        voxel_size: ArrayLike = 1.0,
        origin: ArrayLike = (0.0, 0.0, 0.0),
        *,
        unknown_risk: float = 1.0,
        georeference: Georeference | None = None,
        layers: Mapping[str, NDArray[Any]] | None = None,
        sources: Sequence[str] = (),
        wind: ArrayLike | None = None,
    ) -> None:
        values = as_risk(in_xyz_order(risk), unknown_risk).view()
        if values.ndim != 3:
            raise InputError(
                f'Risk must have three axes (x, y, z), not shape {values.shape}. '
                'For a flat map, pass risk[:, :, None].'
            )
        values.flags.writeable = False
        nx, ny, nz = values.shape
        grid = Grid((nx, ny, nz), as_triple(voxel_size, 'voxel_size'), as_triple(origin, 'origin'))
        require_kind(georeference, Georeference | None, 'georeference', "another map's")
        require_kind(layers, Mapping | None, 'layers', 'a dict of arrays')
        require_kind(sources, Iterable, 'sources', 'a list of text')
        layers = {name: np.asanyarray(in_xyz_order(each)) for name, each in (layers or {}).items()}
        for name, layer in layers.items():
            if layer.shape != grid.shape:
                raise InputError(f'Layer {name} has shape {layer.shape}; risk has {grid.shape}.')
        vars(self).update(
            risk=values,
            grid=grid,
            georeference=georeference,
            layers=layers,
            sources=tuple(sources),
            wind=None if wind is None else _as_wind(wind, values),
        )

    @property
    def voxel_size(self) -> Triple:
        return self.grid.voxel_size

    @property
    def origin(self) -> Triple:
        return self.grid.origin

    def __repr__(self) -> str:
        return f'RiskMap({self.grid})'


def terrain_tops(risk_map: RiskMap) -> Tops | None:
    """The first layer above the terrain in each column, if the map has terrain or once had."""
    known = vars(risk_map)
    if 'tops' not in known:
        terrain = risk_map.layers.get('terrain')
        known['tops'] = None if terrain is None else tops_of(terrain)
    tops: Tops | None = known['tops']
    return tops


def tops_of(terrain: NDArray[Any]) -> Tops:
    tops = np.empty(terrain.shape[:2], np.int32)
    for row, sheet in zip(tops, terrain, strict=True):
        solid = sheet[:, ::-1] > 0
        row[:] = np.where(solid.any(axis=1), solid.shape[1] - solid.argmax(axis=1), 0)
    return tops


def elevation_of(risk_map: RiskMap) -> Elevation | None:
    """Return the ground of a map that knows it better than its voxels show."""
    elevation: Elevation | None = vars(risk_map).get('elevation')
    return elevation


def with_elevation(risk_map: RiskMap, elevation: Elevation | None) -> RiskMap:
    """Return a map that shares this one's arrays."""
    other = copy.copy(risk_map)
    vars(other).update(elevation=elevation)
    vars(other).pop('ground_levels', None)
    return other


def ground_levels(risk_map: RiskMap) -> Floats | None:
    """Return the lowest and highest ground of each column in voxel units, if there is terrain."""
    known = vars(risk_map)
    if 'ground_levels' not in known:
        tops, elevation, grid = terrain_tops(risk_map), elevation_of(risk_map), risk_map.grid
        found = None if tops is None else np.stack([tops, tops], axis=-1).astype(np.float64)
        if elevation and found is not None:
            exact = np.stack([elevation.low, elevation.high], axis=-1)
            found = np.where(np.isnan(exact), found, (exact - grid.origin[2]) / grid.voxel_size[2])
        known['ground_levels'] = found
    levels: Floats | None = known['ground_levels']
    return levels


def provenance_of(risk_map: RiskMap) -> Provenance:
    """Return what closes which of a built map's voxels, and what was guessed in building it."""
    provenance: Provenance = vars(risk_map).get('provenance', Provenance())
    return provenance


def with_provenance(risk_map: RiskMap, provenance: Provenance) -> RiskMap:
    """Return a map that shares this one's arrays."""
    other = copy.copy(risk_map)
    vars(other).update(provenance=provenance)
    return other


def without_layers(risk_map: RiskMap, risk: Volume | None = None) -> RiskMap:
    """Perhaps with other risk. It keeps its wind, its provenance and its ground."""
    bare = RiskMap(
        risk_map.risk if risk is None else risk,
        risk_map.voxel_size,
        risk_map.origin,
        georeference=risk_map.georeference,
        sources=risk_map.sources,
    )
    vars(bare).update(tops=terrain_tops(risk_map), wind=risk_map.wind)
    vars(bare).update(other_winds=other_winds(risk_map))
    return with_provenance(with_elevation(bare, elevation_of(risk_map)), provenance_of(risk_map))


def with_risk(
    risk_map: RiskMap, risk: Volume, wind: Volume | None, others: OtherWinds | None = None
) -> RiskMap:
    """Return a still map with all else that this one has. The risk and the wind are not checked."""
    other, shown = RiskMap.__new__(RiskMap), risk.view()
    shown.flags.writeable = False
    wind = None if wind is None else np.broadcast_to(wind, (*risk.shape, 2))
    kept = {name: each for name, each in vars(risk_map).items() if name not in ('times', 'in_time')}
    vars(other).update(kept, risk=shown, wind=wind, other_winds=others)
    return other


def other_winds(risk_map: RiskMap) -> OtherWinds | None:
    """Return the winds that may blow instead of `wind`, in a map that stands for several times."""
    others: OtherWinds | None = vars(risk_map).get('other_winds')
    return others


def differ_only_in_risk(one: RiskMap, other: RiskMap) -> bool:
    """For planning. Their other layers do not count."""
    pairs = (one.wind, other.wind), (ground_levels(one), ground_levels(other))
    is_alike = one.grid == other.grid and other_winds(one) == other_winds(other)
    return is_alike and all(
        a is b or (a is not None and b is not None and np.array_equal(a, b)) for a, b in pairs
    )


def unrepeated(values: NDArray[Any]) -> NDArray[Any]:
    """A broadcast array, with a length of 1 on each axis along which it only repeats."""
    return values[tuple(slice(None if stride else 1) for stride in values.strides)]


def _as_wind(values: ArrayLike, risk: Volume) -> Volume:
    try:
        given = np.ma.filled(values, np.nan) if np.ma.isMaskedArray(values) else np.asarray(values)
        if given.ndim not in (1, 4) or given.shape[-1] != 2:
            raise ValueError(f'it has shape {given.shape}')
        np.broadcast_to(given, (*risk.shape, 2))
        with np.errstate(over='ignore'):
            wind = np.require(unrepeated(given), np.float32, 'A')
    except (TypeError, ValueError) as error:
        raise InputError(
            f'Wind must be east and north in m/s, of shape {(*risk.shape, 2)} or (2,): {error}.'
        ) from error
    if np.isnan(wind.max()):
        unknown = np.isnan(wind)
        if (unknown.any(axis=-1) & (risk < 1)).any():
            raise InputError('The wind is unknown in open air. Fill it in, or close those voxels.')
        wind = np.where(unknown, np.float32(0), wind)
    if (strongest := max(wind.max(), -wind.min())) > _STRONGEST_WIND:
        raise InputError(f'The wind reaches {strongest:g}. Give it in m/s.')
    return np.broadcast_to(wind, (*risk.shape, 2))
