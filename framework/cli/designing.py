"""The commands that search for designs by gradient."""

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
from heliant.cli.output import show_results, show_warnings, showing_progress
from heliant.compatibility.old_names import OLD_FLAGS

_MaximizeOption = Annotated[
    list[str] | None, typer.Option(metavar="KEY", help="Maximise this result.")
]
_MinimizeOption = Annotated[
    list[str] | None, typer.Option(metavar="KEY", help="Minimise this result.")
]
_VaryOption = Annotated[
    list[str] | None,
    typer.Option(
        metavar="PATH=LOW:HIGH...",
        help="Vary these keys within their bounds. A path may name a list, or tie keys as A+B.",
    ),
]
_SubjectToOption = Annotated[
    list[str] | None,
    typer.Option(
        metavar="KEY<=LIMIT",
        help="Limit a result by <=, >= or =. The limit 'start' is its value in the starting "
        "design. You may repeat this option.",
    ),
]
_OverOption = Annotated[
    list[str] | None,
    typer.Option(
        metavar="PATH=VALUE",
        help="Add a condition over which an objective is averaged. You may repeat this option.",
    ),
]
_StartsOption = Annotated[
    int | None,
    typer.Option(help="Start from this many designs, spread over the bounds.", show_default="1"),
]


def optimize(
    case: CaseArgument,
    further_paths: FurtherPaths = None,
    maximize: _MaximizeOption = None,
    minimize: _MinimizeOption = None,
    vary: _VaryOption = None,
    subject_to: _SubjectToOption = None,
    over: _OverOption = None,
    starts: _StartsOption = None,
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
    for option, keys in {"--maximize": maximize or [], "--minimize": minimize or []}.items():
        if ignored := [key for key in keys if key != keys[-1]]:
            note = f"Only the last {option}, {keys[-1]}, is used, and not {' or '.join(ignored)}."
            show_warnings([f"{note} For a trade-off, use heliant pareto or --subject-to."])
    with showing_progress() as progress:
        results = heliant.optimize(
            case,
            parse_assignments(assignments),
            unset or (),
            maximize=maximize[-1] if maximize else None,
            minimize=minimize[-1] if minimize else None,
            vary=dict(map(parse_bounds, [*(vary or ()), *(further_paths or ())])) or None,
            subject_to=subject_to,
            over=[parse_assignments([text]) for text in over or ()],
            max_iterations=max_iterations,
            starts=starts,
            out=folder,
            report=report,
            progress=progress,
        )
    show_results(results, folder, as_json)


def pareto(
    case: CaseArgument,
    further_paths: FurtherPaths = None,
    maximize: _MaximizeOption = None,
    minimize: _MinimizeOption = None,
    vary: _VaryOption = None,
    subject_to: _SubjectToOption = None,
    over: _OverOption = None,
    starts: _StartsOption = None,
    points: Annotated[
        int | None,
        typer.Option(help="Find at most this many designs.", show_default="7, or 10 for three"),
    ] = None,
    max_iterations: Annotated[
        int | None,
        typer.Option(help="Allow at most this many steps for each design.", show_default="20"),
    ] = None,
    assignments: SetOption = None,
    unset: UnsetOption = None,
    out: Annotated[Path | None, out_option("results/CASE-pareto")] = None,
    report: ReportOption = True,
    as_json: JsonOption = False,
) -> None:
    """Find the trade-off among two or three objectives, and save each design on its front."""
    folder = out or Path("results", f"{Path(case).stem}-pareto")
    with showing_progress() as progress:
        results = heliant.pareto(
            case,
            parse_assignments(assignments),
            unset or (),
            maximize=maximize or (),
            minimize=minimize or (),
            vary=dict(map(parse_bounds, [*(vary or ()), *(further_paths or ())])) or None,
            subject_to=subject_to,
            over=[parse_assignments([text]) for text in over or ()],
            points=points,
            max_iterations=max_iterations,
            starts=starts,
            out=folder,
            report=report,
            progress=progress,
        )
    show_results(results, folder, as_json)
