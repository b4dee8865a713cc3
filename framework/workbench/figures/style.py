"""The layout and colours of the workbench's plots, and their arrays and text in Plotly's form."""

import base64
import html
from collections.abc import Iterable
from functools import cache
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.colors import to_hex

from heliant.results.figures import ACCENT, INK, MUTED

Figure = dict[str, Any]
Trace = dict[str, Any]

# For the present design, and then for each pin. Most are Okabe and Ito's, for colour blindness.
COLOURS = ACCENT, "#0072b2", "#009e73", "#cc79a7", "#56b4e9", "#e69f00", "#000000", "#9aa5b1"

_CONFIG = {
    "displaylogo": False,
    "doubleClick": "reset",
    "showTips": False,
    "modeBarButtonsToRemove": ["select2d", "lasso2d", "zoomIn2d", "zoomOut2d", "autoScale2d"],
}


def figure(title: str, traces: Iterable[Trace], **layout: Any) -> Figure:
    """A plot that keeps the user's zoom while its numbers change, as long as its title holds."""
    defaults = {
        "title": {"text": text(title), "x": 0.02, "y": 1, "yanchor": "top", "pad": {"t": 9}},
        "font": {"family": "Roboto, sans-serif", "size": 11, "color": INK},
        "margin": {"l": 48, "r": 12, "t": 30, "b": 38},
        "showlegend": False,
        "legend": {"x": 0.02, "y": 0.02, "yanchor": "bottom", "bgcolor": "rgba(255,255,255,0.7)"},
        "hovermode": "closest",
        "uirevision": title,
    }
    defaults["title"]["font"] = {"size": 13}  # type: ignore[index]
    return {"data": list(traces), "layout": defaults | layout, "config": _CONFIG}


def axis(label: str, **options: Any) -> dict[str, Any]:
    look = {"gridcolor": "#edf0f3", "zeroline": False, "linecolor": MUTED, "showline": True}
    return {"title": {"text": text(label), "standoff": 4}, "automargin": True} | look | options


def text(words: str) -> str:
    """Words that Plotly shows as they are. It would take < for a tag, and %{ for a value."""
    return html.escape(words, quote=False).replace("%{", "%&#123;").replace("$", "&#36;")


def numbers(values: Any, dtype: str = "f4") -> dict[str, str]:
    """An array in Plotly's binary form, which is a third as long as JSON, and can hold NaN."""
    array = np.ascontiguousarray(values, f"<{dtype}")
    shape = ",".join(map(str, array.shape))
    return {"dtype": dtype, "bdata": base64.b64encode(array.tobytes()).decode(), "shape": shape}


def broken(lines: Iterable[np.ndarray]) -> np.ndarray:
    """Lines [point, axis] as one array [axis, point], with a NaN at which the pen lifts."""
    return np.vstack([np.vstack([line, np.full(line.shape[1], np.nan)]) for line in lines]).T


@cache
def colour_scale(name: str) -> list[list[Any]]:
    """One of Matplotlib's colour maps, as the report uses it."""
    return [[float(x), to_hex(mpl.colormaps[name](x))] for x in np.linspace(0, 1, 17)]


def colour_bar(label: str) -> dict[str, Any]:
    title = {"text": text(label), "side": "right"}
    return {"title": title, "thickness": 10, "outlinewidth": 0, "xpad": 4, "ypad": 0}
