"""Dimension lines for a drawing whose lengths are in mm."""

from typing import Any

from matplotlib.axes import Axes

from heliant.report import canvas

_ARROW: Any = {"arrowstyle": "<|-|>", "color": canvas.INK, "linewidth": 0.6, "mutation_scale": 7}
_LEADER: Any = {"color": canvas.MUTED, "linewidth": 0.5, "zorder": 2.5}
_LABEL: Any = {"fontsize": 8.5, "textcoords": "offset points"}
_PAPER = {"facecolor": "white", "edgecolor": "none", "pad": 1, "alpha": 0.85}


def millimetres(length: float) -> str:
    """A length to four digits, with no trailing zeros."""
    return f"{float(f'{length:.4g}'):,g}"


def width(plot: Axes, ends: tuple[float, float], z_body: float, z_line: float, name: str) -> None:
    """Marks the distance between two x, on a level line that is joined to the body's height."""
    for x in ends:
        plot.plot([x, x], [z_body, z_line], **_LEADER)
    _arrow(plot, (ends[0], z_line), (ends[1], z_line))
    side = 1 if z_line >= z_body else -1
    text = f"{name} {millimetres(ends[1] - ends[0])}".strip()
    place, align = (sum(ends) / 2, z_line), "bottom" if side > 0 else "top"
    plot.annotate(text, place, (0, 3 * side), ha="center", va=align, bbox=_PAPER, **_LABEL)


def height(plot: Axes, ends: tuple[float, float], x_body: float, x_line: float, name: str) -> None:
    """Marks the distance between two z, on an upright line that is joined to the body's side."""
    for z in ends:
        plot.plot([x_body, x_line], [z, z], **_LEADER)
    _arrow(plot, (x_line, ends[0]), (x_line, ends[1]))
    side = 1 if x_line >= x_body else -1
    text = f"{name} {millimetres(abs(ends[1] - ends[0]))}".strip()
    place, align = (x_line, sum(ends) / 2), "left" if side > 0 else "right"
    plot.annotate(text, place, (3 * side, 0), ha=align, va="center", rotation=90, **_LABEL)


def _arrow(plot: Axes, start: tuple[float, float], end: tuple[float, float]) -> None:
    plot.annotate("", start, end, arrowprops=_ARROW | {"shrinkA": 0, "shrinkB": 0})
