"""Opens HDF5 files without HDF5's file lock.

Many shared file systems, such as Lustre and NFS, can be mounted without `flock`, and HDF5 then
refuses to open any file. Heliant needs no lock, because it writes each file in a private draft
folder and renames it when it is whole.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Literal

import h5py

from heliant.errors import CaseError

# h5py never locks a Python stream. Its `locking=False` would not do: HDF5_USE_FILE_LOCKING
# overrides that, and it clashes with a file that the user's own script has open.
_STREAM_MODES = {"w": "w+b", "r+": "r+b"}


@contextmanager
def reading(file: Path) -> Iterator[h5py.File]:
    """The file, open to read.

    A fault of the file system raises `CaseError` with its cause. So an `OSError` that comes out
    of here means that the content is not sound HDF5.
    """
    try:
        with file.open("rb") as stream, h5py.File(stream, "r") as store:
            yield store
    except OSError as error:
        if error.errno is None:  # HDF5's complaint about the content
            raise
        raise CaseError(str(file), f"cannot be read: {error.strerror}.") from error


@contextmanager
def writing(file: Path, mode: Literal["w", "r+"] = "w") -> Iterator[h5py.File]:
    """The file, open to write: a new one, or with `r+` one that exists."""
    with (
        file.open(_STREAM_MODES[mode]) as stream,
        h5py.File(stream, mode, track_order=True) as store,
    ):
        yield store
