"""The summary of a run, for a notebook."""

from collections.abc import Iterable
from html import escape

from heliant.results.presenter import ResultTable


def html(name: str, tables: Iterable[ResultTable], notes: Iterable[str] = ()) -> str:
    def row(tag: str, cells: tuple[str, ...]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(own)}</{tag}>" for own in cells) + "</tr>"

    parts = [f"<h4>{escape(name)}</h4>", *(f"<p><i>{escape(note)}</i></p>" for note in notes)]
    for title, header, rows in tables:
        body = row("th", header) * any(header) + "".join(row("td", own) for own in rows)
        style = "display: inline-table; vertical-align: top; margin: 0 1.5em 1em 0"
        parts.append(f'<table style="{style}"><caption>{escape(title)}</caption>{body}</table>')
    return "\n".join(parts)
