"""The terminal output that the commands share: results, warnings and progress."""

import json
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from rich.console import Console
from rich.text import Text

if TYPE_CHECKING:
    from heliant.results import Results

stdout = Console(markup=False, highlight=False, emoji=False)
stderr = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)


def show_warnings(warnings: Iterable[str]) -> None:
    for warning in warnings:
        stderr.print(f"Note: {warning}", style="yellow")


def show_results(results: "Results", folder: Path, as_json: bool) -> None:
    """Prints the warnings, and then either the JSON or the summary and the files written."""
    from heliant.report import result_folder, terminal

    show_warnings(results.warnings)
    if as_json:
        print(json.dumps(results.nested(), indent=2))
    else:
        stdout.print(terminal.summary(results))
        written = ", ".join(name for name in result_folder.names() if (folder / name).exists())
        stdout.print(f"\nWrote {written} to {folder}", soft_wrap=True)


@contextmanager
def showing_progress() -> Iterator[Callable[[str], None]]:
    """Gives a progress callback: a spinner on a terminal, or one line for each stage in a log."""
    logged = set()
    with stderr.status("Reading the case") as status:

        def update(stage: str) -> None:
            if stage[:1].isupper():  # a sentence, and not the name of a stage
                text = stage
            elif stage == "results":
                text = "Writing the results"
            else:
                text = f"Solving {stage}"
            status.update(Text(text))
            if not stderr.is_terminal and stage not in logged:
                stderr.print(text)
            logged.add(stage)

        yield update
