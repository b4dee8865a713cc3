"""Keeps a recent listing of the batch system's queue, without asking it too often."""

import logging
import math

from heliant.studies.sweep.batch.commands import CommandError, Commands, Listed, QueueQuery

# The gap between listings is a share of the time since the last submission. So a job that dies at
# once is seen soon, and a long wait costs the batch system one question a minute.
_GAP_SHARE = 0.1
_LONGEST_GAP_SECONDS = 60


class Queue:
    """The last listing that the batch system gave. Times are those of the caller's clock."""

    def __init__(self, commands: Commands, shortest_gap: float) -> None:
        self.jobs: dict[str, Listed] = {}
        self.listed_at = -math.inf  # when the question that `jobs` answers was asked
        self.fault = ""  # why the last question had no answer
        self._commands, self._shortest_gap = commands, shortest_gap
        self._query: QueueQuery | None = None
        self._asked_at = -math.inf

    @property
    def has_answered(self) -> bool:
        return math.isfinite(self.listed_at)

    def refresh(self, now: float, last_submission: float) -> None:
        """Takes an answer that has come, or asks again if it is time to. It never waits."""
        gap = min(_GAP_SHARE * (now - last_submission), _LONGEST_GAP_SECONDS)
        try:
            if self._query is None:
                if now - self._asked_at >= max(gap, self._shortest_gap):
                    self._asked_at = now
                    self._query = self._commands.ask_queue()
            elif self._query.is_over():
                self.jobs = self._query.jobs()
                self.listed_at, self.fault = self._asked_at, ""
                self.close()
        except CommandError as error:
            self.close()
            if not self.fault:
                logging.getLogger("heliant").warning("Note: Cannot list the queue. %s", error)
            self.fault = str(error)

    def close(self) -> None:
        """Drops a question that is still open."""
        if self._query is not None:
            self._query.close()
            self._query = None
