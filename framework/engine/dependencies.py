"""Checks the order of a chain's stages against the records that they need, and finds the loop.

A stage's `needs` must come from earlier stages. Its `feedback` may come from later ones, and that
is what makes a loop.
"""

from collections.abc import Mapping

from heliant.core.records import Record
from heliant.core.stage import Stage
from heliant.core.stage_roles import IteratedStage
from heliant.errors import CaseError
from heliant.system import plugins


def record_sources(stages: Mapping[str, Stage]) -> dict[type[Record], str]:
    """The name of the stage that gives each kind of record.

    It raises `CaseError` if a stage needs a record that no earlier one gives, or if two stages
    give the same kind.
    """
    sources: dict[type[Record], str] = {}
    for name, stage in stages.items():
        for kind in stage.needs:
            if kind not in sources:
                problem = f"{name!r} needs {kind.__name__}, which no earlier stage gives."
                raise CaseError("chain", f"{problem} Put {_stages_giving(kind)} before it.")
        for kind in stage.gives:
            if sources.setdefault(kind, name) != name:
                problem = f"{sources[kind]!r} and {name!r} both give {kind.__name__}."
                raise CaseError("chain", f"{problem} Keep one of them.")
    return sources


def stages_in_loop(stages: Mapping[str, Stage], sources: Mapping[type[Record], str]) -> list[str]:
    """The names from the first stage that takes feedback to the last that gives it, if any does.

    Several feedback paths make one loop that spans them all.
    """
    names = list(stages)
    ends = []
    for position, (name, stage) in enumerate(stages.items()):
        if not isinstance(stage, IteratedStage):
            continue
        for kind, alternative in stage.feedback.items():
            if kind not in sources:
                problem = f"{name!r} needs {kind.__name__}, which no stage gives."
                remedy = f"Put {_stages_giving(kind)} after it, or {alternative}."
                raise CaseError("chain", f"{problem} {remedy}")
            source_position = names.index(sources[kind])
            if source_position >= position:
                ends += [position, source_position]
    return names[min(ends) : max(ends) + 1] if ends else []


def _stages_giving(kind: type[Record]) -> str:
    """The installed stages that give that record, as words for a message."""
    names = plugins.names("stages")
    sources = [repr(n) for n in names if kind in plugins.load("stages", n, key="chain").gives]
    return " or ".join(sources) or "a stage that gives it"
