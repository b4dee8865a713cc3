"""A sweep's folder: the manifest that describes the sweep, and journals of its finished points.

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
from heliant.studies.sweep.worker import PointRecord
from heliant.system import writing

FORMAT = 1
_MANIFEST = "sweep.json"
MISSING, FAILED, SOLVED = 0, 1, 2  # the states of a point; a higher one replaces a lower

# A line is the CRC-32 of its JSON in eight hexadecimal digits, a space, the JSON, and a newline.
_CHECKSUM_DIGITS = 8
_JSON_START = _CHECKSUM_DIGITS + 1
_MAX_OPEN_JOURNALS = 64  # a sweep in shards may have more than a process can open


class SweepStore:
    """One process's access to a sweep's folder. It appends to a new journal of its own."""

    def __init__(self, folder: Path, manifest: Mapping[str, Any]) -> None:
        self.folder, self.manifest = folder, manifest
        self._journal = folder / "points" / f"{uuid.uuid4().hex}.jsonl"

    @classmethod
    def open(cls, folder: Path) -> "SweepStore":
        """The store of a sweep that has already begun in that folder."""
        try:
            manifest = json.loads((folder / _MANIFEST).read_bytes())
            if (stored_format := manifest["format"]) != FORMAT:
                problem = (
                    f"has format {stored_format}, and this release reads {FORMAT}. Upgrade Heliant."
                )
                raise CaseError(str(folder), problem)
        except CaseError:
            raise
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise CaseError(str(folder), f"has no readable {_MANIFEST}, so is no sweep.") from error
        return cls(folder, manifest)

    @classmethod
    def for_sweep(cls, folder: Path, manifest: Mapping[str, Any]) -> "SweepStore":
        """The store for a new or resumed sweep. It refuses a folder that holds other results.

        Nothing is written until `begin`.
        """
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
        """Writes the manifest."""
        with writing.replacing(self.folder, [_MANIFEST]) as draft:
            (draft / _MANIFEST).write_text(json.dumps(self.manifest, indent=1, default=str))

    def add(self, records: Iterable[PointRecord]) -> None:
        """Appends finished points to this process's journal, and waits until they are on disk."""
        texts = (json.dumps(record, default=str).encode() for record in records)
        lines = b"".join(b"%08x %s\n" % (zlib.crc32(text), text) for text in texts)
        with writing.writing_to(self._journal.parent), self._journal.open("ab") as stream:
            stream.write(lines)
            stream.flush()
            os.fsync(stream.fileno())

    def index(self) -> "JournalIndex":
        """Scans the journals of every process."""
        return JournalIndex(sorted(self.folder.glob("points/*.jsonl")), self.manifest["points"])


class JournalIndex:
    """The state of each point, and the place of its record in the journals.

    A success replaces a failure, and a point that was solved twice counts once.
    """

    def __init__(self, journals: list[Path], count: int) -> None:
        self._journals, self.states = journals, np.full(count, MISSING, np.int8)
        self._locations = np.zeros((count, 2), np.int64)  # [point, journal number or offset]
        # The results' keys, in the order of the first point that has each.
        first: dict[str, tuple[int, int]] = {}
        for number, journal in enumerate(journals):
            for offset, record in _intact_records(journal):
                point, state = record["point"], FAILED if "error" in record else SOLVED
                if state > self.states[point]:
                    self.states[point], self._locations[point] = state, (number, offset)
                for place, key in enumerate(record.get("results", ())):
                    if key not in first or point < first[key][0]:
                        first[key] = point, place
        self.keys = sorted(first, key=first.__getitem__)

    def records(self) -> Iterator[PointRecord]:
        """The record of each finished point, in the order of their numbers."""

        @lru_cache(maxsize=_MAX_OPEN_JOURNALS)
        def opened(number: int) -> "_OpenJournal":
            return _OpenJournal(self._journals[number].open("rb"))

        for point in np.flatnonzero(self.states):
            number, offset = self._locations[point].tolist()
            stream = opened(number).stream
            stream.seek(offset)
            yield json.loads(stream.readline()[_JSON_START:])


class _OpenJournal:
    """Closes its file when the cache lets go of it."""

    def __init__(self, stream: BinaryIO) -> None:
        self.stream = stream

    def __del__(self) -> None:
        self.stream.close()


def _intact_records(journal: Path) -> Iterator[tuple[int, PointRecord]]:
    """The byte offset and the record of each line whose checksum is right."""
    offset = 0
    with journal.open("rb") as stream:
        for line in stream:
            if line[:_CHECKSUM_DIGITS] == b"%08x" % zlib.crc32(line[_JSON_START:-1]):
                yield offset, json.loads(line[_JSON_START:])
            offset += len(line)
