"""Draws the report's plots in a second process, while the first one is still solving.

Loading Matplotlib and drawing take as long as the physics, which leaves a core idle. The process
only saves time: whatever it fails to draw is drawn in the usual way.
"""

import gc
import os
import pickle
import subprocess
import sys
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress

from heliant.results import Results, presentation
from heliant.results.presentation import Sections
from heliant.system import plugins, processors

_NICENESS = 10  # so that it takes no time from the ray tracer's threads


class Painter:
    """The second process, and the plots that have been asked of it, by presenter."""

    def __init__(self) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],  # -P: import nothing from the user's folder
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            start_new_session=True,  # so that Ctrl-C reaches only this process, which ends it
        )
        self._messenger = ThreadPoolExecutor(1)
        self._jobs: dict[str, Future[Sections]] = {}

    def begin(self, results: Results, *, is_partial: bool) -> None:
        """Starts on the plots not yet begun. Partial results serve only some presenters."""
        for presenter in presentation.presenters(results):
            is_ready = not is_partial or (presenter.draws_early and results.under(presenter.name))
            is_own = type(presenter).__module__.startswith("heliant.")
            if is_ready and is_own and presenter.name not in self._jobs:
                job = self._messenger.submit(self._draw, presenter.name, results)
                self._jobs[presenter.name] = job

    def finished(self) -> dict[str, Sections]:
        """Waits for the plots, and returns those that were drawn."""
        return {name: job.result() for name, job in self._jobs.items() if not job.exception()}

    def close(self) -> None:
        self._process.kill()
        self._messenger.shutdown(cancel_futures=True)
        with suppress(OSError), self._process:  # which closes the pipes
            pass

    def _draw(self, name: str, results: Results) -> Sections:
        requests, replies = self._process.stdin, self._process.stdout
        assert requests is not None
        assert replies is not None
        requests.write(pickle.dumps((name, results)))
        requests.flush()
        sections: Sections = pickle.load(replies)
        return sections


@contextmanager
def painting(is_wanted: bool) -> Iterator[Painter | None]:
    """A painter for the time of a run, or None if it would save nothing or cannot be started."""
    painter = None
    if is_wanted and processors.cores() > 1 and "matplotlib" not in sys.modules:
        with suppress(OSError):
            painter = Painter()
    try:
        yield painter
    finally:
        if painter is not None:
            painter.close()


def _serve() -> None:
    """Answers each request with its plots. It ends at any error, or when the first process does."""
    if hasattr(os, "nice"):
        os.nice(_NICENESS)
    gc.disable()  # the process is short-lived, and collections would take a quarter of its time
    replies, sys.stdout = sys.stdout.buffer, sys.stderr
    from heliant.report import canvas, page

    canvas.picture(canvas.axes("x", "y"), "")  # loads the fonts before they are needed
    while True:
        name, results = pickle.load(sys.stdin.buffer)
        presenter = plugins.load("presenters", name, key="presenters")(name, results)
        replies.write(pickle.dumps(page.draw(presenter)))
        replies.flush()


if __name__ == "__main__":
    _serve()
