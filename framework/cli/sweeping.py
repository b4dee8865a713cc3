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
from heliant.cli.shared import (
    CaseArgument,
    JsonOption,
    ReportOption,
    SetOption,
    UnsetOption,
    parsed,
    show_warnings,
    stderr,
    stdout,
)

if TYPE_CHECKING:
    from heliant.studies.sweep.driver import Plan
    from heliant.studies.sweep.table import SweepResults

Text = str | None
Texts = list[str] | None
Number = int | None
_LOG_SECONDS, _PLANNED_ROWS = 10, 20


def _points(help: str, *names: str, metavar: str | None = None) -> Any:
    return typer.Option(*names, help=help, metavar=metavar, rich_help_panel="The points")


def _where(help: str, metavar: str | None = None) -> Any:
    return typer.Option(help=help, metavar=metavar, rich_help_panel="Where they run")


def sweep(
    case: CaseArgument,
    more: Annotated[Texts, typer.Argument(hidden=True, metavar="")] = None,
    vary: Annotated[
        Texts,
        _points("Or LOW:HIGH:N for even steps, or LOW:HIGH to sample.", metavar="PATH=A,B..."),
    ] = None,
    file: Annotated[Path | None, _points("A table with a column for each key.", "--list")] = None,
    sobol: Annotated[Number, _points("Takes so many samples of a Sobol sequence.")] = None,
    latin: Annotated[Number, _points("Takes so many in a Latin hypercube.")] = None,
    samples: Annotated[Number, _points("Takes so many at random.")] = None,
    tolerance: Annotated[
        Texts, _points("Or +-LIMIT for an even spread. May end in %.", metavar="PATH=SIGMA")
    ] = None,
    study: Annotated[Text, _points("run, acceptance, grad, optimize or a plug-in.")] = None,
    good: Annotated[Texts, _points("What a good point meets.", metavar="KEY>=LIMIT")] = None,
    show: Annotated[Texts, _points("A result to plot. Repeatable.", metavar="KEY")] = None,
    workers: Annotated[Number, _where("Local processes, or jobs. 0 solves in this one.")] = None,
    scheduler: Annotated[Text, _where("A Dask scheduler's address or file.")] = None,
    shard: Annotated[Text, _where("Solves one part, in a job array.", "I/N")] = None,
    cluster: Annotated[Text, _where("slurm, pbs, sge or lsf.")] = None,
    cores: Annotated[Number, _where("Of each job; else the site's, or 1.")] = None,
    memory: Annotated[Text, _where("Of each job; else the site's, or 4GB.")] = None,
    walltime: Annotated[Text, _where("Of each job, as H:MM:SS. One that ends is replaced.")] = None,
    queue: Annotated[Text, _where("Or partition.")] = None,
    account: Annotated[Text, _where("Or project.")] = None,
    interface: Annotated[Text, _where("The network to the nodes, such as ib0.")] = None,
    directive: Annotated[Texts, _where("A line of the job's header. Repeatable.")] = None,
    prologue: Annotated[Texts, _where("A shell line to run first. Repeatable.")] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Show the points, the job script and the time.")
    ] = False,
    assignments: SetOption = None,
    unset: UnsetOption = None,
    out: Annotated[
        Path | None,
        typer.Option(help="The folder for the results.", show_default="results/CASE-sweep"),
    ] = None,
    report: ReportOption = True,
    as_json: JsonOption = False,
) -> None:
    """Solve many designs, here or on a cluster. Run it again to resume."""
    folder = out or Path("results", f"{Path(case).stem}-sweep")
    counts = {"sobol": sobol, "latin": latin, "random": samples}
    if len(counts := {name: n for name, n in counts.items() if n is not None}) > 1:
        raise heliant.CaseError("--sobol", "--latin and --samples conflict. Give one of them.")
    axes = [sweep_syntax.axis(text) for text in (*(vary or ()), *(more or ()))]
    if len(dict(axes)) < len(axes):
        raise heliant.CaseError("--vary", "names a key twice. Put its values in one list.")
    job = {"cores": cores, "memory": memory, "walltime": walltime, "queue": queue}
    job |= {"account": account, "interface": interface}
    with _bar(folder) as progress:
        found = heliant.sweep(
            case,
            parsed(assignments),
            unset or (),
            out=folder,
            vary=dict(axes) or None,
            file=file,
            tolerances=dict(map(sweep_syntax.tolerance, tolerance or ())) or None,
            samples=next(iter(counts.values()), None),
            sampling=next(iter(counts), None),
            study=study,
            good=good,
            show=show,
            workers=workers,
            scheduler=scheduler,
            cluster=_cluster(cluster, job | {"directives": directive, "prologue": prologue}),
            shard=None if shard is None else sweep_syntax.shard(shard),
            dry_run=dry_run,
            report=report,
            progress=progress,
        )
    if dry_run:
        _show_plan(found, as_json)
    elif isinstance(found, dict):
        said = "This shard solved {solved:,} of its {points:,} points. Others are not finished."
        print(json.dumps(found) if as_json else said.format(**found))
        raise typer.Exit(int(found["failed"] > 0))
    else:
        _show(found, as_json)


