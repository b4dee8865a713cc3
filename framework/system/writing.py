"""Writes files so that a failure leaves the earlier ones whole."""

import os
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from heliant.errors import HeliantError


@contextmanager
def replacing(folder: Path, names: Iterable[str]) -> Iterator[Path]:
    """A draft folder whose files take the place of those named, once all are written."""
    with writing_to(folder), tempfile.TemporaryDirectory(prefix=".draft-", dir=folder) as name:
        draft = Path(name)
        yield draft
        for file in draft.iterdir():
            with file.open("r+b") as stream:
                os.fsync(stream.fileno())
        for file_name in names:
            if (draft / file_name).exists():
                (draft / file_name).replace(folder / file_name)
            else:  # an earlier run's would pass for this one's
                (folder / file_name).unlink(missing_ok=True)


@contextmanager
def writing_to(folder: Path) -> Iterator[None]:
    """Makes the folder, and explains any failure to write there."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        yield
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno else error
        message = f"Cannot write to {folder}: {reason}. Free some space, or name another place."
        raise HeliantError(message) from error
