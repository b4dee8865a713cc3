"""The commands that study a case."""

from pathlib import Path
from typing import Annotated

import typer

import heliant
from heliant.cli.shared import (
    CaseArgument,
    JsonOption,
    ReportOption,
    SetOption,
    UnsetOption,
    bounds,
    out_option,
    parsed,
    show,
    showing_progress,
)
from heliant.compatibility.old_names import OLD_FLAGS


def acceptance(
    case: CaseArgument,
    assignments: SetOption = None,
    unset: UnsetOption = None,
    azimuth_deg: Annotated[
        float | None,
        typer.Option(help="The plane of the scan, from x towards y.", show_default="0"),
    ] = None,
    points: Annotated[
        int | None, typer.Option(help="Evenly spaced angles to trace.", show_default="41")
    ] = None,
    power: Annotated[
        bool | None,
        typer.Option(help="Solve the cell too, if the case has one.", show_default="power"),
    ] = None,
    out: Annotated[Path | None, out_option("results/CASE-acceptance")] = None,
    report: ReportOption = True,
    as_json: JsonOption = False,
) -> None:
    """Move the sun off the axis. Find the angular response, the 90 % angle and CAP."""
    folder = out or Path("results", f"{Path(case).stem}-acceptance")
    with showing_progress() as progress:
        results = heliant.acceptance(
            case,
            parsed(assignments),
            unset or (),
            azimuth_deg=azimuth_deg,
            points=points,
            power=power,
            out=folder,
            report=report,
            progress=progress,
        )
    show(results, folder, as_json)


def grad(
    case: CaseArgument,
    more: Annotated[list[str] | None, typer.Argument(hidden=True, metavar="")] = None,
    of: Annotated[
        str | None, typer.Option(metavar="KEY", help="The result.", show_default="the power")
    ] = None,
    wrt: Annotated[
        list[str] | None,
        typer.Option(metavar="PATH...", help="Keys of the case.", show_default="all, ranked"),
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
            parsed(assignments),
            unset or (),
            of=of,
            wrt=[*(wrt or ()), *(more or ())],
            out=folder,
            report=report,
            progress=progress,
        )
    show(results, folder, as_json)


def optimize(
    case: CaseArgument,
    more: Annotated[list[str] | None, typer.Argument(hidden=True, metavar="")] = None,
    maximize: Annotated[str | None, typer.Option(metavar="KEY", help="The objective.")] = None,
    minimize: Annotated[str | None, typer.Option(metavar="KEY", help="The objective.")] = None,
    vary: Annotated[
        list[str] | None,
        typer.Option(metavar="PATH=LOW:HIGH...", help="A key, a list, or keys tied by +."),
    ] = None,
    subject_to: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY<=LIMIT", help="Or >=, or =. The limit may be 'start'. Repeatable."
        ),
    ] = None,
    over: Annotated[
        list[str] | None,
        typer.Option(metavar="PATH=VALUE", help="A condition to average over. Repeatable."),
    ] = None,
    max_iterations: Annotated[
        int | None,
        typer.Option(
            "--max-iterations",
            OLD_FLAGS["--max-iterations"],
            help="The most steps that the optimiser may take.",
            show_default="40",
        ),
    ] = None,
    assignments: SetOption = None,
    unset: UnsetOption = None,
    out: Annotated[Path | None, out_option("results/CASE-optimize")] = None,
    report: ReportOption = True,
    as_json: JsonOption = False,
) -> None:
    """Find the best design by gradient, and write it as best.toml. Run it again to resume."""
    folder = out or Path("results", f"{Path(case).stem}-optimize")
    with showing_progress() as progress:
        results = heliant.optimize(
            case,
            parsed(assignments),
            unset or (),
            maximize=maximize,
            minimize=minimize,
            vary=dict(map(bounds, [*(vary or ()), *(more or ())])) or None,
            subject_to=subject_to,
            over=[parsed([text]) for text in over or ()],
            max_iterations=max_iterations,
            out=folder,
            report=report,
            progress=progress,
        )
    show(results, folder, as_json)
