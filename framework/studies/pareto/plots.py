"""Plots of a Pareto front, and of how its designs change along it."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from heliant.report import canvas
from heliant.results import StoredRecord
from heliant.results.labels import label_of
from heliant.results.presenter import Picture

_MARGIN = 0.25  # of the front's range, within which the other designs that were tried are shown
_MAX_VARIABLES = 8


def fronts(front: StoredRecord) -> Iterator[Picture]:
    """Each objective against each later one. Any third is shown by colour."""
    labels, count = [label_of(name) for name in front.objectives], len(front.objectives)
    for index, (up, across) in enumerate(combinations(range(count), 2)):
        plot = canvas.axes(labels[across], labels[up])
        x, y = front.values[:, across], front.values[:, up]
        plot.plot(*front.tried[:, [across, up]].T, ".", color=canvas.MUTED, markersize=3)
        plot.plot(front.start[across], front.start[up], "x", color=canvas.INK, markersize=6)
        if count == 2:
            plot.plot(x, y, "o-", color=canvas.ACCENT, markersize=4, linewidth=1)
        else:
            third = 3 - up - across
            dots = plot.scatter(x, y, 30, front.values[:, third], zorder=3)
            canvas.colour_bar(plot, dots, labels[third])
        for number, place in enumerate(zip(x, y, strict=True), 1):
            plot.annotate(str(number), place, (4, 4), textcoords="offset points", fontsize=8)
        if np.ptp(x) and np.ptp(y):
            plot.set(xlim=_limits(x, front.start[across]), ylim=_limits(y, front.start[up]))
        caption = "The front. The cross is the case's own design, and grey dots were tried."
        yield canvas.picture(plot, caption, f"front_{index + 1}" if index else "front")


def variables(front: StoredRecord) -> Iterator[Picture]:
    """Each variable against the last objective."""
    style = "o-" if len(front.objectives) == 2 else "o"
    for name, numbers in zip(front.variables[:_MAX_VARIABLES], front.numbers.T, strict=False):
        plot = canvas.axes(label_of(front.objectives[-1]), label_of(name))
        plot.plot(front.values[:, -1], numbers, style, color=canvas.ACCENT, markersize=4)
        yield canvas.picture(plot, f"{name} along the front.", name)


def _limits(values: np.ndarray, start: float) -> tuple[float, float]:
    shown = np.append(values, start)
    return shown.min() - _MARGIN * np.ptp(shown), shown.max() + _MARGIN / 2 * np.ptp(shown)
