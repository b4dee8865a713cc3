"""The results of a run, their file formats, and how they are shown to people."""

from heliant.results.results import BY_PATH, Results, StoredRecord

__all__ = ["BY_PATH", "Results", "StoredRecord"]
