"""Solves points. This is all that runs on a worker, and it is safe to repeat."""

import copy
import threading
import time
from collections.abc import Sequence
from functools import cache
from importlib.metadata import version
from typing import TYPE_CHECKING, Any, NamedTuple

from heliant.casefile import case_file
from heliant.errors import HeliantError

if TYPE_CHECKING:
    from heliant.engine.stage_cache import StageCache

Record = dict[str, Any]  # point, set, seconds, and results and warnings or else an error

_ONE_AT_A_TIME = threading.Lock()  # someone else's worker may have several threads


class Job(NamedTuple):
    name: str
    tables: dict[str, Any]  # as the user wrote them, so that a key set here acts as --set does
    study: str
    fingerprint: str  # of the tables and their files
    version: str


def solve(job: Job, points: Sequence[tuple[int, dict[str, Any]]]) -> list[Record]:
    with _ONE_AT_A_TIME:
        _check_machine(job)
        return [_solve(job, *point) for point in points]


def _solve(job: Job, number: int, settings: dict[str, Any]) -> Record:
    from heliant.casefile.validation import validate
    from heliant.engine.model import Model
    from heliant.numerics.compiled import make_room
    from heliant.studies.study import study_of

    start, keys = time.perf_counter(), {k: v for k, v in settings.items() if "." in k}
    record: Record = {"point": number, "set": settings}
    try:
        tables = case_file.assigned(copy.deepcopy(job.tables), keys)
        model = Model(validate(tables, job.name), _stage_cache())
        found = model.run() if job.study == "run" else study_of(model, job.study).run(model, len)
        record["results"] = {k: x for k, x in found.summary.items() if not k.startswith("seconds.")}
        record["warnings"] = list(found.warnings)
    except HeliantError as error:
        record["error"] = str(error)
    except Exception as error:  # one point's fault must not end the others
        record["error"] = f"{type(error).__name__}: {error}"
    make_room()
    return record | {"seconds": time.perf_counter() - start}


@cache
def _stage_cache() -> "StageCache":
    from heliant.engine.stage_cache import StageCache

    return StageCache()


_checked: set[str] = set()


def _check_machine(job: Job) -> None:
    if job.fingerprint in _checked:
        return
    if (own := version("heliant")) != job.version:
        raise HeliantError(f"A worker has Heliant {own}, not {job.version}. Match them.")
    if case_file.fingerprint(job.tables) != job.fingerprint:
        raise HeliantError("A worker cannot see the files that the case names. Share their folder.")
    _stage_cache.cache_clear()
    _checked.clear()
    _checked.add(job.fingerprint)
