"""Sends a sweep's points to Dask's workers, and collects their records.

Cheap points go in batches, to spread Dask's overhead. Only a few batches are out at a time, so the
driver's memory does not grow with the size of the sweep.
"""

import statistics
import time
from collections import deque
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any

from heliant.errors import HeliantError
from heliant.studies.sweep import worker
from heliant.studies.sweep.worker import PointRecord, SweepCase

NumberedPoint = tuple[int, dict[str, Any]]  # a point's number, and the keys that it sets

_BATCH_SECONDS = 0.5  # and so the most work that is lost with a worker, beyond one point
_MAX_BATCH_SIZE = 500
_CHEAP_BATCHES_PER_WORKER = 2  # one being solved, and one waiting
_MIN_BATCHES_LEFT_PER_WORKER = 4  # batches shrink near the end, so that the workers end together
_TIMED_POINTS = 50  # the latest, whose median time sets the size of a batch
_POLL_SECONDS = 0.02
_FETCH_SECONDS = 60  # for records that are ready, which are a few megabytes at most
_DIED = "Its worker died each time that it was tried. It may need more memory or time."


def solve_points(
    client: Any, sweep_case: SweepCase, points: Iterable[NumberedPoint], count: int
) -> Iterator[list[PointRecord]]:
    """Yields the records of the `count` points as they finish, and an empty list every second."""
    from distributed import as_completed

    waiting = iter(points)
    retries = deque[NumberedPoint]()  # which are sent one at a time
    running: dict[Any, list[NumberedPoint]] = {}  # the batch of each Dask future
    finished = as_completed(loop=client.loop)
    seconds = deque[float](maxlen=_TIMED_POINTS)
    workers, workers_counted_at = 1, -1.0
    while True:
        if time.monotonic() > workers_counted_at + 1:
            workers, workers_counted_at = max(len(client.nthreads()), 1), time.monotonic()
            yield []
        # A point that is queued behind another cannot be taken by a worker that falls idle.
        is_cheap = bool(seconds) and statistics.median(seconds) < _BATCH_SECONDS
        while len(running) < workers * (_CHEAP_BATCHES_PER_WORKER if is_cheap else 1):
            size = _batch_size(seconds, count, workers)
            batch = [retries.popleft()] if retries else list(islice(waiting, size))
            if not batch:
                break
            future = client.submit(worker.solve, sweep_case, batch, pure=False)
            running[future] = batch
            count -= len(batch)
            finished.add(future)
        if not running:
            return
        if not finished.has_ready():
            time.sleep(_POLL_SECONDS)
        for future in finished.next_batch(block=False):
            batch = running.pop(future)
            if (records := _collect(future, batch)) is None:
                retries.extend(batch)
                continue
            seconds.extend(record["seconds"] for record in records if "seconds" in record)
            yield records


def _batch_size(seconds: deque[float], points_left: int, workers: int) -> int:
    """The number of points that take about `_BATCH_SECONDS`, or 1 until some have been timed."""
    if not seconds:
        return 1
    by_time = _BATCH_SECONDS / (statistics.median(seconds) + 1e-6)
    by_share = points_left / (_MIN_BATCHES_LEFT_PER_WORKER * workers)
    return max(int(min(by_time, _MAX_BATCH_SIZE, by_share)), 1)


def _collect(future: Any, batch: list[NumberedPoint]) -> list[PointRecord] | None:
    """The records of a finished batch, or None if its points must be sent again."""
    from distributed import KilledWorker

    try:
        return future.result(timeout=_FETCH_SECONDS)
    except TimeoutError:  # its worker has died since, and there may be no other yet
        return None
    except KilledWorker:
        if len(batch) > 1:  # sent singly, they show which one kills its worker
            return None
        number, settings = batch[0]
        return [{"point": number, "set": settings, "error": _DIED}]
    except HeliantError:
        raise
    except Exception as error:
        problem = f"The cluster failed ({type(error).__name__}: {error})."
        raise HeliantError(f"{problem} Run the same command to resume.") from error
    finally:
        future.release()
