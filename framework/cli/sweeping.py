"""The commands that sweep a case."""

import json
import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import heliant
from heliant.cli import sweep_syntax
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
from heliant.cli.output import show_warnings, stderr, stdout

if TYPE_CHECKING:
    from heliant.studies.sweep.driver import SweepPlan
    from heliant.studies.sweep.table import SweepResults

_LOG_SECONDS = 10  # between lines of progress in a log
_MAX_PRINTED_POINTS = 20


def _points_option(help: str, *names: str, metavar: str | None = None) -> Any:
    return typer.Option(*names, help=help, metavar=metavar, rich_help_panel="The points")


def _workers_option(help: str, metavar: str | None = None) -> Any:
    return typer.Option(help=help, metavar=metavar, rich_help_panel="Where they run")


def sweep(
    case: CaseArgument,
    further_paths: FurtherPaths = None,
    vary: Annotated[
        list[str] | None,
        _points_option(
            "Vary a key over the values A,B,C, in N even steps with LOW:HIGH:N, "
            "or by sampling the range LOW:HIGH.",
            metavar="PATH=A,B...",
        ),
    ] = None,
    file: Annotated[
        Path | None,
        _points_option("Read designs from this table, which has a column for each key.", "--list"),
    ] = None,
    sobol: Annotated[
        int | None, _points_option("Take this many samples from a Sobol sequence.")
    ] = None,
    latin: Annotated[
        int | None, _points_option("Take this many samples in a Latin hypercube.")
    ] = None,
    samples: Annotated[int | None, _points_option("Take this many samples at random.")] = None,
    tolerance: Annotated[
        list[str] | None,
        _points_option(
            "Give a key a normal error with this standard deviation, or a uniform one with "
            "PATH=+-LIMIT. Either may end in %.",
            metavar="PATH=SIGMA",
        ),
    ] = None,
    study: Annotated[
        str | None,
        _points_option(
            "Run this study at each point: run, acceptance, grad, optimize, pareto, fit or a "
            "plug-in."
        ),
    ] = None,
    good: Annotated[
        list[str] | None,
        _points_option(
            "Report the share of points that meet this limit. You may repeat this option.",
            metavar="KEY>=LIMIT",
        ),
    ] = None,
    show: Annotated[
        list[str] | None,
        _points_option("Plot this result. You may repeat this option.", metavar="KEY"),
    ] = None,
    workers: Annotated[
        int | None,
        _workers_option(
            "Use this many local processes or batch jobs. With 0, solve in this process."
        ),
    ] = None,
    scheduler: Annotated[
        str | None, _workers_option("Use the running Dask scheduler that has this address or file.")
    ] = None,
    shard: Annotated[
        str | None, _workers_option("Solve only part I of N, as one task of a job array.", "I/N")
    ] = None,
    cluster: Annotated[
        str | None, _workers_option("Submit jobs to this batch system: slurm, pbs, sge or lsf.")
    ] = None,
    cores: Annotated[
        int | None,
        _workers_option("Ask for this many cores for each job. The default is the site's, or 1."),
    ] = None,
    memory: Annotated[
        str | None,
        _workers_option(
            "Ask for this much memory for each job. The default is the site's, or 4GB."
        ),
    ] = None,
    walltime: Annotated[
        str | None,
        _workers_option("Limit each job to this time, as H:MM:SS. A job that ends is replaced."),
    ] = None,
    queue: Annotated[
        str | None, _workers_option("Submit the jobs to this queue or partition.")
    ] = None,
    account: Annotated[
        str | None, _workers_option("Charge the jobs to this account or project.")
    ] = None,
    interface: Annotated[
        str | None, _workers_option("Reach the nodes through this network interface, such as ib0.")
    ] = None,
    directive: Annotated[
        list[str] | None,
        _workers_option(
            "Add this line to the header of the job script. You may repeat this option."
        ),
    ] = None,
    prologue: Annotated[
        list[str] | None,
        _workers_option(
            "Run this shell line in each job before its worker starts. You may repeat this option."
        ),
    ] = None,
    dry_run: Annotated[
        bool,
        typer.Option(
            "--dry-run",
            help="Show the points, the job script and the estimated time, and store nothing.",
        ),
    ] = False,
    assignments: SetOption = None,
    unset: UnsetOption = None,
    out: Annotated[Path | None, out_option("results/CASE-sweep")] = None,
    report: ReportOption = True,
    as_json: JsonOption = False,
) -> None:
    """Solve many designs, here or on a cluster. Run it again to resume."""
    folder = out or Path("results", f"{Path(case).stem}-sweep")
    counts = {"sobol": sobol, "latin": latin, "random": samples}
    counts = {sampling: count for sampling, count in counts.items() if count is not None}
    if len(counts) > 1:
        raise heliant.CaseError("--sobol", "--latin and --samples conflict. Give one of them.")
    axes = [sweep_syntax.parse_axis(text) for text in (*(vary or ()), *(further_paths or ()))]
    if len(dict(axes)) < len(axes):
        raise heliant.CaseError("--vary", "names a key twice. Put its values in one list.")
    job = {"cores": cores, "memory": memory, "walltime": walltime, "queue": queue}
    job |= {"account": account, "interface": interface}
    with _progress_bar(folder) as progress:
        outcome = heliant.sweep(
            case,
            parse_assignments(assignments),
            unset or (),
            out=folder,
            vary=dict(axes) or None,
            file=file,
            tolerances=dict(map(sweep_syntax.parse_tolerance, tolerance or ())) or None,
            samples=next(iter(counts.values()), None),
            sampling=next(iter(counts), None),
            study=study,
            good=good,
            show=show,
            workers=workers,
            scheduler=scheduler,
            cluster=_cluster(cluster, job | {"directives": directive, "prologue": prologue}),
            shard=None if shard is None else sweep_syntax.parse_shard(shard),
            dry_run=dry_run,
            report=report,
            progress=progress,
        )
    if dry_run:
        _show_plan(outcome, as_json)
    elif isinstance(outcome, dict):  # the counts of a shard
        message = "This shard solved {solved:,} of its {points:,} points. Others are not finished."
        print(json.dumps(outcome) if as_json else message.format(**outcome))
        raise typer.Exit(int(outcome["failed"] > 0))
    else:
        _show_sweep(outcome, as_json)


