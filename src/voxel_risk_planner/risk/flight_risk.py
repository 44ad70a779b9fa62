"""Equation (2): risk is 1 where there is an obstacle, and the weather's risk elsewhere."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from voxel_risk_planner.errors import InputError
from voxel_risk_planner.georeference import Georeference
from voxel_risk_planner.grid import Grid
from voxel_risk_planner.risk.weather import normalise, weather_risk
from voxel_risk_planner.risk_map import RiskMap

# Min-max gives some voxel 1 on the calmest day, and 1 would close it.
WORST_OPEN = np.nextafter(np.float32(1), np.float32(0))


def flight_risk(
    grid: Grid,
    obstacles: Mapping[str, ArrayLike],
    weather: Mapping[str, ArrayLike],
    weights: Mapping[str, float] | None = None,
    *,
    limits: Mapping[str, tuple[float, float]] | None = None,
    restrictions: Mapping[str, ArrayLike] | None = None,
    georeference: Georeference | None = None,
    sources: Sequence[str] = (),
    wind: ArrayLike | None = None,
    extras: Mapping[str, NDArray[Any]] | None = None,
) -> RiskMap:
    """The risk map of these layers, each of which broadcasts to the grid. The map keeps them.

    `weather` is in any units, and is kept normalised: by its `limits`, else by min-max. It
    closes the air only where it is NaN. Risk is at least that of each of the `restrictions`.
    `extras` are kept as layers, and add no risk.
    """
    limits, restrictions = limits or {}, restrictions or {}
    for name, count in Counter([*obstacles, *weather, *restrictions]).items():
        if count > 1:
            raise InputError(f'Two layers are called {name}. Rename one.')
    if strangers := sorted(set(limits) - set(weather)):
        raise InputError(f'There are limits for {strangers}, but the factors are {list(weather)}.')

    layers: dict[str, NDArray[Any]] = {
        **{name: np.asarray(mask, dtype=bool) for name, mask in obstacles.items()},
        **{name: np.asarray(least, dtype=np.float32) for name, least in restrictions.items()},
        **{name: normalise(field, limits.get(name)) for name, field in weather.items()},
        **(extras or {}),
    }
    on_grid = {name: _on_grid(name, layer, grid) for name, layer in layers.items()}

    risk = weather_risk({name: layers[name] for name in weather}, weights)
    np.minimum(risk, WORST_OPEN, out=risk)
    if risk.shape != grid.shape:
        risk = np.broadcast_to(risk, grid.shape).copy()
    for name in restrictions:
        np.maximum(risk, on_grid[name], out=risk)
    for name in obstacles:
        np.copyto(risk, 1, where=on_grid[name])
    return RiskMap(
        risk,
        grid.voxel_size,
        grid.origin,
        georeference=georeference,
        layers=on_grid,
        sources=sources,
        wind=wind,
    )


def _on_grid(name: str, layer: NDArray[Any], grid: Grid) -> NDArray[Any]:
    # NumPy would lay a flat (x, y) layer along y and z.
    fits = layer.ndim == 3 and all(
        n in (1, m) for n, m in zip(layer.shape, grid.shape, strict=True)
    )
    if not fits and layer.size != 1:
        raise InputError(
            f'Layer {name} has shape {layer.shape}; the grid has {grid.shape}. '
            'For a surface field, pass layer[:, :, None].'
        )
    return np.broadcast_to(layer, grid.shape)
