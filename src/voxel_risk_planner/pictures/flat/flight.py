"""A flight from above and from the side, as a GIF. Needs matplotlib, which brings Pillow."""

from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import LinearSegmentedColormap, to_rgba
from matplotlib.figure import Figure
from PIL import Image

from voxel_risk_planner.formats.files import PathLike, atomic_path
from voxel_risk_planner.grid import Floats
from voxel_risk_planner.pictures.flat.symbols import ROUTE_COLOUR
from voxel_risk_planner.planning.geometry.polyline import distances_to
from voxel_risk_planner.simulation.flight_log import FlightLog

_STEP, _SPEED = 0.24, 4  # Simulated seconds a frame, and how much faster they are shown.
_LAST_FRAME = 2000  # Milliseconds.
_ZONE_COLOUR, _STORM_COLOUR = '#d93025', '#f29900'
_ROOFS = LinearSegmentedColormap.from_list('roofs', ['0.9', '0.4'])
_LABEL = {'ha': 'center', 'bbox': {'boxstyle': 'round,pad=0.2', 'color': 'white', 'alpha': 0.85}}


def animate(log: FlightLog, path: PathLike) -> None:
    scene = _Scene(log)
    times = np.append(np.arange(log.times[0], log.times[-1], _STEP), log.times[-1])
    # One palette for all frames, so that each holds only the pixels that change.
    palette = scene.at(times[len(times) * 3 // 4]).quantize(255, Image.MEDIANCUT, kmeans=2)
    first, *rest = (scene.at(time).quantize(palette=palette, dither=0) for time in times)
    durations = [round(1000 * _STEP / _SPEED)] * len(rest) + [_LAST_FRAME]
    with atomic_path(path) as scratch:
        first.save(scratch, 'GIF', save_all=True, append_images=rest, duration=durations, loop=0)


def _flight_lines(panel: Any) -> list[Any]:
    """The route ahead, the track behind, and the drone."""
    return [
        *panel.plot([], [], '--', color=ROUTE_COLOUR, label='route'),
        *panel.plot([], [], color=ROUTE_COLOUR, linewidth=2.5, label='flown'),
        *panel.plot([], [], 'o', color=ROUTE_COLOUR, markeredgecolor='white', markersize=11),
    ]


class _Scene:
    """The town is drawn again only when a hazard appears. The rest is drawn over it each frame."""

    def __init__(self, log: FlightLog) -> None:
        self._log = log
        self._canvas = FigureCanvasAgg(Figure(figsize=(8.4, 6.6), dpi=100))
        figure = self._canvas.figure
        self._panel = panel = figure.add_axes((0.07, 0.28, 0.82, 0.652))
        self._side = figure.add_axes((0.07, 0.08, 0.82, 0.175), sharex=panel)
        risk_map = log.town.risk_map
        self._roofs = risk_map.grid.edges(2)[(risk_map.risk >= 1).sum(axis=2)]
        self._draw_town()
        self._hazards = [self._draw_hazard(number) for number in range(len(log.hazards))]
        self._backgrounds: dict[int, Any] = {}
        (self._old,) = panel.plot([], [], ':', color='0.2', label='replaced route')
        (self._below,) = self._side.fill([0], [0], color='0.65', linewidth=0)
        self._lines = {1: _flight_lines(panel), 2: _flight_lines(self._side)}  # By upward axis.
        panel.legend(loc='lower right', bbox_to_anchor=(1.12, 1), ncol=3, frameon=False, fontsize=9)
        self._caption = panel.text(0, 1.03, '', transform=panel.transAxes, family='monospace')
        self._moving = self._old, self._below, *self._lines[1], *self._lines[2], self._caption
        for artist in self._moving:
            artist.set_animated(True)

    def at(self, time: float) -> Any:
        log = self._log
        now = int(np.searchsorted(log.times, time))
        position, ahead = log.positions[now], log.trajectory_at(time)
        old = [line for issued, line in log.trajectories if issued <= time and line is not ahead]
        gap = np.full((1, 3), np.nan)
        if len(ahead):
            ahead = np.vstack([position, ahead[distances_to(ahead, position).argmin() + 1 :]])
        self._old.set_data(*np.vstack([gap, *(np.vstack([line, gap]) for line in old)]).T[:2])
        # The route is drawn from the goal, so that its dashes stand still.
        parts = ahead[::-1], log.positions[: now + 1], position[None]
        for up, lines in self._lines.items():
            for line, points in zip(lines, parts, strict=True):
                line.set_data(points[:, 0], points[:, up])
        self._below.set_xy(self._skyline(np.vstack([parts[1], ahead])))
        self._caption.set_text(f'{time - log.times[0]:4.1f} s  {log.speeds[now]:3.1f} m/s')
        self._restore_town(sum(hazard.time <= time for hazard in log.hazards))
        for artist in self._moving:
            artist.axes.draw_artist(artist)
        return Image.fromarray(np.asarray(self._canvas.buffer_rgba())).convert('RGB')

    def _skyline(self, line: Floats) -> Floats:
        """The outline of the roofs under a line, seen from the south."""
        grid = self._log.town.risk_map.grid
        points = np.linspace(line[:-1], line[1:], 20, axis=1).reshape(-1, 3)
        i, j, _ = np.clip(grid.index_of(points), 0, np.subtract(grid.shape, 1)).T
        outline = np.column_stack([points[:, 0], self._roofs[i, j]])
        return np.vstack([outline[:1] * (1, 0), outline, outline[-1:] * (1, 0)])

    def _restore_town(self, hazards: int) -> None:
        if hazards not in self._backgrounds:
            for number, artists in enumerate(self._hazards):
                for artist in artists:
                    artist.set_visible(number < hazards)
            self._canvas.draw()
            self._backgrounds[hazards] = self._canvas.copy_from_bbox(self._canvas.figure.bbox)
        self._canvas.restore_region(self._backgrounds[hazards])

    def _draw_town(self) -> None:
        panel, town = self._panel, self._log.town
        top, roofs = town.risk_map.grid.far_corner[2], np.ma.masked_less_equal(self._roofs, 0)
        image = self._draw_columns(roofs.T, cmap=_ROOFS, vmin=0, vmax=top)
        bar = panel.inset_axes((1.02, 0, 0.025, 1))
        panel.figure.colorbar(image, cax=bar, label='roof height (m)')
        panel.plot(*town.start[:2], 's', color='black', markersize=7)
        panel.plot(*town.goal[:2], '*', color='black', markersize=15)
        for name, (x, y, _) in (('start', town.start), ('goal', town.goal)):
            panel.text(x, y - 6.5, name, **_LABEL)
        panel.set(ylabel='north (m)')
        panel.tick_params(labelbottom=False)
        self._side.set(xlabel='east (m)', ylabel='up (m)', ylim=(0, top))
        self._side.text(1.02, 0, 'roofs under\nthe route', transform=self._side.transAxes, size=9)

    def _draw_hazard(self, number: int) -> list[Any]:
        """The risk that it adds to the top layer of air: red where that closes it."""
        log, hazard = self._log, self._log.hazards[number]
        before = log.hazards[number - 1].risk_map if number else log.town.risk_map
        added = (hazard.risk_map.risk - before.risk)[:, :, -1].T
        colour = _ZONE_COLOUR if added.max() >= 1 else _STORM_COLOUR
        shades = LinearSegmentedColormap.from_list(
            hazard.name, [to_rgba(colour, 0), to_rgba(colour, 0.75)]
        )
        image = self._draw_columns(np.sqrt(added), cmap=shades, vmin=0, vmax=1)
        x, y, _ = hazard.centre
        return [image, self._panel.text(x, y - 6.5, hazard.name, **_LABEL)]

    def _draw_columns(self, values: Any, **style: Any) -> Any:
        grid = self._log.town.risk_map.grid
        extent = (*grid.edges(0)[[0, -1]], *grid.edges(1)[[0, -1]])
        return self._panel.imshow(
            values, origin='lower', extent=extent, interpolation='nearest', **style
        )
