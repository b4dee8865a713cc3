"""The command that serves the workbench."""

from typing import Annotated

import typer

from heliant.cli.options import SetOption, UnsetOption, parse_assignments
from heliant.cli.output import stderr


def workbench(
    case: Annotated[
        str, typer.Argument(metavar="CASE", help="Open this case file, or this ready case.")
    ] = "hcpv-module",
    assignments: SetOption = None,
    unset: UnsetOption = None,
    browser: Annotated[
        bool, typer.Option(help="Open the page. Without that, only print its address.")
    ] = True,
    port: Annotated[
        int, typer.Option(help="Listen on this port of 127.0.0.1.", show_default="a free one")
    ] = 0,
    memory_gb: Annotated[
        float | None,
        typer.Option(
            min=0.1,
            help="Stop a solve that takes more memory than this.",
            show_default="three quarters of what is free",
        ),
    ] = None,
) -> None:
    """Design a module in the browser, and watch its light, heat and current respond."""
    from heliant.workbench.server import serve

    def announce(address: str) -> None:
        print(address, flush=True)
        stderr.print("The workbench is at that address. Press Ctrl-C to stop it.")

    rescued = serve(
        case,
        parse_assignments(assignments),
        unset or (),
        port=port,
        browser=browser,
        memory_gb=memory_gb,
        announce=announce,
    )
    if rescued is not None:
        stderr.print(f"There were unsaved edits. They are kept in {rescued.name}.")
