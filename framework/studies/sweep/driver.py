"""Runs a sweep: finds the points that are left, has them solved, and stores each."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from heliant.casefile import case_file
from heliant.casefile.validation import checked, validate
from heliant.errors import CaseError
from heliant.results.readings import notes_of, readings_under
from heliant.studies.sweep import clusters, dispatch, merging, worker
from heliant.studies.sweep.clusters import Cluster
from heliant.studies.sweep.points import Points
from heliant.studies.sweep.settings import Sweep
from heliant.studies.sweep.store import MISSING, SOLVED, Store
from heliant.studies.sweep.table import SweepResults
from heliant.studies.sweep.worker import Job, Record

# Hears how many points are finished, how many there are, and how many have failed.
Progress = Callable[[int, int, int], object]


class Place(NamedTuple):
    """Where the points are solved. With no `workers` at all, it is in this process."""

    workers: int | None = None
    scheduler: str | None = None
    cluster: Cluster | None = None
    shard: tuple[int, int] | None = None

    def check(self) -> None:
        given = [f"--{name}" for name in self._fields[1:] if getattr(self, name) is not None]
        if len(given) > 1:
            raise CaseError(given[1], f"conflicts with {given[0]}. Give one of them.")
        if self.workers is not None and not bool(self.cluster) <= self.workers <= 10_000:
            raise CaseError("--workers", f"must be from 1 to 10,000, not {self.workers}.")
        if self.workers is not None and self.scheduler:
            raise CaseError("--workers", "conflicts with --scheduler, which has its own. Drop it.")
        if self.shard and not (0 <= self.shard[0] <= self.shard[1] and self.shard[1] > 0):
            raise CaseError("--shard", "must be I/N, with I from 1 to N or from 0 to N - 1.")

    def count(self, points: int) -> int:
        if self.workers is not None:
            return min(self.workers, points)
        return 0 if self.shard else 1 if self.cluster else clusters.usual_workers(points)


class Plan(NamedTuple):
    """What a sweep would do."""

    points: Points
    left: int
    workers: int
    job_script: str | None
    first_seconds: float  # with compiling
    later_seconds: float
    errors: list[str]  # of the points that were timed

    @property
    def seconds(self) -> float:
        later = max(-(-self.left // max(self.workers, 1)) - 1, 0)
        return bool(self.left) * self.first_seconds + later * self.later_seconds


class Driver:
    def __init__(self, name: str, tables: Mapping[str, Any], folder: Path, place: Place) -> None:
        place.check()
        sweep: Sweep = checked(Sweep, tables.get("sweep", {}), "sweep")
        own = {key: table for key, table in tables.items() if key != "sweep"}
        case = validate(own, name)
        self._points, self._place = Points(sweep, case, own), place
        self._job = Job(name, own, sweep.study, case_file.fingerprint(own), version("heliant"))
        sameness = {"case": own | {"description": ""}, "study": sweep.study}
        manifest = {
            "name": name,
            "heliant_version": self._job.version,
            "fingerprint": case_file.fingerprint(sameness | {"points": self._points.digest()}),
            "points": len(self._points),
            "names": self._points.names,
            "grid": [axis.names[0] for axis in self._points.axes if axis.kind == "grid"],
            "tolerances": list(sweep.tolerances),
            "good": sweep.good,
            "show": sweep.show,
            "notes": notes_of(readings_under(sweep)),
            "case": case.as_tables() | {"sweep": tables.get("sweep", {})},
        }
        self._store = Store.for_sweep(folder, manifest)

    def run(self, report: bool, progress: Progress) -> SweepResults | dict[str, int]:
        """A shard that is not the last to finish returns only its counts."""
        self._store.begin()
        own, left = self._left()
        done, failed = own - left.size, 0
        progress(done, own, failed)
        with ExitStack() as stack:
            for records in self._solving(left, stack) if left.size else ():
                if records:
                    self._store.add(records)
                done, failed = done + len(records), failed + sum("error" in r for r in records)
                progress(done, own, failed)
        if self._place.shard and (self._store.index().states == MISSING).any():
            return {"points": own, "solved": own - failed, "failed": failed}
        return merging.merge(self._store, report)

    def plan(self) -> Plan:
        """Solves up to three points here to time them, and stores nothing."""
        left, place = self._left()[1], self._place
        script = place.cluster.job_script(self._store.folder) if place.cluster else None
        tried = worker.solve(self._job, [(n, self._points[n]) for n in left[:3].tolist()])
        first, *later = [own["seconds"] for own in tried if "error" not in own] or [np.nan]
        errors = [own["error"] for own in tried if "error" in own]
        workers = place.count(left.size)
        return Plan(
            self._points, left.size, workers, script, first, min(later, default=first), errors
        )

    def _left(self) -> tuple[int, np.ndarray]:
        """How many points are this process's, and those to solve. Failures are tried again."""
        order = self._points.order()
        if shard := self._place.shard:
            order = np.array_split(order, shard[1])[(shard[0] - 1) % shard[1]]
        states = self._store.index().states[order]
        return order.size, order[states != SOLVED]

    def _solving(self, numbers: np.ndarray, stack: ExitStack) -> Iterator[list[Record]]:
        """The records of those points as they come. `stack` stops the workers."""
        points, place = ((int(n), self._points[n]) for n in numbers), self._place
        if not (workers := place.count(numbers.size)):
            yield from (worker.solve(self._job, [point]) for point in points)
            return
        client, tend = stack.enter_context(
            clusters.connect(workers, place.scheduler, place.cluster, self._store.folder)
        )
        left = numbers.size
        for records in dispatch.solved(client, self._job, points, numbers.size):
            yield records  # first, so that they are stored even if the jobs then stop the sweep
            left -= len(records)
            if left:
                tend(records)
