"""Reads the logs of a job."""

import os
import re
from pathlib import Path

from heliant.studies.sweep.batch.script import END_MARK

_SHOWN_LINES = 15  # enough for the end of a traceback
_READ_BYTES = 8000  # from the end of a log, which may be huge


def has_ended(log: Path) -> bool:
    """Whether the job script has written its last line."""
    return END_MARK in _tail(log)


def excerpt(log: Path, job_id: str) -> str:
    """The end of a job's log, and of those that the batch system wrote beside it."""
    has_job_id = re.compile(rf"(.*[-.][eo]?)?{job_id}(\..*)?")
    beside = [
        file
        for file in sorted(log.parent.glob(f"*{job_id}*"))
        if file.suffix != log.suffix and has_job_id.fullmatch(file.name)
    ]
    parts = []
    for file in (log, *beside):
        if lines := _tail(file).strip().splitlines()[-_SHOWN_LINES:]:
            parts += [f"The end of {file}:", *(f"    {line}" for line in lines)]
    if parts:
        return "\n".join(parts)
    if log.exists():
        return f"Its log, {log}, is empty."
    return f"It left no log in {log.parent}. Check that the nodes can write to that folder."


def _tail(file: Path) -> str:
    try:
        with file.open("rb") as stream:
            stream.seek(max(stream.seek(0, os.SEEK_END) - _READ_BYTES, 0))
            return stream.read().decode(errors="replace")
    except OSError:
        return ""
