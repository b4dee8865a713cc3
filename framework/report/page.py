"""Lays a run's results out on one page, which needs no other file."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from importlib.resources import files

import jinja2
import tomli_w

from heliant.parameters.tables import for_a_file
from heliant.results import BY_PATH, Results, figures, presentation
from heliant.results.labels import name_of
from heliant.results.lines import line
from heliant.results.presentation import Sections
from heliant.results.presenter import Picture, Presenter, ResultTable


def render(results: Results, drawn: Mapping[str, Sections] | None = None) -> str:
    """The whole report as HTML. `drawn` holds any plots that are already made, by presenter.

    A study's plots come first, and then the stages' from the end of the chain back to the sun.
    """
    drawn = drawn or {}
    sections: dict[str, list[Picture]] = defaultdict(list)
    for presenter in reversed(presentation.presenters(results)):
        is_drawn = presenter.name in drawn
        for title, pictures in drawn[presenter.name] if is_drawn else draw(presenter):
            sections[title] += pictures
    return fill_template(results, presentation.tables(results), sections)


def draw(presenter: Presenter) -> Sections:
    """Draws one presenter's plots in the report's style."""
    if type(presenter).pictures is Presenter.pictures:
        return []
    with figures.styled():
        return [(title, list(pictures)) for title, pictures in presenter.pictures()]


def fill_template(
    results: Results,
    tables: list[ResultTable],
    sections: dict[str, list[Picture]],
    last_tables: Sequence[ResultTable] = (),
    new_rows: bool = False,
) -> str:
    """Fills the template `page.html` with the results, and with those tables and plots.

    `last_tables` come after the plots. The sections of plots run on, unless they start `new_rows`.
    """
    template = files("heliant.report").joinpath("page.html").read_text(encoding="utf-8")
    return jinja2.Template(template, autoescape=True, undefined=jinja2.StrictUndefined).render(
        results=results,
        tables=tables,
        last_tables=last_tables,
        new_rows=new_rows,
        leading=[
            line(results.summary, key, name_of(key)) for key in presentation.leading_keys(results)
        ],
        scopes=presentation.scopes(results),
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
        case=tomli_w.dumps(for_a_file(results.case))
        if "chain" in results.case or results.summary
        else "",
    )
