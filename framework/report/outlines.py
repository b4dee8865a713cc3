"""Draws the sections of several designs' optics over one another."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from matplotlib.collections import LineCollection

from heliant.report import canvas
from heliant.results.presenter import Picture

_NEAR = 8  # widths of the target, within which the optics count as the receiver's


def overlaid(
    segments: Mapping[str, np.ndarray], target_width: float, colours: Sequence[str]
) -> Iterator[Picture]:
    """The optics near the cell, if they differ. Each design has [segment, end, xz] in metres."""
    first, *others = segments.values()
    if all(np.array_equal(first, other) for other in others):
        return
    plot = canvas.axes("x (mm)", "z (mm)")
    for (name, lines), colour in zip(segments.items(), colours, strict=False):
        plot.add_collection(LineCollection(list(1e3 * lines), colors=colour, label=name))
    points = 1e3 * np.concatenate(list(segments.values())).reshape(-1, 2)
    close = points[np.abs(points).max(axis=1) < 1e3 * _NEAR * target_width]
    shown = close if np.ptp(close[:, 1]) else points
    middle, half = (shown.min(axis=0) + shown.max(axis=0)) / 2, 0.6 * np.ptp(shown, axis=0).max()
    plot.set(xlim=middle[0] + [-half, half], ylim=middle[1] + [-half, half], aspect="equal")
    canvas.legend(plot, list(segments), colours)
    yield canvas.picture(plot, "The optics in section.", "outlines")
