"""Writes files so that a failure leaves the earlier ones whole."""

import os
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from heliant.errors import CaseError, HeliantError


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


def protect_inputs(outputs: list[Path], inputs: object, option: str) -> None:
    """Refuses to replace or remove a file that is an input. The error names `option`.

    `inputs` is a path, or tables and lists that hold paths at any depth, as a case does.
    """
    if isinstance(inputs, Mapping | list | tuple):
        for entry in inputs.values() if isinstance(inputs, Mapping) else inputs:
            protect_inputs(outputs, entry, option)
    elif isinstance(inputs, str | os.PathLike):
        for output in outputs:
            if _is_same_file(output, inputs):
                problem = f"would destroy {output}, which is an input."
                raise CaseError(option, f"{problem} Rename that file, or name another place.")


def _is_same_file(file: Path, other: str | os.PathLike[str]) -> bool:
    try:
        return file.samefile(other)
    except (OSError, ValueError):  # either is missing, or the text is no path
        return False
