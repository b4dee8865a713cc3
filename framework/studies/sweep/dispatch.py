"""Feeds points to Dask in batches, so that cheap ones cost little and the driver holds few."""

import statistics
import time
from collections import deque
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any

from heliant.errors import HeliantError
from heliant.studies.sweep import worker
from heliant.studies.sweep.worker import Job, Record

Point = tuple[int, dict[str, Any]]

_BATCH_SECONDS = 0.5  # and so the most work that is lost with a worker, beyond one point
_LARGEST_BATCH = 500
_BATCHES_EACH = 2  # one being solved, and one waiting
_POLL = 0.02  # s
_FETCH_SECONDS = 60  # for records that are ready, which are a few megabytes at most
_DIED = "Its worker died each time that it was tried. It may need more memory or time."


def solved(client: Any, job: Job, points: Iterable[Point], count: int) -> Iterator[list[Record]]:
    """The records as they come. An empty list says only that time has passed."""
    from distributed import KilledWorker, as_completed

    waiting, again = iter(points), deque[Point]()
    running: dict[Any, list[Point]] = {}
    finished, seconds = as_completed(loop=client.loop), deque[float](maxlen=50)
    workers, looked = 1, -1.0
    while True:
        if time.monotonic() > looked + 1:
            workers, looked = max(len(client.nthreads()), 1), time.monotonic()
            yield []
        # A point that is queued behind another cannot be taken by a worker that falls idle.
        is_cheap = bool(seconds) and statistics.median(seconds) < _BATCH_SECONDS
        while len(running) < workers * (_BATCHES_EACH if is_cheap else 1):
            size = _BATCH_SECONDS / (statistics.median(seconds) + 1e-6) if seconds else 1
            size = max(int(min(size, _LARGEST_BATCH, count / (4 * workers))), 1)
            if not (batch := [again.popleft()] if again else list(islice(waiting, size))):
                break
            future = client.submit(worker.solve, job, batch, pure=False)
            running[future], count = batch, count - len(batch)
            finished.add(future)
        if not running:
            return
        if not finished.has_ready():
            time.sleep(_POLL)
        for future in finished.next_batch(block=False):
            batch = running.pop(future)
            try:
                records = future.result(timeout=_FETCH_SECONDS)
            except TimeoutError:  # its worker has died since, and there may be no other yet
                again.extend(batch)
                continue
            except KilledWorker:
                if len(batch) > 1:  # to find the one that kills it
                    again.extend(batch)
                else:
                    yield [{"point": batch[0][0], "set": batch[0][1], "error": _DIED}]
                continue
            except HeliantError:
                raise
            except Exception as error:
                problem = f"The cluster failed ({type(error).__name__}: {error})."
                raise HeliantError(f"{problem} Run the same command to resume.") from error
            finally:
                future.release()
            seconds.extend(record["seconds"] for record in records)
            yield records
