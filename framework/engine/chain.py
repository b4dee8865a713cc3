"""Runs a case's stages in order, and solves the loop among them."""

import copy
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from heliant.core.case import Case
from heliant.core.records import Record, Records
from heliant.core.stage import Outcome, Stage
from heliant.core.stage_roles import (
    IteratedStage,
    StageWithMesh,
    StageWithShapes,
    StageWithSubchain,
    iterate,
)
from heliant.core.tree import is_traced
from heliant.engine import energy_balance
from heliant.engine.stage_cache import StageCache
from heliant.errors import CaseError, SolveError
from heliant.numerics.implicit import implicit_fixed_point
from heliant.numerics.loops import eagerly, while_loop
from heliant.system import plugins

# Wraps each call of a stage, to time it or to show progress.
Watcher = Callable[[str], AbstractContextManager[object]]
Feedback = tuple[Record, ...]
T = TypeVar("T")

_LOOP_TOLERANCE = 1e-5  # relative: 3 mK, and the closing pass shrinks it further
_MOST_PASSES = 60


class _Pass(NamedTuple):
    feedback: Feedback
    number: int | Array
    moved: bool | Array
    again: bool | Array


class Chain:
    """The stages of one case, with their structure fixed."""

    def __init__(self, case: Case, cache: StageCache | None = None) -> None:
        if len(set(case.chain)) < len(case.chain):
            raise CaseError("chain", "lists a stage twice. List each once.")
        kinds = {name: plugins.load("stages", name, key="chain") for name in case.chain}
        tables = case.as_tables() if cache else {}
        stages = {
            name: cache.get_or_make(name, kind.cache_key(tables), partial(kind, case))
            if cache
            else kind(case)
            for name, kind in kinds.items()
        }
        self.skipped = {name: s.skip_reason for name, s in stages.items() if s.skip_reason}
        self._link({name: stage for name, stage in stages.items() if name not in self.skipped})
        for number, stage in enumerate(self.stages.values()):
            if isinstance(stage, StageWithSubchain):
                stage.set_earlier_stages(dict(list(self.stages.items())[:number]))

    @classmethod
    def of(cls, stages: Mapping[str, Stage]) -> "Chain":
        """A chain of stages that are already built, such as those that one stage has met."""
        chain = cls.__new__(cls)
        chain.skipped = {}
        chain._link(stages)
        return chain

    def _link(self, stages: Mapping[str, Stage]) -> None:
        self.stages: dict[str, Stage] = dict(stages)
        self._loop = self._find_loop(self._givers())
        self._correctors = {
            name: stage
            for name, stage in self.stages.items()
            if isinstance(stage, IteratedStage)
            and stage.corrections
            and self._loop
            and name not in self._loop
        }

    def solve(
        self,
        case: Case,
        watch: Watcher = nullcontext,
        given: Feedback = (),
        cache: StageCache | None = None,
    ) -> dict[str, Outcome]:
        """Each stage's outcome. Failures raise, unless `case` is being traced."""
        outcomes: dict[str, Outcome] = {}
        records, tables, inputs = Records({}).adding(*given), case.as_tables() if cache else {}, []
        for name in (name for name in self.stages if name not in self._loop[1:]):
            names = self._loop if name in self._loop else [name]
            step = partial(self._solve_step, names, case, records, watch)
            if cache:
                involved = {name: self.stages[name] for name in names}
                involved |= self._correctors if names == self._loop else {}
                inputs += [(name, stage.cache_key(tables)) for name, stage in involved.items()]
            found, records = cache.get_or_make(f"solved {name}", inputs, step) if cache else step()
            outcomes |= found
        return outcomes

    def results(
        self, case: Case, only: Sequence[str] | None = None, given: Feedback = ()
    ) -> dict[str, Array]:
        """The summary, or those keys of it from no more stages than they need."""
        chain = self
        if only and (stages := {key.partition(".")[0] for key in only}) <= set(self.stages):
            chain = self.needed_for(max(stages, key=list(self.stages).index))
        outcomes = chain.solve(case, given=given)
        summary = energy_balance.summary(outcomes)
        for key in only or ():
            if key not in summary:
                raise CaseError(
                    key, f"is not a result of this case. {plugins.suggest(key, summary)}"
                )
        wanted: dict[str, Any] = {key: summary[key] for key in only or summary}
        return unless_failed(wanted, outcomes.values())

    def _solve_step(
        self, names: list[str], case: Case, records: Records, watch: Watcher
    ) -> tuple[dict[str, Outcome], Records]:
        """One stage, or all those of the loop."""
        outcomes: dict[str, Outcome] = {}
        if names == self._loop:
            feedback, outcomes["loop"] = self._solve_loop(case, records, watch)
            if self._correctors:
                corrections = self._corrections(case, records.adding(*feedback), watch)
                records = records.adding(*corrections)
                feedback, outcomes["loop"] = self._solve_loop(case, records, watch, feedback)
            records = records.adding(*feedback)
        for name in names:
            outcomes[name] = _call(name, self.stages[name].solve, case, records, watch)
            records = records.adding(*outcomes[name].records)
        return outcomes, records

    def _corrections(self, case: Case, records: Records, watch: Watcher) -> Feedback:
        """The records, such as the circuit's heat, that later stages send back into the loop."""
        for name, stage in (
            {name: self.stages[name] for name in self._loop} | dict(self._correctors)
        ).items():
            records = records.adding(
                *_call(name, partial(iterate, stage), case, records, watch).records
            )
        return tuple(
            records[kind] for stage in self._correctors.values() for kind in stage.corrections
        )

    def reuse_meshes(self, earlier: "Chain", case: Case) -> None:
        """Lets each stage keep the mesh that it has in an earlier chain, if that suits `case`."""
        for name, stage in self.stages.items():
            other = earlier.stages.get(name)
            if isinstance(stage, StageWithMesh) and isinstance(other, StageWithMesh):
                stage.reuse_mesh(other, case)

    def shapes(self, detail: int) -> dict[str, np.ndarray]:
        """Every stage's bodies by name, as [triangle, corner, xyz] in metres."""
        stages = (stage for stage in self.stages.values() if isinstance(stage, StageWithShapes))
        return {name: body for stage in stages for name, body in stage.shapes(detail).items()}

    def needed_for(self, stage: str) -> "Chain":
        """Without the stages that come after that one, and after any loop that it is in."""
        names, short = list(self.stages), copy.copy(self)
        if stage in names:
            last = names.index(self._loop[-1] if stage in self._loop else stage)
            short.stages = {name: self.stages[name] for name in names[: last + 1]}
        return short

    def _solve_loop(
        self, case: Case, records: Records, watch: Watcher, start: Feedback = ()
    ) -> tuple[Feedback, Outcome]:
        def advance(feedback: Feedback, inputs: tuple[Case, Records]) -> Feedback:
            case, records = inputs[0], inputs[1].adding(*feedback)
            for name in self._loop:
                outcome = _call(name, partial(iterate, self.stages[name]), case, records, watch)
                records = records.adding(*outcome.records)
            return tuple(records[type(record)] for record in feedback)

        inputs = case, records
        fixed = lax.stop_gradient(inputs) if is_traced(inputs) else inputs

        def one_pass(state: _Pass) -> _Pass:
            feedback = advance(state.feedback, fixed)
            return _Pass(feedback, *_judge(state, feedback))

        start = lax.stop_gradient(start) if is_traced(start) else start
        with eagerly((fixed, start)):
            guess = start or self._first_guess(*fixed, watch)
            last = while_loop(lambda state: state.again, one_pass, _Pass(guess, 0, True, True))
        failure = (
            f"The {'-'.join(self._loop)} loop did not settle in {_MOST_PASSES} passes. "
            "Improve the cooling, or pin conditions.cell_temperature_c."
        )
        outcome = Outcome(summary={"passes": last.number}, failures={failure: last.moved})
        if is_traced(inputs):
            return implicit_fixed_point(advance, last.feedback, inputs), outcome
        return last.feedback, _raising(outcome)

    def _first_guess(self, case: Case, records: Records, watch: Watcher) -> Feedback:
        """From the last stage back, so that each sees what will be fed back to it."""
        guess: Feedback = ()
        for name in reversed(self._loop):
            records = records.adding(*guess)
            guesser = self.stages[name]
            if not isinstance(guesser, IteratedStage):
                continue
            for earlier in self._loop[: self._loop.index(name)]:
                stage = self.stages[earlier]
                if any(k in stage.gives and not records.get(k) for k in guesser.guesses_from):
                    records = records.adding(
                        *_call(earlier, partial(iterate, stage), case, records, watch).records
                    )
            guess += guesser.first_guess(case, records)
        return guess

    def _givers(self) -> dict[type[Record], str]:
        givers: dict[type[Record], str] = {}
        for name, stage in self.stages.items():
            for kind in stage.needs:
                if kind not in givers:
                    problem = f"{name!r} needs {kind.__name__}, which no earlier stage gives."
                    raise CaseError("chain", f"{problem} Put {_stages_giving(kind)} before it.")
            for kind in stage.gives:
                if givers.setdefault(kind, name) != name:
                    problem = f"{givers[kind]!r} and {name!r} both give {kind.__name__}."
                    raise CaseError("chain", f"{problem} Keep one of them.")
        return givers

    def _find_loop(self, givers: dict[type[Record], str]) -> list[str]:
        """The stages from the first that takes feedback to the last that gives it."""
        names = list(self.stages)
        ends = []
        for name, stage in self.stages.items():
            feedback = stage.feedback if isinstance(stage, IteratedStage) else {}
            for kind, instead in feedback.items():
                if kind not in givers:
                    problem = f"{name!r} needs {kind.__name__}, which no stage gives."
                    remedy = f"Put {_stages_giving(kind)} after it, or {instead}."
                    raise CaseError("chain", f"{problem} {remedy}")
                if names.index(givers[kind]) >= names.index(name):
                    ends += [names.index(name), names.index(givers[kind])]
        return names[min(ends) : max(ends) + 1] if ends else []


