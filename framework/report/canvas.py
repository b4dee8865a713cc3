"""A Matplotlib figure of the report's size and style, drawn with no display."""

import base64
import io
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from heliant.results import figures
from heliant.results.presenter import Picture

INK, ACCENT, MUTED, STYLE = figures.INK, figures.ACCENT, figures.MUTED, figures.STYLE
# For several designs in one plot. They stay distinct for readers who cannot tell red from green.
SERIES = ACCENT, "#0072b2", "#009e73", "#cc79a7", INK, "#e69f00", "#56b4e9", MUTED


class NotebookFigure(Figure):
    """A figure that a notebook shows, even if pyplot has not been imported."""

    def _repr_png_(self) -> bytes:
        stream = io.BytesIO()
        self.savefig(stream, format="png", dpi=120)
        return stream.getvalue()


def axes(x_label: str, y_label: str) -> Axes:
    """The labelled axes of a new figure, with room on the right for a colour bar."""
    # Fixed margins line the pictures up, and cost a third of the time of a layout engine.
    plot = NotebookFigure(figsize=(4.2, 3.3)).add_axes((0.15, 0.14, 0.65, 0.827))
    plot.set(xlabel=x_label, ylabel=y_label)
    plot.locator_params(nbins=5)
    return plot


def colour_bar(plot: Axes, mappable: ScalarMappable, label: str) -> None:
    """Adds the colour scale of a map to the right of its plot."""
    figure = plot.figure
    figure.colorbar(mappable, cax=figure.add_axes((0.82, 0.14, 0.03, 0.827)), label=label)


def picture(plot: Axes, caption: str, name: str = "") -> Picture:
    """Finishes a plot as a PNG image in a data URI, so that the report needs no other file."""
    stream = io.BytesIO()
    figure = plot.get_figure(root=True)
    assert figure is not None
    if figures.wants_figures.get():
        figure.set_label(caption)
        return Picture(caption, "", name, figure)
    figure.savefig(stream, format="png", dpi=170, pil_kwargs={"compress_level": 3})
    source = "data:image/png;base64," + base64.b64encode(stream.getvalue()).decode()
    return Picture(caption, source, name)


def dots(plot: Axes, x: np.ndarray, y: np.ndarray, colour: str, label: str = "") -> None:
    """Adds a scatter of dots, which are smaller the more there are."""
    if x.size > 1000:
        size = 1.5
    elif x.size > 30:
        size = 4
    else:
        size = 8
    plot.plot(x, y, ".", color=colour, markersize=size, markeredgewidth=0, label=label)


def parity(measured: np.ndarray, modelled: np.ndarray, caption: str) -> Picture:
    """A parity plot of modelled against measured power, in W, with the line of equality."""
    plot = axes("Measured power (W)", "Modelled power (W)")
    dots(plot, measured, modelled, ACCENT)
    plot.axline((measured[0], measured[0]), slope=1, color=INK, linewidth=0.6)
    return picture(plot, caption)


def legend(plot: Axes, names: Sequence[str], colours: Sequence[str]) -> None:
    """Adds a legend of lines. Matplotlib's own would drop a name that starts with `_`."""
    lines = [Line2D([], [], color=colour) for colour in colours[: len(names)]]
    plot.legend(lines, names[: len(lines)], fontsize=8)
