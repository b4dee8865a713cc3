"""Heliant's errors: `CaseError` for bad input, and `SolveError` for a failed solve."""

from collections.abc import Iterator
from contextlib import contextmanager


class HeliantError(Exception):
    """A failure whose message is written for the user."""

    exit_status = 1


class CaseError(HeliantError, ValueError):
    """Bad input. `key` names the case key, file or option at fault."""

    exit_status = 2

    def __init__(self, key: str, problem: str) -> None:
        super().__init__(key, problem)
        self.key, self.problem = key, problem

    def __str__(self) -> str:
        return f"{self.key}: {self.problem}"


class SolveError(HeliantError, RuntimeError):
    """A solve that did not converge. The message names a remedy."""


@contextmanager
def under(table: str) -> Iterator[None]:
    """Puts that table's path before the key of any `CaseError`."""
    try:
        yield
    except CaseError as error:
        raise CaseError(f"{table}.{error.key}", error.problem) from error
