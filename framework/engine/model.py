"""A case made ready to solve, and to differentiate."""

import copy
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from heliant.casefile import case_file
from heliant.casefile.validation import validate
from heliant.core.case import Case
from heliant.core.config import Control
from heliant.core.plausibility import implausible
from heliant.core.records import Probes
from heliant.core.tree import Number, is_traced
from heliant.engine import energy_balance
from heliant.engine.chain import Chain, raised
from heliant.engine.stage_cache import StageCache
from heliant.engine.stopwatch import Stopwatch
from heliant.errors import CaseError
from heliant.results import Results, StoredRecord
from heliant.results.readings import FileReading, notes_of, readings_under
from heliant.system import plugins


class Model:
    """A checked case whose structure (scene, meshes, sparsity) is fixed."""

    def __init__(self, case: Case, cache: StageCache | None = None) -> None:
        self.case, self._cache = case, cache
        self.chain = Chain(case, cache)

    @classmethod
    def of(cls, tables: Mapping[str, Any], name: str, cache: StageCache | None = None) -> "Model":
        """The model of a case's plain tables. Bad input raises `CaseError`."""
        return cls(validate(tables, name), cache)

    @property
    def warnings(self) -> tuple[str, ...]:
        """The likely mistakes in the case that can be found without solving it."""
        stages = self.chain.stages.values()
        of_stages = (warning for stage in stages for warning in stage.input_warnings(self.case))
        return (*notes_of(self.files), *implausible(self.case.sections), *of_stages)

    @property
    def files(self) -> tuple[FileReading, ...]:
        """How each file that the case's chain needs was read."""
        unused = set(plugins.names("stages")) - set(self.case.chain) - {"cell"}
        sections = self.case.sections.items()
        return readings_under({name: table for name, table in sections if name not in unused})

    def with_keys(self, settings: Mapping[str, Any]) -> "Model":
        """A validated model with those keys set by path. It keeps any mesh that still suits."""
        if not settings:
            return self
        other = Model.of(case_file.assigned(self.case.as_tables(), settings), self.case.name)
        other.chain.reuse_meshes(self.chain, other.case)
        return other

    def with_numbers(self, numbers: Mapping[str, float]) -> "Model":
        """The same structure with floats replaced by path. It is quick, and validates nothing."""
        other = copy.copy(self)
        other.case = self.case.with_numbers(numbers)
        return other

    def run(self, progress: Callable[[str], object] = lambda stage: None) -> Results:
        """Solves the chain. `progress` hears the name of each stage as it starts."""
        stopwatch = Stopwatch()

        @contextmanager
        def watch(stage: str) -> Iterator[None]:
            progress(stage)
            with stopwatch.timing(stage):
                yield

        solved = self.chain.solve(as_float64(self.case), watch, cache=self._cache)
        outcomes = {stage: jax.device_get(outcome) for stage, outcome in solved.items()}
        for stage, own in outcomes.items():  # JAX sorts keys, and losses are listed in order
            outcomes[stage] = own.replace(
                summary={k: own.summary[k] for k in solved[stage].summary}
            )
        summary = {
            key: np.asarray(value).item() for key, value in energy_balance.summary(outcomes).items()
        }
        summary |= {f"seconds.{stage}": value for stage, value in stopwatch.seconds.items()}
        records = (StoredRecord.of(r) for outcome in outcomes.values() for r in outcome.records)
        notes = [
            f"The {stage} stage is skipped: {why}" for stage, why in self.chain.skipped.items()
        ]
        of_solves = raised(outcome.warnings for outcome in outcomes.values())
        return Results(
            name=self.case.name,
            case=self.case.as_tables(),
            summary=summary,
            records={record.name: record for record in records if record.units},
            warnings=tuple(dict.fromkeys([*notes, *self.warnings, *of_solves])),
            files=self.files,
        )

    def evaluate(
        self,
        numbers: Mapping[str, Number] | None = None,
        only: Sequence[str] | None = None,
        probes: Mapping[str, Array] | None = None,
    ) -> dict[str, Array]:
        """The summary, as a pure function of floats of the case that are given by key path.

        `jax.grad`, `jit` and `vmap` accept it. Compiled code cannot raise, so there a failed solve
        makes every result NaN. With `only`, it solves no more stages than those results need.
        """
        known = self.case.numbers()
        for path, number in (numbers or {}).items():
            if is_traced(number) and isinstance(known.get(path), Control):
                raise CaseError(path, "steers a solver, so cannot be differentiated. Leave it out.")
        case = as_float64(self.case.with_numbers(numbers or {}))
        return self.chain.results(case, only, (Probes(dict(probes)),) if probes else ())


def as_float64(case: Case) -> Case:
    # Python floats are weakly typed in JAX, and would compile apart from arrays.
    def convert(number: Number) -> Number:
        return np.float64(number) if isinstance(number, int | float) else jnp.float64(number)

    return jax.tree.map(convert, case)
