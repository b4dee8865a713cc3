"""The commands that study a case."""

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
    parse_bounds,
)
from heliant.cli.output import show_results, showing_progress
from heliant.compatibility.old_names import OLD_FLAGS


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


def optimize(
    case: CaseArgument,
    further_paths: FurtherPaths = None,
    maximize: Annotated[
        str | None, typer.Option(metavar="KEY", help="Maximise this result.")
    ] = None,
    minimize: Annotated[
        str | None, typer.Option(metavar="KEY", help="Minimise this result.")
    ] = None,
    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="PATH=LOW:HIGH...",
            help="Vary these keys within their bounds. A path may name a list, or tie keys as A+B.",
        ),
    ] = None,
    subject_to: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY<=LIMIT",
            help="Limit a result by <=, >= or =. The limit 'start' is its value in the starting "
            "design. You may repeat this option.",
        ),
    ] = None,
    over: Annotated[
        list[str] | None,
        typer.Option(
            metavar="PATH=VALUE",
            help="Add a condition over which the objective is averaged. You may repeat this "
            "option.",
        ),
    ] = None,
    max_iterations: Annotated[
        int | None,
        typer.Option(
            "--max-iterations",
            OLD_FLAGS["--max-iterations"],
            help="Allow the optimiser at most this many steps, and a few after rounding a count.",
            show_default="40",
        ),
    ] = None,
    assignments: SetOption = None,
    unset: UnsetOption = None,
    out: Annotated[Path | None, out_option("results/CASE-optimize")] = None,
    report: ReportOption = True,
    as_json: JsonOption = False,
) -> None:
    """Find a locally best design by gradient, and write best.toml. Run it again to resume."""
    folder = out or Path("results", f"{Path(case).stem}-optimize")
    with showing_progress() as progress:
        results = heliant.optimize(
            case,
            parse_assignments(assignments),
            unset or (),
            maximize=maximize,
            minimize=minimize,
            vary=dict(map(parse_bounds, [*(vary or ()), *(further_paths or ())])) or None,
            subject_to=subject_to,
            over=[parse_assignments([text]) for text in over or ()],
            max_iterations=max_iterations,
            out=folder,
            report=report,
            progress=progress,
        )
    show_results(results, folder, as_json)
