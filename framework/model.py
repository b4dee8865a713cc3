"""A case made ready to solve, and to differentiate."""

import copy
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from heliant import books, case_file, plugins
from heliant.chain import Chain, raised
from heliant.core.case import Case, Studies
from heliant.core.config import Control, Whole
from heliant.core.plausibility import implausible
from heliant.core.readings import FileReading, notes_of, readings_under
from heliant.core.records import Probes
from heliant.core.tree import Number, is_traced
from heliant.errors import CaseError
from heliant.memory import Memory
from heliant.results import Results, StoredRecord
from heliant.stopwatch import Stopwatch
from heliant.validation import validate, validate_study


class Model:
    """A checked case whose structure (scene, meshes, sparsity) is fixed."""

    def __init__(self, case: Case, memory: Memory | None = None) -> None:
        self.case, self._memory = case, memory
        self.chain = Chain(case, memory)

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

    @property
    def study_files(self) -> tuple[FileReading, ...]:
        """How each file of the case's studies, such as a fit's measurements, is read."""
        return readings_under(self.case.studies.tables)

    def varied(self, numbers: Mapping[str, float]) -> "Model":
        """The same structure, with floats replaced by key path. They are not validated."""
        other = copy.copy(self)
        other.case = self.case.with_numbers(numbers)
        return other

    def remade(self, tables: Mapping[str, Any]) -> "Model":
        """Another model of the same name."""
        return Model(validate(tables, self.case.name))

    def changed(self, settings: Mapping[str, Any]) -> "Model":
        """A checked model with those keys set, which keeps this one's meshes while they serve."""
        if not settings:
            return self
        other = self.remade(case_file.assigned(self.case.as_tables(), settings))
        return other._adopting(self, other.case)

    def moved(self, numbers: Mapping[str, float], relaxed: bool = False) -> "Model":
        """`changed`, for floats. `relaxed` counts keep their values, for `evaluate` to replace."""
        known = self.case.numbers()
        counts = {k: x for k, x in numbers.items() if relaxed and isinstance(known.get(k), Whole)}
        if counts:  # whether they fit
            rounded = {key: float(round(x)) for key, x in counts.items()}
            validate(self.case.with_numbers({**numbers, **rounded}).as_tables(), self.case.name)
        rest = {key: float(x) for key, x in numbers.items() if key not in counts}
        other = self.remade(self.case.with_numbers(rest).as_tables())
        return other._adopting(self, other.case.with_numbers(counts))

    def _adopting(self, earlier: "Model", case: Case) -> "Model":
        for name, stage in self.chain.stages.items():
            if name in earlier.chain.stages:
                stage.adopt(earlier.chain.stages[name], case)
        return self

    def study(self, name: str) -> Any:
        """The case's table for that study, or its defaults."""
        return self.case.studies.tables.get(name) or validate_study(name, {})

    def studying(self, name: str, options: Mapping[str, Any]) -> "Model":
        """With those options laid over that study's table."""
        table = validate_study(name, self.case.as_tables().get(name, {}) | dict(options))
        other = copy.copy(self)
        other.case = self.case.replace(studies=Studies({**self.case.studies.tables, name: table}))
        return other

    def run(self, progress: Callable[[str], object] = lambda stage: None) -> Results:
        """Solves the chain. `progress` hears the name of each stage as it starts."""
        stopwatch = Stopwatch()

        @contextmanager
        def watch(stage: str) -> Iterator[None]:
            progress(stage)
            with stopwatch.timing(stage):
                yield

        solved = self.chain.solve(as_float64(self.case), watch, memory=self._memory)
        outcomes = {stage: jax.device_get(outcome) for stage, outcome in solved.items()}
        for stage, own in outcomes.items():  # JAX sorts keys, and losses are listed in order
            outcomes[stage] = own.replace(
                summary={k: own.summary[k] for k in solved[stage].summary}
            )
        summary = {key: np.asarray(value).item() for key, value in books.summary(outcomes).items()}
        summary |= {f"seconds.{stage}": value for stage, value in stopwatch.seconds.items()}
        records = (StoredRecord.of(r) for outcome in outcomes.values() for r in outcome.records)
        notes = [f"The {stage} stage is skipped: {why}" for stage, why in self.chain.idle.items()]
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