def merge(
    folder: Annotated[Path, typer.Argument(help="Merge the sweep in this folder.")],
    report: ReportOption = True,
    as_json: JsonOption = False,
) -> None:
    """Write the table and the report of the points that a sweep has finished so far."""
    _show_sweep(heliant.merge(folder, report=report), as_json)


def _cluster(system: str | None, options: dict[str, Any]) -> heliant.Cluster | None:
    """The batch system that the options describe, or None if there is no `--cluster`."""
    options = {name: value for name, value in options.items() if value is not None}
    if system is None:
        for name in options:
            raise heliant.CaseError(f"--{name}", "is for a batch system's jobs. Give --cluster.")
        return None
    if not (cluster := heliant.Cluster(system.lower(), **options)).named_interface():
        note = "Note: With no --interface, only jobs on this machine can connect."
        stderr.print(note, style="yellow")
    return cluster


def _show_sweep(results: "SweepResults", as_json: bool) -> None:
    """Prints a sweep's summary, and exits with status 1 if any point has no result."""
    from heliant.report import terminal
    from heliant.studies.sweep import merging, result_tables

    if as_json:
        show_warnings(results.warnings)
        print(json.dumps(results.summary, indent=2))
    else:
        for table in result_tables.tables(results, _MAX_PRINTED_POINTS):
            stdout.print(terminal.tabulated(table))
        written = ", ".join(n for n in merging.FILES if (results.file.parent / n).exists())
        stdout.print("", *result_tables.outcome(results), sep="\n")
        stdout.print(f"Wrote {written} to {results.file.parent}", soft_wrap=True)
    if unsolved := results.summary["points"] - results.summary["solved"]:
        stderr.print(f"Error: {unsolved:,} of the points have no result.", style="red")
        raise typer.Exit(1)


def _show_plan(plan: "SweepPlan", as_json: bool) -> None:
    """Prints a dry run: the first points, the job script and the estimated time."""
    from heliant.report import terminal
    from heliant.results.presenter import ResultTable
    from heliant.studies.sweep.result_tables import cell_text

    points, names = plan.points, plan.points.names
    first = [points[number] for number in range(min(len(points), _MAX_PRINTED_POINTS))]
    seconds = plan.seconds if math.isfinite(plan.seconds) else None
    if as_json:
        summary = {"points": len(points), "left": plan.left, "first": first, "seconds": seconds}
        print(
            json.dumps(summary | {"job_script": plan.job_script, "errors": plan.errors}, indent=2)
        )
        return
    rows = [
        (str(i), *(cell_text(point.get(n, "")) for n in names)) for i, point in enumerate(first)
    ]
    title = f"{len(points):,} points, of which {plan.left:,} are left"
    if len(points) > len(first):
        title += f". The first {len(first)}:"
    stdout.print(terminal.tabulated(ResultTable(title, ("", *names), rows)))
    if plan.job_script:
        print(f"\nEach of {plan.workers} jobs runs this, with TLS keys added:\n\n{plan.job_script}")
    for error in dict.fromkeys(plan.errors):
        stderr.print(f"Note: A point failed. {error}", style="yellow")
    if seconds and plan.left:
        print(
            f"\nAbout {timedelta(seconds=math.ceil(seconds))} on {max(plan.workers, 1)} workers as "
            f"fast as this process: {plan.first_seconds:.3g} s for the first point of each, and "
            f"then {plan.later_seconds:.3g} s a point."
        )


@contextmanager
def _progress_bar(folder: Path) -> Iterator[Callable[[int, int, int], None]]:
    """Gives a progress callback: a bar on a terminal, or a line now and then in a log."""
    from rich import progress as bars

    columns = bars.BarColumn(), bars.MofNCompleteColumn(), bars.TimeRemainingColumn()
    display = bars.Progress(
        *columns,
        "left {task.description}",
        console=stderr,
        disable=not stderr.is_terminal,
        speed_estimate_period=600,
        transient=True,
    )
    logged_at, logged_count = -math.inf, -1

    def update(done: int, total: int, failed: int) -> None:
        nonlocal logged_at, logged_count
        if not display.tasks:
            display.add_task("", total=total, completed=done)
        task = display.tasks[0]
        note = f"({failed:,} failed)" if failed else ""
        display.update(task.id, completed=done, description=note)
        if display.disable and done != logged_count and time.monotonic() > logged_at + _LOG_SECONDS:
            left = task.time_remaining
            estimate = f", {timedelta(seconds=left)} left" if left else ""
            stderr.print(f"{done:,} of {total:,} points{estimate} {note}".rstrip())
            logged_at, logged_count = time.monotonic(), done

    try:
        with display:
            yield update
    except KeyboardInterrupt:
        stderr.print(f"Stopped. The finished points are in {folder}. The same command resumes.")
        raise typer.Exit(130) from None
