"""The commands that find, copy and check cases."""

import json
from pathlib import Path
from typing import Annotated

import typer
from rich.padding import Padding
from rich.table import Table
from rich.text import Text

import heliant
from heliant.cli.options import (
    CaseArgument,
    JsonOption,
    SetOption,
    UnsetOption,
    parse_assignments,
)
from heliant.cli.output import show_warnings, stdout


def check(
    case: CaseArgument,
    assignments: SetOption = None,
    unset: UnsetOption = None,
    draw: Annotated[
        Path | None,
        typer.Option(help="Draw a dimensioned cross-section in this PNG, SVG or PDF file."),
    ] = None,
    plane: Annotated[str, typer.Option(help="Draw the section in this plane: xz or yz.")] = "xz",
    as_json: JsonOption = False,
) -> None:
    """Validate a case, show how its files are read, and warn of likely mistakes.

    With --json, print the resolved case.
    """
    model = heliant.check(case, parse_assignments(assignments), unset or (), draw=draw, plane=plane)
    checked = model.case
    from heliant.report import terminal
    from heliant.results.readings import notes_of, readings_under

    study_files = readings_under(checked.studies.tables)
    show_warnings([*model.warnings, *notes_of(study_files)])
    if as_json:
        print(json.dumps(checked.as_tables(), indent=2))
    else:
        for reading in (*model.files, *study_files):
            stdout.print(terminal.file_reading(reading))
        print(f"{checked.name} is valid. Its chain is {', '.join(checked.chain)}.")
        if draw is not None:
            print(f"Wrote {draw}")


def cases(as_json: JsonOption = False) -> None:
    """List the ready cases."""
    ready = heliant.ready_cases()
    if as_json:
        print(json.dumps(ready, indent=2))
        return
    table = Table.grid(padding=(0, 2))
    table.add_column(style="bold", no_wrap=True)
    for row in ready.items():
        table.add_row(*row)
    stdout.print(table)


def new(
    case: Annotated[str, typer.Argument(help="Copy the ready case of this name.")] = "hcpv-module",
    file: Annotated[
        Path | None, typer.Argument(help="Write the copy to this file.", show_default="CASE.toml")
    ] = None,
) -> None:
    """Write a ready case out whole, with its keys explained, to a file that you can edit."""
    written = heliant.new(case, file)
    print(f"Wrote {written}. Edit it, then: heliant run {written}")


def schema() -> None:
    """Print the JSON Schema of case files, which gives an editor completion."""
    print(json.dumps(heliant.schema(), indent=1))


def keys(
    text: Annotated[
        str,
        typer.Argument(
            help="Search for this part of a key's path, or this word of its description."
        ),
    ] = "",
) -> None:
    """Explain the case keys and the result keys that match some text."""
    of_case, of_results = heliant.keys(text)
    if not of_case and not of_results:
        raise heliant.CaseError(text, "matches no key. Try a shorter part of its name.")
    for title, matches in ("Case keys", of_case), ("Result keys", of_results):
        if matches:
            stdout.print(f"{title}\n", style="bold underline")
        for key in matches:
            heading = Text(key.path, "bold")
            heading.append(f" = {key.default}" if key.default else "", "not bold")
            heading.append(f"  ({', '.join(key.types)})" if key.types else "", "dim not bold")
            stdout.print(heading, Padding(key.description, (0, 0, 1, 4), expand=False))
