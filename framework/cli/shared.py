"""The options and the output that the commands share."""

import json
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from rich.console import Console
from rich.text import Text

from heliant.casefile import overrides
from heliant.errors import CaseError

if TYPE_CHECKING:
    from heliant.results import Results

stdout = Console(markup=False, highlight=False, emoji=False)
stderr = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)

CaseArgument = Annotated[
    str, typer.Argument(metavar="CASE", help="A case file, or the name of a ready case.")
]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="PATH=VALUE", help="Set a key to a TOML value. Repeatable."),
]
UnsetOption = Annotated[
    list[str] | None,
    typer.Option("--unset", metavar="PATH", help="Remove a key or a named entry. Repeatable."),
]
ReportOption = Annotated[bool, typer.Option(help="Write report.html.")]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON, and nothing else.")]


def out_option(default: str) -> Any:
    return typer.Option(help="The folder for the results.", show_default=default)


def show_warnings(warnings: Iterable[str]) -> None:
    for warning in warnings:
        stderr.print(f"Note: {warning}", style="yellow")


def show(results: "Results", folder: Path, as_json: bool) -> None:
    from heliant.report import result_folder, terminal

    show_warnings(results.warnings)
    if as_json:
        print(json.dumps(results.nested(), indent=2))
    else:
        stdout.print(terminal.summary(results))
        written = ", ".join(name for name in result_folder.names() if (folder / name).exists())
        stdout.print(f"\nWrote {written} to {folder}", soft_wrap=True)


def parsed(assignments: list[str] | None) -> dict[str, Any]:
    parsed: dict[str, Any] = {}
    for path, value in map(overrides.parse, assignments or ()):
        parsed.pop(path, None)  # so that assignments apply in the order given
        parsed[path] = value
    return parsed


@contextmanager
def showing_progress() -> Iterator[Callable[[str], None]]:
    """A spinner on a terminal, and one line for each stage in a log."""
    seen = set()
    with stderr.status("Reading the case") as status:

        def hear(stage: str) -> None:
            text = "Writing the results" if stage == "results" else f"Solving {stage}"
            text = stage if stage[:1].isupper() else text
            status.update(Text(text))
            if not stderr.is_terminal and stage not in seen:
                stderr.print(text)
            seen.add(stage)

        yield hear


def bounds(text: str) -> tuple[str, tuple[float, float]]:
    path, _, span = text.partition("=")
    try:
        low, high = map(float, span.split(":"))
    except ValueError:
        problem = "must be PATH=LOW:HIGH, as in cell.grid.finger_width_um=4:12."
        raise CaseError(f"--vary {text}", problem) from None
    return path.strip(), (low, high)