def raised(flags: Iterable[dict[str, bool | Array]]) -> Iterator[str]:
    """The messages whose flags are set."""
    return (message for table in flags for message, flag in table.items() if flag)


def unless_failed(results: T, outcomes: Iterable[Outcome]) -> T:
    """Compiled code cannot raise, so there a failed solve makes every result NaN."""
    return _voided(results, [flag for own in outcomes for flag in own.failures.values()])


@jax.jit
def _voided(results: T, flags: list[bool | Array]) -> T:
    validity = jnp.where(jnp.asarray(flags, bool).any(), jnp.nan, 1.0)
    return jax.tree.map(lambda value: validity * value, results)


def _call(
    name: str,
    method: Callable[[Case, Records], Outcome],
    case: Case,
    records: Records,
    watch: Watcher,
) -> Outcome:
    with watch(name):
        return _raising(jax.block_until_ready(method(case, records)))


def _raising(outcome: Outcome) -> Outcome:
    if not is_traced(outcome.failures) and (failure := next(raised([outcome.failures]), None)):
        raise SolveError(failure)
    return outcome


@jax.jit
def _judge(last: _Pass, feedback: Feedback) -> tuple[Array, Array, Array]:
    pairs = zip(jax.tree.leaves(last.feedback), jax.tree.leaves(feedback), strict=True)
    changes = [jnp.abs(b - a).max() > _LOOP_TOLERANCE * jnp.abs(b).max() for a, b in pairs]
    moved, number = jnp.stack(changes).any(), jnp.asarray(last.number + 1)
    return number, moved, moved & (number < _MOST_PASSES)


def _stages_giving(kind: type[Record]) -> str:
    names = plugins.names("stages")
    givers = [repr(n) for n in names if kind in plugins.load("stages", n, key="chain").gives]
    return " or ".join(givers) or "a stage that gives it"
