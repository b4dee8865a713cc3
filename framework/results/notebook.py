"""The summary of a run, for a notebook."""

from collections.abc import Iterable
from html import escape

from heliant.results.presenter import ResultTable


def html(name: str, tables: Iterable[ResultTable], notes: Iterable[str] = ()) -> str:
    """HTML with the run's name, any notes in italics, and the tables side by side."""

    def row(tag: str, cells: tuple[str, ...]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    parts = [f"<h4>{escape(name)}</h4>", *(f"<p><i>{escape(note)}</i></p>" for note in notes)]
    for title, header, rows in tables:
        body = row("th", header) if any(header) else ""
        body += "".join(row("td", cells) for cells in rows)
        style = "display: inline-table; vertical-align: top; margin: 0 1.5em 1em 0"
        parts.append(f'<table style="{style}"><caption>{escape(title)}</caption>{body}</table>')
    return "\n".join(parts)
