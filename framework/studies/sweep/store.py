"""A sweep's folder: what it is, and the points that are finished.

Each process appends to a journal of its own, so no two ever share a file. A point is one line with
a checksum. So it is there whole or not at all, whenever its writer is killed or its disk fills.
"""

import json
import os
import uuid
import zlib
from collections.abc import Iterable, Iterator, Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from heliant.errors import CaseError
from heliant.report import result_folder
from heliant.studies.sweep.worker import Record
from heliant.system import writing

FORMAT = 1
_MANIFEST = "sweep.json"
MISSING, FAILED, SOLVED = 0, 1, 2


class Store:
    def __init__(self, folder: Path, manifest: Mapping[str, Any]) -> None:
        self.folder, self.manifest = folder, manifest
        self._journal = folder / "points" / f"{uuid.uuid4().hex}.jsonl"

    @classmethod
    def open(cls, folder: Path) -> "Store":
        try:
            manifest = json.loads((folder / _MANIFEST).read_bytes())
            if (found := manifest["format"]) != FORMAT:
                problem = f"has format {found}, and this release reads {FORMAT}. Upgrade Heliant."
                raise CaseError(str(folder), problem)
        except CaseError:
            raise
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise CaseError(str(folder), f"has no readable {_MANIFEST}, so is no sweep.") from error
        return cls(folder, manifest)

    @classmethod
    def for_sweep(cls, folder: Path, manifest: Mapping[str, Any]) -> "Store":
        """Refuses a folder that holds anything that this sweep would spoil. Writes nothing."""
        result_folder.check_writable(folder)
        # In this order, since another shard may begin at any moment.
        is_used = any((folder / name).exists() for name in ("results.h5", "results.csv", "points"))
        if (folder / _MANIFEST).exists():
            if cls.open(folder).manifest["fingerprint"] != manifest["fingerprint"]:
                problem = f"{folder} holds a different sweep. Name another folder, or delete it."
                raise CaseError("--out", problem)
        elif is_used:
            raise CaseError("--out", f"{folder} holds other results. Name another folder.")
        return cls(folder, {"format": FORMAT, **manifest})

    def begin(self) -> None:
        with writing.replacing(self.folder, [_MANIFEST]) as draft:
            (draft / _MANIFEST).write_text(json.dumps(self.manifest, indent=1, default=str))

    def add(self, records: Iterable[Record]) -> None:
        texts = (json.dumps(record, default=str).encode() for record in records)
        lines = b"".join(b"%08x %s\n" % (zlib.crc32(text), text) for text in texts)
        with writing.writing_to(self._journal.parent), self._journal.open("ab") as stream:
            stream.write(lines)
            stream.flush()
            os.fsync(stream.fileno())

    def index(self) -> "Index":
        return Index(sorted(self.folder.glob("points/*.jsonl")), self.manifest["points"])


class Index:
    """Where each point's record is. A success stands over a failure, and repeats count once."""

    def __init__(self, journals: list[Path], count: int) -> None:
        self._journals, self.states = journals, np.full(count, MISSING, np.int8)
        self._places = np.zeros((count, 2), np.int64)
        # The results' keys, in the order of the first point that has each.
        first: dict[str, tuple[int, int]] = {}
        for number, journal in enumerate(journals):
            for offset, record in _records(journal):
                point, state = record["point"], FAILED if "error" in record else SOLVED
                if state > self.states[point]:
                    self.states[point], self._places[point] = state, (number, offset)
                for place, key in enumerate(record.get("results", ())):
                    if key not in first or point < first[key][0]:
                        first[key] = point, place
        self.keys = sorted(first, key=first.__getitem__)

    def records(self) -> Iterator[Record]:
        """Of the finished points, in order."""

        @lru_cache(maxsize=64)
        def opened(number: int) -> "_Open":
            return _Open(self._journals[number].open("rb"))

        for point in np.flatnonzero(self.states):
            number, offset = self._places[point].tolist()
            (stream := opened(number).stream).seek(offset)
            yield json.loads(stream.readline()[9:])


class _Open:
    """Closes its file when the cache lets go of it."""

    def __init__(self, stream: BinaryIO) -> None:
        self.stream = stream

    def __del__(self) -> None:
        self.stream.close()


def _records(journal: Path) -> Iterator[tuple[int, Record]]:
    offset = 0
    with journal.open("rb") as stream:
        for line in stream:
            if line[:8] == b"%08x" % zlib.crc32(line[9:-1]):
                yield offset, json.loads(line[9:])
            offset += len(line)
