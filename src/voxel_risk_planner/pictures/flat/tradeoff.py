"""Risk against length and time, for one trip at several distance_weights. Needs matplotlib."""

from typing import Any

from matplotlib.figure import Figure

from voxel_risk_planner.pictures.saving import save_picture
from voxel_risk_planner.planning.costs.metrics import Metrics


def plot_tradeoff(results: dict[float, Metrics], minutes: list[float], path: str) -> None:
    figure = Figure(figsize=(12, 4.5), constrained_layout=True)
    lengths, risks = (
        [getattr(m, name) for m in results.values()] for name in ('length', 'total_risk')
    )
    across = {'length (m)': lengths, 'flight time (minutes)': minutes}
    for panel, (label, values) in zip(figure.subplots(1, 2), across.items(), strict=True):
        _draw(panel, list(results), list(zip(values, risks, strict=True)))
        panel.set(xlabel=label, ylabel='total risk')
    figure.suptitle('What less risk takes, by distance_weight')
    save_picture(figure, path)


def _draw(panel: Any, weights: list[float], points: list[tuple[float, float]]) -> None:
    panel.plot(*zip(*points, strict=True), 'o-', color='#0b57d0')
    panel.margins(0.1)
    (left, right), (bottom, top) = panel.get_xlim(), panel.get_ylim()
    labels: list[tuple[tuple[float, float], list[float]]] = []
    for weight, (x, y) in zip(weights, points, strict=True):
        x0, y0 = labels[-1][0] if labels else (float('inf'), 0)
        if abs(x - x0) < 0.04 * (right - left) and abs(y - y0) < 0.06 * (top - bottom):
            labels[-1][1].append(weight)  # Too near to have a label of its own.
        else:
            labels.append(((x, y), [weight]))
    for point, (first, *others) in labels:
        text = f'{first:g} to {others[-1]:g}' if others else f'{first:g}'
        panel.annotate(text, point, xytext=(5, 6), textcoords='offset points', rotation=40)
    panel.grid(alpha=0.3)
