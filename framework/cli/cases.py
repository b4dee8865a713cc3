"""The commands that find, copy and check cases."""

import json
from pathlib import Path
from typing import Annotated

import typer
from rich.table import Table

import heliant
from heliant.cli.shared import (
    CaseArgument,
    JsonOption,
    SetOption,
    UnsetOption,
    parsed,
    show_warnings,
    stdout,
)


def check(
    case: CaseArgument,
    assignments: SetOption = None,
    unset: UnsetOption = None,
    as_json: JsonOption = False,
) -> None:
    """Validate a case, show how its files are read, and warn of likely mistakes.

    With --json, print the resolved case.
    """
    model = heliant.check(case, parsed(assignments), unset or ())
    checked = model.case
    from heliant import terminal
    from heliant.core.readings import notes_of

    show_warnings([*model.warnings, *notes_of(model.study_files)])
    if as_json:
        print(json.dumps(checked.as_tables(), indent=2))
    else:
        for reading in (*model.files, *model.study_files):
            stdout.print(terminal.file_reading(reading))
        print(f"{checked.name} is valid. Its chain is {', '.join(checked.chain)}.")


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
    case: Annotated[str, typer.Argument(help="The ready case to copy.")] = "hcpv-module",
    file: Annotated[Path | None, typer.Argument(help="The copy.", show_default="CASE.toml")] = None,
) -> None:
    """Copy a ready case to a file, to edit."""
    written = heliant.new(case, file)
    print(f"Wrote {written}. Edit it, then: heliant run {written}")


def schema() -> None:
    """Print the JSON Schema of case files, which gives an editor completion."""
    print(json.dumps(heliant.schema(), indent=1))
