"""Solves a batch of a sweep's points. This is all that runs on a worker, and it can be repeated."""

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

# A finished point has its number in `point`, its keys in `set`, and `seconds` unless its worker
# died. It also has either `results`, `warnings` and `curves`, or an `error`.
PointRecord = dict[str, Any]

_ONE_AT_A_TIME = threading.Lock()  # someone else's worker may have several threads


class SweepCase(NamedTuple):
    """The case that all the points of a sweep share, as it is sent to a worker."""

    name: str
    tables: dict[str, Any]  # as the user wrote them, so that a key set here acts as --set does
    study: str
    fingerprint: str  # of the tables and their files
    version: str  # of Heliant, on the driver


def solve(sweep_case: SweepCase, points: Sequence[tuple[int, dict[str, Any]]]) -> list[PointRecord]:
    """The record of each point, given as its number and its settings. A failure is recorded."""
    with _ONE_AT_A_TIME:
        _check_machine(sweep_case)
        return [_solve(sweep_case, *point) for point in points]


def _solve(sweep_case: SweepCase, number: int, settings: dict[str, Any]) -> PointRecord:
    """Sets one point's keys on the case, and runs the sweep's study on it."""
    from heliant.casefile.validation import validate
    from heliant.engine.model import Model
    from heliant.numerics.compiled import free_compiled_code
    from heliant.studies.study import study_of
    from heliant.studies.sweep import curve_store

    start = time.perf_counter()
    keys = {name: value for name, value in settings.items() if "." in name}  # the rest are labels
    record: PointRecord = {"point": number, "set": settings}
    try:
        tables = case_file.assigned(copy.deepcopy(sweep_case.tables), keys)
        model = Model(validate(tables, sweep_case.name), _stage_cache())
        if sweep_case.study == "run":
            results = model.run()
        else:
            results = study_of(model, sweep_case.study).run(model, lambda message: None)
        record["results"] = {
            key: value for key, value in results.summary.items() if not key.startswith("seconds.")
        }
        record["warnings"] = list(results.warnings)
        record["curves"] = curve_store.of_point(results)
    except HeliantError as error:
        record["error"] = str(error)
    except Exception as error:  # one point's fault must not end the others
        record["error"] = f"{type(error).__name__}: {error}"
    free_compiled_code()  # so that compiled code does not pile up over a long sweep
    return record | {"seconds": time.perf_counter() - start}


@cache
def _stage_cache() -> "StageCache":
    from heliant.engine.stage_cache import StageCache

    return StageCache()


_checked_fingerprints: set[str] = set()


def forget_stages() -> None:
    """Empties this process's cache of solved stages."""
    _stage_cache.cache_clear()


def _check_machine(sweep_case: SweepCase) -> None:
    """Checks, once for each sweep, that this worker has the driver's release and files.

    A new sweep also empties the cache of solved stages.
    """
    if sweep_case.fingerprint in _checked_fingerprints:
        return
    if (installed := version("heliant")) != sweep_case.version:
        raise HeliantError(
            f"A worker has Heliant {installed}, not {sweep_case.version}. Match them."
        )
    if case_file.fingerprint(sweep_case.tables) != sweep_case.fingerprint:
        raise HeliantError("A worker cannot see the files that the case names. Share their folder.")
    _stage_cache.cache_clear()
    _checked_fingerprints.clear()
    _checked_fingerprints.add(sweep_case.fingerprint)