def merge(
    folder: Annotated[Path, typer.Argument(help="A sweep's folder.")],
    report: ReportOption = True,
    as_json: JsonOption = False,
) -> None:
    """Write the table and the report of the points that a sweep has finished so far."""
    _show(heliant.merge(folder, report=report), as_json)


def _cluster(system: str | None, options: dict[str, Any]) -> heliant.Cluster | None:
    options = {name: value for name, value in options.items() if value is not None}
    if system is None:
        for name in options:
            raise heliant.CaseError(f"--{name}", "is for a batch system's jobs. Give --cluster.")
        return None
    if not (cluster := heliant.Cluster(system.lower(), **options)).named_interface():
        note = "Note: With no --interface, only jobs on this machine can connect."
        stderr.print(note, style="yellow")
    return cluster


def _show(results: "SweepResults", as_json: bool) -> None:
    from heliant.report import terminal
    from heliant.studies.sweep import merging, result_tables

    if as_json:
        show_warnings(results.warnings)
        print(json.dumps(results.summary, indent=2))
    else:
        for table in result_tables.tables(results, _PLANNED_ROWS):
            stdout.print(terminal.tabulated(table))
        written = ", ".join(n for n in merging.FILES if (results.file.parent / n).exists())
        stdout.print("", *result_tables.outcome(results), sep="\n")
        stdout.print(f"Wrote {written} to {results.file.parent}", soft_wrap=True)
    if unsolved := results.summary["points"] - results.summary["solved"]:
        stderr.print(f"Error: {unsolved:,} of the points have no result.", style="red")
        raise typer.Exit(1)


def _show_plan(plan: "Plan", as_json: bool) -> None:
    from heliant.report import terminal
    from heliant.results.presenter import ResultTable
    from heliant.studies.sweep.result_tables import text

    points, names = plan.points, plan.points.names
    first = [points[number] for number in range(min(len(points), _PLANNED_ROWS))]
    seconds = plan.seconds if math.isfinite(plan.seconds) else None
    if as_json:
        found = {"points": len(points), "left": plan.left, "first": first, "seconds": seconds}
        print(json.dumps(found | {"job_script": plan.job_script, "errors": plan.errors}, indent=2))
        return
    rows = [(str(i), *(text(own.get(n, "")) for n in names)) for i, own in enumerate(first)]
    title = f"{len(points):,} points, of which {plan.left:,} are left"
    title += f". The first {len(first)}:" * (len(points) > len(first))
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
def _bar(folder: Path) -> Iterator[Callable[[int, int, int], None]]:
    """A bar on a terminal, and a line now and then in a log."""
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
    logged = [(-math.inf, -1)]

    def hear(done: int, total: int, failed: int) -> None:
        if not display.tasks:
            display.add_task("", total=total, completed=done)
        note = f"({failed:,} failed)" * bool(failed)
        display.update((task := display.tasks[0]).id, completed=done, description=note)
        when, count = logged[0]
        if display.disable and done != count and time.monotonic() > when + _LOG_SECONDS:
            left = task.time_remaining
            estimate = f", {timedelta(seconds=left)} left" if left else ""
            stderr.print(f"{done:,} of {total:,} points{estimate} {note}".rstrip())
            logged[0] = time.monotonic(), done

    try:
        with display:
            yield hear
    except KeyboardInterrupt:
        stderr.print(f"Stopped. The finished points are in {folder}. The same command resumes.")
        raise typer.Exit(130) from None
