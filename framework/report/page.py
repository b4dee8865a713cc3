"""Lays a run's results out on one page, which needs no other file."""

from importlib.resources import files

import jinja2
import matplotlib as mpl
import tomli_w

from heliant.report import canvas
from heliant.results import BY_PATH, Results, presentation
from heliant.results.lines import line
from heliant.results.presenter import Picture, ResultTable


def render(results: Results) -> str:
    """Draws the plots of a run, and returns its whole report as HTML."""
    with mpl.rc_context(canvas.STYLE):
        sections = presentation.pictures(results)
    return fill_template(results, presentation.tables(results), sections)


def fill_template(
    results: Results, tables: list[ResultTable], sections: dict[str, list[Picture]]
) -> str:
    """Fills the template `page.html` with the results, and with those tables and plots."""
    template = files("heliant.report").joinpath("page.html").read_text(encoding="utf-8")
    return jinja2.Template(template, autoescape=True, undefined=jinja2.StrictUndefined).render(
        results=results,
        tables=tables,
        headlines=presentation.headlines(results),
        supplied=sum(results.under("power.in_w").values()),
        flows=presentation.power_flows(results),
        sections={title: pictures for title, pictures in sections.items() if pictures},
        everything=[
            (line(results.summary, key, key), presentation.description_of(key))
            for key in results.summary
            if not key.endswith("_error")
            and "." in key
            and key.partition(".")[0] not in (*BY_PATH, "before")
        ],
        case=tomli_w.dumps(results.case),
    )
