"""The style of every plot, and the plots of some results as Matplotlib's own figures."""

import re
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager
from contextvars import ContextVar
from typing import TYPE_CHECKING, Any

from heliant.results.presenter import Picture
from heliant.system.plugins import suggest

if TYPE_CHECKING:
    from matplotlib.figure import Figure

INK, ACCENT, MUTED = "#1f2933", "#c2570c", "#9aa5b1"

STYLE: Any = {
    "font.size": 9,
    "text.color": INK,
    "text.parse_math": False,  # names from the case are text, whatever they hold
    "axes.edgecolor": MUTED,
    "axes.labelcolor": INK,
    "axes.formatter.useoffset": False,
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "legend.frameon": False,
}

wants_figures = ContextVar("wants_figures", default=False)  # in place of finished images


def styled() -> AbstractContextManager[None]:
    """The context in which plots are drawn."""
    import matplotlib as mpl  # which is slow to import

    return mpl.rc_context(STYLE)


def figures_of(sections: Iterable[tuple[str, Iterable[Picture]]], name: str | None) -> Any:
    """The figure of that name, or with None all of them by name. `sections` must be lazy."""
    figures: dict[str, Figure] = {}
    token = wants_figures.set(True)
    try:
        with styled():
            for own_name, figure in _named(sections):
                if own_name == name:
                    return figure
                figures[own_name] = figure
    finally:
        wants_figures.reset(token)
    if name is not None:
        advice = suggest(name, figures) if figures else "These results have none."
        raise KeyError(f"There is no plot {name}. {advice}")
    return figures


def _named(sections: Iterable[tuple[str, Iterable[Picture]]]) -> Iterator[tuple[str, "Figure"]]:
    """Each figure with its name. One that has none is named for its section, and numbered."""
    counts: dict[str, int] = {}
    for title, pictures in sections:
        for picture in (picture for picture in pictures if picture.figure is not None):
            name = picture.name or re.sub(r"\W+", "_", title.lower().removeprefix("the "))
            counts[name] = counts.get(name, 0) + 1
            yield f"{name}_{counts[name]}" if counts[name] > 1 else name, picture.figure
