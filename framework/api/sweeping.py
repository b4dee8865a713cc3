"""The functions that run a sweep of a case, merge its points and load its results."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from heliant.api.cases import CaseSource, tables_of
from heliant.api.studies import without_none
from heliant.studies.sweep.clusters import Cluster

if TYPE_CHECKING:
    from heliant.studies.sweep.table import SweepResults


def sweep(
    case: CaseSource,
    set: Mapping[str, Any] | None = None,
    unset: Iterable[str] = (),
    *,
    out: str | os.PathLike[str],
    vary: Mapping[str, Any] | None = None,
    file: str | os.PathLike[str] | None = None,
    tolerances: Mapping[str, Any] | None = None,
    samples: int | None = None,
    sampling: str | None = None,
    study: str | None = None,
    good: Sequence[str] | None = None,
    show: Sequence[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    cluster: Cluster | None = None,
    shard: tuple[int, int] | None = None,
    dry_run: bool = False,
    report: bool = True,
    progress: Callable[[int, int, int], object] = lambda done, total, failed: None,
) -> Any:
    """Solves many designs, stores each in `out`, and returns their `SweepResults`.

    The options from `vary` to `show` are keys of a case's `[sweep]`, and replace those that it has.
    The same call resumes. A point that fails is a row with an `error`, and raises nothing.
    `dry_run` returns a `SweepPlan`. A shard returns only its counts, unless it finishes last.
    """
    from heliant.studies.sweep.driver import SweepDriver, WorkerOptions

    name, tables = tables_of(case, set, unset)
    options = without_none(
        vary=vary and {path: _plain_values(values) for path, values in vary.items()},
        file=file and os.fspath(file),
        tolerances=tolerances,
        samples=samples,
        sampling=sampling,
        study=study,
        good=[good] if isinstance(good, str) else good,
        show=[show] if isinstance(show, str) else show,
    )
    if isinstance(table := tables.get("sweep", {}), dict):
        tables["sweep"] = table | options
    driver = SweepDriver(name, tables, Path(out), WorkerOptions(workers, scheduler, cluster, shard))
    return driver.plan() if dry_run else driver.run(report, progress)


def merge(folder: str | os.PathLike[str], *, report: bool = True) -> "SweepResults":
    """Writes the table and the report of the points that a sweep has finished so far."""
    from heliant.studies.sweep import merging
    from heliant.studies.sweep.store import SweepStore

    return merging.merge(SweepStore.open(Path(folder)), report)


def load_sweep(path: str | os.PathLike[str]) -> "SweepResults":
    """Reads a sweep's `results.h5`, given the file or its folder."""
    from heliant.studies.sweep.table import SweepResults

    return SweepResults.read(Path(path, "results.h5") if Path(path).is_dir() else Path(path))


def _plain_values(values: Any) -> Any:
    """A sequence or a NumPy array as a plain list. A range's table is left as it is."""
    if isinstance(values, Iterable) and not isinstance(values, Mapping | str):
        return [value.tolist() if hasattr(value, "tolist") else value for value in values]
    return values
