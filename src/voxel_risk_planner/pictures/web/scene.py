"""The page's figures for the screen: the map in 3D, and a flight's graphs. Needs plotly."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import plotly.graph_objects as go
from plotly.offline import get_plotlyjs

from voxel_risk_planner.forecast.forecast import still_part
from voxel_risk_planner.grid import Floats, Grid
from voxel_risk_planner.motion.timing.trajectory import Trajectory
from voxel_risk_planner.operations.coverage import Coverage
from voxel_risk_planner.pictures.content.bodies import Body, bodies_of, body_of_reach
from voxel_risk_planner.pictures.content.profile import Profile
from voxel_risk_planner.pictures.content.scenery import range_of
from voxel_risk_planner.pictures.web.markup import escaped
from voxel_risk_planner.risk_map import RiskMap

_CONFIG = {'displaylogo': False, 'responsive': True, 'showSendToCloud': False}
_RISK_COLOURS = [[0, '#00a651'], [0.5, '#ffb300'], [1, '#d50000']]
_LINE, _SITE = '#0b57d0', '#00873c'
_HOVER = (
    '%{customdata[0]:,.0f} m, %{customdata[1]:,.0f} s<br>%{customdata[2]:.1f} m above the ground'
    '<br>%{customdata[3]:.1f} m/s<br>risk %{customdata[4]:.3f}<extra></extra>'
)


def anchor_of(risk_map: RiskMap) -> Floats:
    """WebGL draws in float32, so a map in UTM is drawn from a round number near it."""
    return np.asarray(np.round(risk_map.origin, -3) * (np.abs(risk_map.origin) > 1e5))


def figures_of(
    risk_map: RiskMap,
    trajectory: Trajectory | None,
    max_risk: float,
    coverage: Coverage | None = None,
    lasting: RiskMap | None = None,
) -> tuple[str, int]:
    """Return them as HTML with its script, and how many voxels along a side were merged to fit.

    Of a forecast only what is `lasting` is drawn, and two empty traces are left to the time slider.
    """
    (bodies, merge), anchor = bodies_of(lasting or risk_map, max_risk), anchor_of(risk_map)
    traces = [_mesh(body, corners - anchor) for body, corners in bodies]
    if coverage:
        body, corners = body_of_reach(risk_map, coverage, merge)
        traces += [_mesh(body, corners - anchor)] if len(corners) else []
        traces.append(_sites(coverage.sites - anchor))
    if lasting:
        traces.append(_closed_for_now())
    if lasting and trajectory is not None:
        traces.append(_vehicles(size=7))
    figures = {}
    if trajectory is not None:
        profile = Profile.of(risk_map, trajectory)
        traces += _route(profile, anchor, *range_of(risk_map.risk, risk_map.risk < max_risk))
        figures['profile'] = _profile(profile)
    return _with_plotly({'map': _scene(traces, risk_map.grid, anchor), **figures}), merge


def fleet_figure_of(risk_map: RiskMap, max_risk: float) -> tuple[str, int]:
    """Return the same for a fleet, whose vehicles and routes are all left to the time slider."""
    (bodies, merge), anchor = bodies_of(still_part(risk_map), max_risk), anchor_of(risk_map)
    traces = [_mesh(body, corners - anchor) for body, corners in bodies]
    line = {'color': _LINE, 'width': 3}
    traces += [
        _closed_for_now(),
        go.Scatter3d(name='routes', mode='lines', line=line, hoverinfo='skip'),
        _vehicles(size=4).update(hoverinfo='text'),
    ]
    return _with_plotly({'map': _scene(traces, risk_map.grid, anchor)}), merge


def _closed_for_now() -> Any:
    nothing = np.empty((0, 4, 3), np.int64)
    return _mesh(Body('closed for now', nothing, ('#d32f2f',), 0.45), np.empty((0, 4, 3)))


def _sites(points: Floats) -> Any:
    x, y, z = points.T
    marker = {'color': _SITE, 'size': 6, 'symbol': 'square'}
    names = [f'site {number}' for number in range(1, len(points) + 1)]
    words = {'text': names, 'textfont': {'color': _SITE, 'size': 14}, 'hoverinfo': 'skip'}
    words['textposition'] = 'bottom center'  # A start or a goal has its name above.
    return go.Scatter3d(
        x=x, y=y, z=z, mode='markers+text', marker=marker, name='landing sites', **words
    )


def _vehicles(size: int) -> Any:
    marker = {'color': 'black', 'size': size, 'line': {'color': 'white', 'width': 2}}
    return go.Scatter3d(name='vehicle', mode='markers', marker=marker, hoverinfo='skip')


def _with_plotly(figures: dict[str, Any]) -> str:
    divisions = (f'<div>{_as_html(each, name)}</div>' for name, each in figures.items())
    return f'<script>{get_plotlyjs()}</script>{"".join(divisions)}'


def _as_html(figure: Any, name: str) -> str:
    figure.update_layout(template='plotly_white', font={'family': 'system-ui, sans-serif'})
    return str(figure.to_html(_CONFIG, include_plotlyjs=False, full_html=False, div_id=name))


def _mesh(body: Body, corners: Floats) -> Any:
    x, y, z = corners.reshape(-1, 3).T.astype(np.float32)
    first = np.arange(0, len(x), 4, dtype=np.uint32)
    i, j, k = (np.concatenate([first + a, first + b]) for a, b in ((0, 0), (1, 2), (2, 3)))
    paint: dict[str, Any] = {'color': body.colours[0]}
    if len(body.colours) > 1:
        steps = np.linspace(0, 1, len(body.colours)).tolist()
        heights = (255 * (z - z.min()) / (np.ptp(z) or 1)).astype(np.uint8)
        paint = {'intensity': heights, 'cmin': 0, 'cmax': 255, 'showscale': False}
        paint['colorscale'] = list(zip(steps, body.colours, strict=True))
    is_solid = body.opacity == 1
    return go.Mesh3d(
        **dict(zip('xyzijk', (x, y, z, i, j, k), strict=True)),
        **paint,
        name=escaped(body.name[:60]),
        showlegend=True,
        visible=body.is_shown or 'legendonly',
        opacity=body.opacity,
        flatshading=True,
        hoverinfo='skip',
        lighting={
            'ambient': 0.62 if is_solid else 0.9,
            'diffuse': 0.55 if is_solid else 0.2,
            'specular': 0,
            'facenormalsepsilon': 0,
        },
        lightposition={'x': -40_000, 'y': 70_000, 'z': 100_000},
    )


def _route(profile: Profile, anchor: Floats, least: float, worst: float) -> list[Any]:
    """Green is the map's best open air, and red its worst."""
    x, y, z = (profile.points - anchor).T
    bar = {'title': 'risk on the route', 'orientation': 'h', 'len': 0.4, 'thickness': 10}
    bar |= {'x': 0.96, 'xanchor': 'right', 'y': 0, 'yanchor': 'bottom'}
    paint = {'color': profile.risk, 'colorscale': _RISK_COLOURS, 'colorbar': bar}
    paint |= {'cmin': least, 'cmax': worst if worst > least else 1, 'showscale': True}
    values = profile.metres, profile.seconds, profile.points[:, 2] - profile.ground
    hover = {'customdata': np.column_stack([*values, profile.speed, profile.risk])}
    shared = {'legendgroup': 'route', 'hovertemplate': _HOVER}
    ends = [0, -1]
    return [
        go.Scatter3d(
            x=x,
            y=y,
            z=z,
            showlegend=False,
            mode='lines',
            line=paint | {'width': 9},
            **hover,
            **shared,
        ),
        go.Scatter3d(
            x=x[ends],
            y=y[ends],
            z=z[ends],
            mode='markers+text',
            text=['start', 'goal'],
            textfont={'color': _LINE, 'size': 14},
            marker={'color': _LINE, 'size': 5},
            name='route',
            customdata=hover['customdata'][ends],
            **shared,
        ),
    ]


