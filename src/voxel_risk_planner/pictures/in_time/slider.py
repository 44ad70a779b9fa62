"""The pages' time slider. It moves the weather, zones and vehicles, from above and in 3D."""

import base64
import json
import math
from collections.abc import Sequence
from dataclasses import dataclass
from importlib import resources
from typing import Any

import numpy as np
from numpy.typing import NDArray

from voxel_risk_planner.clock import is_on_the_calendar
from voxel_risk_planner.forecast.forecast import Forecast, still_part, timeline_of
from voxel_risk_planner.forecast.timeline import Timeline
from voxel_risk_planner.grid import Floats
from voxel_risk_planner.motion.timing.trajectory import Trajectory
from voxel_risk_planner.pictures.content.faces import rectangles
from voxel_risk_planner.pictures.content.scenery import merged
from voxel_risk_planner.risk_map import RiskMap

# The values of a pixel of the plan view. Those below are risks, with `_FULL` for a risk of 1.
_FULL, _SOLID, _CLOSED, _ZONE = 250, 253, 254, 255
_MOST_PIXELS, _MOST_VOXELS = 2_000_000, 4_000_000  # Of all steps together.
_MOST_POINTS, _MOST_OF_ALL = 3000, 300_000  # Of one flight, and of a fleet.

_CONTROLS = """<form id="clock" onsubmit="return false">
<button type="button" id="play">Play</button>
<input type="range" id="time" aria-label="time" step="any">
<output id="told"></output></form>
<div id="above"><canvas role="img" aria-label="the map from above, at this time"></canvas>
<ul><li><i style="background: linear-gradient(90deg, #fff, #ffc94d, #e8590c)"></i>
risk, 0 to <span id="worst"></span><li><i style="background: #b71c1c"></i>closed for now
<li><i style="background: #8e24aa"></i>zone in force
<li><i style="background: #8a919e"></i>always closed
<li id="layers"></ul></div>"""


@dataclass(frozen=True, eq=False)
class Vehicle:
    """Its trajectory has a departure. One of a fleet is gone when it arrives, unless it `stays`."""

    trajectory: Trajectory
    name: str = ''
    stays: bool = True


def slider_of(
    risk_map: RiskMap,
    vehicles: Sequence[Vehicle],
    max_risk: float,
    anchor: Floats,
    separation: tuple[float, float] | None = None,
) -> tuple[str, str]:
    """Return the HTML of the slider and its plan view, and a script to follow the figures.

    Vehicles with a `separation`, across and above, are a fleet. The slider then spans their
    flights, and the map need not be a forecast.
    """
    timeline, still, grid = timeline_of(risk_map) or Timeline(), still_part(risk_map), risk_map.grid
    layers = slice(0, grid.shape[2])
    if vehicles:
        points = np.vstack([each.trajectory.positions for each in vehicles])
        low, high = np.percentile(grid.nearest_index(points)[:, 2], (25, 75))
        layers = slice(int(low), int(high) + 1)
    most = min(_MOST_POINTS, _MOST_OF_ALL // max(len(vehicles), 1) + 2)
    flights = [_flight(each, most, anchor) for each in vehicles]
    times = risk_map.times if isinstance(risk_map, Forecast) else np.empty(0)
    if separation:
        first = min(each['times'][0] for each in flights)
        last = max(each['times'][-1] for each in flights)
        times = np.array([first, *times[(times > first) & (times < last)], last])

    steps = len(times) - 1
    pixel = math.ceil(math.sqrt(steps * grid.shape[0] * grid.shape[1] / _MOST_PIXELS))
    block = math.ceil((steps * still.risk.size / _MOST_VOXELS) ** (1 / 3))
    frames = [
        _frame(still, timeline, time, np.float32(max_risk), layers, (pixel, block))
        for time in times[:-1].tolist()
    ]
    distinct = {frame: number for number, frame in enumerate(dict.fromkeys(frames))}
    data = {
        'times': times.tolist(),
        'isDated': is_on_the_calendar(times[0]),
        'steps': [distinct[frame] for frame in frames],
        'frames': list(distinct),
        'origin': (grid.origin - anchor).tolist(),
        'sides': grid.voxel_size,
        'shape': grid.shape,
        'pixel': pixel,
        'block': block,
        'heights': grid.edges(2)[[layers.start, layers.stop]].round(1).tolist(),
        'flights': flights,
        'separation': separation,
    }
    files = ['fleet.js'] * bool(separation) + ['slider.js']
    scripts = [resources.files(__package__).joinpath(each).read_text('utf-8') for each in files]
    text = json.dumps(data, separators=(',', ':')).replace('<', r'\u003c')  # A name may hold a tag.
    return _CONTROLS, f'<script>const forecast = {text};\n{"".join(scripts)}</script>'


def _flight(vehicle: Vehicle, most: int, anchor: Floats) -> dict[str, Any]:
    """Return about so many points of a vehicle's flight at most, and all its holds."""
    trajectory = vehicle.trajectory
    assert trajectory.departure is not None
    rows = np.unique(np.linspace(0, len(trajectory.times) - 1, most).round().astype(int))
    is_held = ~np.diff(trajectory.positions, axis=0).any(axis=1)
    rows = np.union1d(rows, np.flatnonzero(np.convolve(is_held, [1, 1])))
    return {
        'name': vehicle.name,
        'stays': vehicle.stays,
        'times': (trajectory.departure + trajectory.times[rows]).round(3).tolist(),
        'points': (trajectory.positions[rows] - anchor).round(2).tolist(),
    }


def _frame(
    still: RiskMap,
    timeline: Timeline,
    time: float,
    max_risk: np.float32,
    layers: slice,
    merges: tuple[int, int],
) -> tuple[str, str]:
    """Return the pixels of one step from above, and the rectangles around what it closes."""
    risk, lasts = timeline.lay_over(still.risk, time, time), still.risk >= max_risk
    is_closed = (risk >= max_risk) & ~lasts
    kinds = np.where(is_closed, _CLOSED, np.ceil(risk * _FULL) * ~lasts).astype(np.uint8)
    for change in timeline.during(time, time):
        if change.cause and change.cause.kind == 'zone':
            kinds[change.box][(change.risk >= max_risk) & is_closed[change.box]] = _ZONE
    above = kinds[:, :, layers].max(axis=2, keepdims=True)
    above[lasts[:, :, layers].all(axis=2)] = _SOLID
    blocks = merged(is_closed, merges[1])
    corners = rectangles(blocks, np.zeros_like(blocks)).astype('<u2')
    return _as_text(merged(above, merges[0])), _as_text(corners)


def _as_text(values: NDArray[Any]) -> str:
    return base64.b64encode(values.tobytes()).decode()
