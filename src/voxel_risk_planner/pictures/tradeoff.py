"""Risk against length, for one trip at several values of distance_weight. Needs matplotlib."""

from matplotlib.figure import Figure

from voxel_risk_planner.pictures.saving import save_picture
from voxel_risk_planner.planning.metrics import Metrics


def plot_tradeoff(results: dict[float, Metrics], path: str) -> None:
    figure = Figure(figsize=(7, 4.5), constrained_layout=True)
    panel = figure.subplots()
    points = [(m.length, m.total_risk) for m in results.values()]
    panel.plot(*zip(*points, strict=True), 'o-', color='#0b57d0')
    panel.margins(0.1)
    (left, right), (bottom, top) = panel.get_xlim(), panel.get_ylim()
    labels: list[tuple[tuple[float, float], list[float]]] = []
    for weight, (x, y) in zip(results, points, strict=True):
        x0, y0 = labels[-1][0] if labels else (float('inf'), 0)
        if abs(x - x0) < 0.04 * (right - left) and abs(y - y0) < 0.06 * (top - bottom):
            labels[-1][1].append(weight)  # Too near to have a label of its own.
        else:
            labels.append(((x, y), [weight]))
    for point, (first, *others) in labels:
        text = f'{first:g} to {others[-1]:g}' if others else f'{first:g}'
        panel.annotate(text, point, xytext=(5, 6), textcoords='offset points', rotation=40)
    panel.set(
        xlabel='length (m)', ylabel='total risk', title='Risk against length, by distance_weight'
    )
    panel.grid(alpha=0.3)
    save_picture(figure, path)