def _scene(traces: Sequence[Any], grid: Grid, anchor: Floats) -> Any:
    low, high = grid.origin - anchor, grid.far_corner - anchor
    room = 0.005 * (high - low).max()
    low, high = low - room, high + room
    scene: dict[str, Any] = {}
    for axis, (name, way) in enumerate(zip('xyz', ('east', 'north', 'up'), strict=True)):
        shift = f' {-anchor[axis]:+,.0f}' if anchor[axis] else ''
        scene[f'{name}axis'] = {
            'title': f'{name}{shift}, {way} (m)',
            'range': [low[axis], high[axis]],
            'showspikes': False,
            'nticks': int(3 + 5 * (high - low)[axis] / (high - low).max()),
        }
    sides = (high - low) / np.linalg.norm(high - low) * 2
    scene['aspectratio'] = dict(zip('xyz', sides.tolist(), strict=True))
    scene['camera'] = {'eye': {'x': -0.9, 'y': -1.9, 'z': 1.45}, 'center': {'z': -0.2}}
    legend = {'x': 0.01, 'y': 0.99, 'bgcolor': 'rgba(255,255,255,0.7)'}
    layout = {'scene': scene, 'legend': legend, 'showlegend': True}
    # With nothing in it, plotly would draw flat axes.
    return go.Figure(traces or [go.Scatter3d()], layout | {'margin': dict.fromkeys('lrtb', 0)})


def _profile(profile: Profile) -> Any:
    z = profile.points[:, 2]
    rows = (
        ('y', 'ground', profile.ground, '#8d7b5a', '%{y:.1f} m'),
        ('y', 'z', z, _LINE, '%{y:.1f} m, %{customdata[0]:.1f} above the ground'),
        ('y2', 'speed', profile.speed, '#00897b', '%{y:.1f} m/s after %{customdata[1]:,.0f} s'),
        ('y3', 'risk', profile.risk, '#d50000', '%{y:.3f}'),
    )
    shared = {
        'x': profile.metres,
        'customdata': np.column_stack([z - profile.ground, profile.seconds]),
    }
    traces = [
        go.Scatter(
            y=values, yaxis=axis, name=name, line_color=colour, hovertemplate=hover, **shared
        )
        for axis, name, values, colour, hover in rows
    ]
    along = {'title': 'distance flown (m)', 'anchor': 'y3', 'hoverformat': ',.0f'}
    layout = {
        'xaxis': along | {'showspikes': True, 'spikemode': 'across', 'spikethickness': 1},
        'yaxis': {'title': 'z and ground (m)', 'domain': [0.58, 1]},
        'yaxis2': {'title': 'speed (m/s)', 'domain': [0.29, 0.53], 'rangemode': 'tozero'},
        'yaxis3': {
            'title': 'risk',
            'domain': [0, 0.24],
            'range': [0, 1.1 * np.nan_to_num(profile.risk).max() or 1],
        },
        'hovermode': 'x unified',
        'hoversubplots': 'axis',
        'showlegend': False,
        'margin': {'l': 60, 'r': 16, 't': 30, 'b': 45},
    }
    return go.Figure(traces, layout)
