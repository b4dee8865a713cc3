"""The `heliant` command: a thin shell over the functions of the package."""

import atexit
import gc
import os
import sys
from collections.abc import Callable
from typing import Annotated

import typer

import heliant
from heliant.cli import cases, designing, measuring, solving, studies, sweeping, workbench
from heliant.cli.output import stderr
from heliant.system import compile_cache, processors

_INTERRUPTED = 130  # the exit status after Ctrl-C

app = typer.Typer(
    help="Simulate concentrator photovoltaics, from sunlight to a module's I-V curve.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
_COMMANDS: dict[str, list[Callable[..., None]]] = {
    "Cases": [workbench.workbench, cases.cases, cases.new, cases.check, cases.keys, cases.schema],
    "Solve": [
        solving.run,
        solving.characterize,
        solving.transient,
        solving.year,
        solving.view,
        solving.export,
    ],
    "Study": [
        studies.acceptance,
        studies.grad,
        designing.optimize,
        designing.pareto,
        studies.compare,
        sweeping.sweep,
        sweeping.merge,
    ],
    "Measure": [measuring.fit, measuring.bench, measuring.field],
}
for _panel, _commands in _COMMANDS.items():
    for _command in _commands:
        app.command(rich_help_panel=_panel)(_command)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(heliant.__version__)
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    pass


def main() -> None:
    """Sets up the compile cache and the threads, runs the command, and reports any error."""
    compile_cache.turn_on()
    for name, value in processors.thread_limits(processors.cores()).items():
        os.environ.setdefault(name, value)
    # Importing and tracing make a million objects and free few, so collections mostly waste time.
    gc.set_threshold(2_000_000)
    try:
        app()
    except heliant.HeliantError as error:
        stderr.print(f"Error: {error}", style="red")
        sys.exit(error.exit_status)
    except SystemExit as stop:
        if stop.code == _INTERRUPTED:
            # All is tidied by now, and Python's own exit would crash under a running compiler.
            sys.stdout.flush()
            os._exit(_INTERRUPTED)
        raise
    finally:
        gc.freeze()  # or Python would take half a second to collect them all as it exits


def script() -> None:
    """Runs `main` as a process of its own, which need not take its compiled code apart to end."""
    status: object = None

    @atexit.register  # before any other handler, so that it runs after them all
    def end_at_once() -> None:
        if status == 0:
            sys.stdout.flush()
            sys.stderr.flush()
            os._exit(0)

    try:
        main()
    except SystemExit as stop:
        status = stop.code
        raise
