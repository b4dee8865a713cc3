"""A stage whose results are formulas of a few numbers, for studies that have known answers."""

import heliant
from heliant.core.config import Config, Real, Relaxable
from heliant.core.stage import Outcome, Stage


def formula_case(results_of, count=1, **numbers):
    """A case whose results, under `formula.`, are `results_of(section)`. Its keys: x, y, z."""

    @heliant.register("formula")
    class Section(Config):
        x: Real = 0.0
        y: Real = 0.0
        z: Real = 0.0
        count: Relaxable = 1

    @heliant.register("formula")
    class FormulaStage(Stage):
        reads = ("formula",)

        def solve(self, case, records):
            return Outcome(summary=results_of(case.sections["formula"]))

    return {"chain": ["formula"], "formula": numbers | {"count": count}}
