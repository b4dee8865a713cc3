"""Which of a sweep's results its summary and its report dwell on."""

from __future__ import annotations

from typing import TYPE_CHECKING

from heliant.studies.optimize.goals import Constraint

if TYPE_CHECKING:
    from heliant.studies.sweep.table import SweepResults

_USUAL = (
    ("acceptance.half_angle_deg",),
    ("value",),
    ("finance.lcoe_per_kwh",),
    ("plant.yield_kwh_per_kwp", "year.yield_kwh_per_kwp"),
    ("module.pmp_w", "cell.pmp_w"),
    ("thermal.cell_peak_c",),
    ("optics.efficiency",),
)
_MOST_SHOWN = 4


def shown(results: SweepResults) -> list[str]:
    """The results that the summary and the report dwell on."""
    known = list(results.columns[len(results.manifest["names"]) : -3])
    asked = [*results.manifest["show"], *(own.key for own in limits(results))]
    usual = [next((key for key in group if key in known), "") for group in _USUAL]
    usual[2:2] = [key for key in known if key.startswith("gradient.")]
    usual = [key for key in usual if key] or known
    chosen = asked if results.manifest["show"] else [*asked, *usual[:_MOST_SHOWN]]
    return [key for key in dict.fromkeys(chosen) if key in known]


def limits(results: SweepResults) -> list[Constraint]:
    return [Constraint.parse(text, "good") for text in results.manifest["good"]]
