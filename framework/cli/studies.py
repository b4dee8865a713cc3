"""The commands that study a case."""

import json
from itertools import islice
from pathlib import Path
from typing import Annotated

import typer

import heliant
from heliant.cli.options import (
    CaseArgument,
    FurtherPaths,
    JsonOption,
    ReportOption,
    SetOption,
    UnsetOption,
    out_option,
    parse_assignments,
)
from heliant.cli.output import show_results, show_warnings, showing_progress, stdout


def acceptance(
    case: CaseArgument,
    assignments: SetOption = None,
    unset: UnsetOption = None,
    azimuth_deg: Annotated[
        float | None,
        typer.Option(
            help="Scan in the plane at this angle from x towards y, in degrees.", show_default="0"
        ),
    ] = None,
    points: Annotated[
        int | None, typer.Option(help="Trace this many evenly spaced angles.", show_default="41")
    ] = None,
    power: Annotated[
        bool | None,
        typer.Option(help="Solve the cell too, if the case has one.", show_default="power"),
    ] = None,
    out: Annotated[Path | None, out_option("results/CASE-acceptance")] = None,
    report: ReportOption = True,
    as_json: JsonOption = False,
) -> None:
    """Move the sun off the axis. Find the 90 % angle and the concentration-acceptance product."""
    folder = out or Path("results", f"{Path(case).stem}-acceptance")
    with showing_progress() as progress:
        results = heliant.acceptance(
            case,
            parse_assignments(assignments),
            unset or (),
            azimuth_deg=azimuth_deg,
            points=points,
            power=power,
            out=folder,
            report=report,
            progress=progress,
        )
    show_results(results, folder, as_json)


def grad(
    case: CaseArgument,
    further_paths: FurtherPaths = None,
    of: Annotated[
        str | None,
        typer.Option(metavar="KEY", help="Differentiate this result.", show_default="the power"),
    ] = None,
    wrt: Annotated[
        list[str] | None,
        typer.Option(
            metavar="PATH...",
            help="Differentiate by these keys of the case.",
            show_default="all, ranked",
        ),
    ] = None,
    assignments: SetOption = None,
    unset: UnsetOption = None,
    out: Annotated[Path | None, out_option("results/CASE-grad")] = None,
    report: ReportOption = True,
    as_json: JsonOption = False,
) -> None:
    """Find how a result changes with the keys of a case, from one backward pass."""
    folder = out or Path("results", f"{Path(case).stem}-grad")
    with showing_progress() as progress:
        results = heliant.grad(
            case,
            parse_assignments(assignments),
            unset or (),
            of=of,
            wrt=[*(wrt or ()), *(further_paths or ())],
            out=folder,
            report=report,
            progress=progress,
        )
    show_results(results, folder, as_json)


def compare(
    designs: Annotated[
        list[str],
        typer.Argument(metavar="A B...", help="Compare these cases or folders of results."),
    ],
    names: Annotated[
        list[str] | None,
        typer.Option("--name", help="Give the next design this name. You may repeat this option."),
    ] = None,
    study: Annotated[
        str | None, typer.Option(help="Run this study on each case too, such as acceptance.")
    ] = None,
    assignments: SetOption = None,
    unset: UnsetOption = None,
    out: Annotated[Path, out_option("results/compare")] = Path("results", "compare"),
    as_json: JsonOption = False,
) -> None:
    """Show how designs differ in their keys, their results, their curves and their maps."""
    from heliant.report import terminal

    with showing_progress() as progress:
        compared = heliant.compare(
            designs,
            parse_assignments(assignments),
            unset or (),
            names=names or None,
            study=study,
            out=out,
            progress=progress,
        )
    show_warnings(compared.warnings)
    if as_json:
        print(json.dumps(compared.nested(), indent=2))
        return
    for table in islice(compared.tables(), 3):  # the rest may be only noise
        stdout.print(terminal.tabulated(table))
    stdout.print(f"\nWrote report.html to {out}", soft_wrap=True)
