"""What a stage of the chain promises."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import field
from types import MappingProxyType
from typing import Any, ClassVar, Self

import numpy as np
from jax import Array

from heliant.core.case import Case
from heliant.core.records import Record, Records
from heliant.core.tree import Number, Tree, static

_DOWNSTREAM = "year", "plant", "finance"  # sections that no stage reads without saying so


class Ledger(Tree):
    """A stage's books, in watts. An output that a later stage lists as an input is passed on."""

    inputs: dict[str, Number]
    outputs: dict[str, Number]
    receivers: int = static(default=1)  # how many the figures cover

    @property
    def remainder(self) -> Number:
        """The share of the input that no output accounts for."""
        total: Number = sum(self.inputs.values())
        return (total - sum(self.outputs.values())) / (total + 1e-12)


class Outcome(Tree):
    """What one solve of a stage yields."""

    records: tuple[Record, ...] = ()
    summary: dict[str, Number] = field(default_factory=dict)  # by dotted key, under the stage
    ledger: Ledger | None = None
    # Traced code cannot raise, so each message comes with a flag that says whether it applies.
    failures: dict[str, bool | Array] = field(default_factory=dict)
    warnings: dict[str, bool | Array] = field(default_factory=dict)


class Stage(ABC):
    """One link of the chain, registered under `heliant.stages`.

    The constructor checks the case and fixes the structure: mesh, sparsity, scene. The other
    methods are pure JAX functions of a case of that structure, whose floats may be traced.
    """

    reads: ClassVar[tuple[str, ...]] = ()  # sections that the case must have, or default
    ignores: ClassVar[tuple[str, ...]] = ()  # sections that it never reads
    needs: tuple[type[Record], ...] = ()  # from earlier stages
    gives: tuple[type[Record], ...] = ()
    # From later stages, which closes a loop. Each comes with what a user can do instead.
    feedback: Mapping[type[Record], str] = MappingProxyType({})
    guesses_from: tuple[type[Record], ...] = ()  # which of its needs `first_guess` reads
    # Records that a stage after the loop sends back into it, from its `iterate`. Their effect on
    # that stage must be weak, for the loop is solved only once more with them.
    corrections: tuple[type[Record], ...] = ()
    idle_because: str | None = None  # set if the case leaves this stage nothing to do

    def __init__(self, case: Case) -> None:  # noqa: B027  (a stage need have no structure)
        pass

    @classmethod
    def inputs(cls, tables: dict[str, Any]) -> object:
        """The part of a case that it may read. While that stays the same, a sweep reuses it."""
        unread = {*cls.ignores, *_DOWNSTREAM} - set(cls.reads)
        return {name: table for name, table in tables.items() if name not in unread}

    def input_warnings(self, case: Case) -> Iterable[str]:
        """Likely mistakes in a case's concrete numbers, which need no solve to be seen."""
        return ()

    @abstractmethod
    def solve(self, case: Case, records: Records) -> Outcome: ...

    def iterate(self, case: Case, records: Records) -> Outcome:
        """As much of `solve` as one pass of a loop needs."""
        return self.solve(case, records)

    def first_guess(self, case: Case, records: Records) -> tuple[Record, ...]:
        """The records that start a loop, from the stage that later gives them."""
        return ()

    def meet(self, earlier: Mapping[str, "Stage"]) -> None:
        """Hears of the stages before it, for one that will call them."""
        return

    def adopt(self, other: Self, case: Case) -> None:
        """Takes the structure of another, if that still serves, so as not to compile anew."""
        return

    def caveat(self, path: str) -> str | None:
        """What a user should know of the derivatives by that key."""
        return None

    def shapes(self, detail: int) -> dict[str, np.ndarray]:
        """Its named solids and sheets, as [triangle, corner, xyz] in metres."""
        return {}

    def netlist(self, records: Records) -> str | None:
        """Its circuit for SPICE, given the records of a solved chain."""
        return None
