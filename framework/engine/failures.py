"""Calls a stage, and acts on the failures that it flags.

Code that JAX traces cannot raise an exception that depends on a number. So a stage returns each
possible message with a flag. A concrete flag that is set raises `SolveError`, and a traced one
turns the results into NaN.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager
from typing import TypeVar

import jax
import jax.numpy as jnp
from jax import Array

from heliant.core.case import Case
from heliant.core.records import Records
from heliant.core.stage import Outcome
from heliant.core.tree import is_traced
from heliant.errors import SolveError
from heliant.numerics.jit import jit

# Takes a stage's name, and wraps each call of that stage to time it or to show progress.
Watcher = Callable[[str], AbstractContextManager[object]]
T = TypeVar("T")


def call_stage(
    name: str,
    method: Callable[[Case, Records], Outcome],
    case: Case,
    records: Records,
    watch: Watcher,
) -> Outcome:
    """Runs one method of a stage to completion under `watch`, and raises if it failed."""
    with watch(name):
        outcome = jax.block_until_ready(method(case, records))
        raise_on_failure(outcome)
    return outcome


def raise_on_failure(outcome: Outcome) -> None:
    """Raises `SolveError` with the first failure that applies. Traced flags are left alone."""
    if not is_traced(outcome.failures) and (
        failure := next(flagged_messages([outcome.failures]), None)
    ):
        raise SolveError(failure)


def flagged_messages(flags: Iterable[dict[str, bool | Array]]) -> Iterator[str]:
    """The messages whose flags are set."""
    return (message for table in flags for message, flag in table.items() if flag)


def nan_if_failed(results: T, outcomes: Iterable[Outcome]) -> T:
    """The results, or NaN in place of every one if any of the outcomes flags a failure."""
    flags = [flag for outcome in outcomes for flag in outcome.failures.values()]
    return _nan_if_any(results, flags)


@jit
def _nan_if_any(results: T, flags: list[bool | Array]) -> T:
    # A factor, unlike a choice between two values, makes the derivatives NaN too.
    validity = jnp.where(jnp.asarray(flags, bool).any(), jnp.nan, 1.0)
    return jax.tree.map(lambda value: validity * value, results)
