"""The arguments and options that the commands share, and their parsers."""

from typing import Annotated, Any

import typer

from heliant.casefile import overrides
from heliant.errors import CaseError

CaseArgument = Annotated[
    str, typer.Argument(metavar="CASE", help="Use this case file, or the ready case of this name.")
]
# An option takes only one value. The further paths after --vary or --wrt arrive in this argument.
FurtherPaths = Annotated[list[str] | None, typer.Argument(hidden=True, metavar="")]
SetOption = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="PATH=VALUE", help="Set a key to a TOML value. You may repeat this option."
    ),
]
UnsetOption = Annotated[
    list[str] | None,
    typer.Option(
        "--unset", metavar="PATH", help="Remove a key or a named entry. You may repeat this option."
    ),
]
ReportOption = Annotated[bool, typer.Option(help="Write report.html.")]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON, and nothing else.")]


def out_option(default: str) -> Any:
    return typer.Option(help="Write the results to this folder.", show_default=default)


def parse_assignments(assignments: list[str] | None) -> dict[str, Any]:
    """The values of `PATH=VALUE` texts, by path, in the order in which they apply."""
    values: dict[str, Any] = {}
    for path, value in map(overrides.parse, assignments or ()):
        values.pop(path, None)  # a path that is set again moves to the end
        values[path] = value
    return values


def parse_bounds(text: str) -> tuple[str, tuple[float, float]]:
    """The path and the bounds in `PATH=LOW:HIGH`."""
    path, _, span = text.partition("=")
    try:
        low, high = map(float, span.split(":"))
    except ValueError:
        problem = "must be PATH=LOW:HIGH, as in cell.grid.finger_width_um=4:12."
        raise CaseError(f"--vary {text}", problem) from None
    return path.strip(), (low, high)
