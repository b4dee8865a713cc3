"""The `finance` stage."""

import math
from collections.abc import Iterator

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from heliant.core.case import Case
from heliant.core.config import required
from heliant.core.records import ModuleMakeup, Parasitics, Record, Records
from heliant.core.stage import Outcome, Stage
from heliant.core.tree import Number, is_traced, measured_in
from heliant.core.units import CM2
from heliant.core.yearly import HOUR, Delivery, EnergyYield
from heliant.errors import CaseError
from heliant.materials.absorber import Absorber
from heliant.solvers.finance.projects import AfterTax, Flows, Project

_DAYS = np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
_LEAST_DAYS = 360
_SENSED = "lcoe_per_kwh", "npv_per_kwp", "irr", "benefit_cost_ratio"
_MOVED = "degradation", "om_fraction", "om_per_kwp", "tax_rate", "discount_rate"


class CashFlow(Record):
    discounted: Array = measured_in("currency/kWp")  # net, from the investment in year 0


class FinanceStage(Stage):
    reads = ("finance",)
    gives = (CashFlow,)

    def __init__(self, case: Case) -> None:
        project = case.section("finance", Project)
        if "year" in case.chain:
            self.needs = (Delivery if "plant" in case.chain else EnergyYield,)
            self.needs += (ModuleMakeup,) if project.module_costs else ()
            if project.yield_kwh_per_kwp is not None:
                raise CaseError("finance.yield_kwh_per_kwp", "conflicts with the year. Remove it.")
            return
        required(project.yield_kwh_per_kwp, "finance.yield_kwh_per_kwp", "the chain has no year")
        for key in "tariffs", "demand_charges", "module_costs":
            if getattr(project, key):
                raise CaseError(f"finance.{key}", "needs a simulated year. Use heliant year.")

    def input_warnings(self, case: Case) -> Iterator[str]:
        project = case.section("finance", Project)
        if isinstance(project, AfterTax) and project.loan.share and project.loan.years == 1:
            yield "The loan is repaid in one year. Give finance.loan.years and finance.loan.rate."

    def solve(self, case: Case, records: Records) -> Outcome:
        project, harvest = (
            case.section("finance", Project),
            records.get(Delivery) or records.get(EnergyYield),
        )
        investment: Number = project.investment_per_kwp
        if harvest is None:
            assert project.yield_kwh_per_kwp is not None
            energy: Number = project.yield_kwh_per_kwp
            income = energy * project.price_per_kwh
        elif harvest.days < _LEAST_DAYS:
            raise CaseError(
                "year.weather", f"covers {harvest.days:.0f} days. Finance needs a year."
            )
        else:
            energy, income = _earned(project, harvest)
            investment += _modules(project, case, harvest, records)
        investment *= project.learning.factor() if project.learning else 1

        summary, discounted = _appraise(project, investment, energy, income)
        summary = dict(summary)
        if project.sensitivity is not None:
            summary |= _sensitivities(project, project.sensitivity, investment, energy, income)
        lacking = [] if is_traced(summary) else [k for k, x in summary.items() if math.isnan(x)]
        never = "The project does not pay back its discounted investment within its life."
        return Outcome(
            (CashFlow(discounted),),
            {key: value for key, value in summary.items() if key not in lacking},
            warnings={never: jnp.asarray(("payback_years" in lacking) & (income > 0))},
        )


@jax.jit
def _appraise(
    project: Project, investment: Number, energy: Number, income: Number
) -> tuple[dict[str, Number], Array]:
    flows: Flows = project.flows(investment, energy, income)
    found, discounted = project.appraise(flows)
    return found, jnp.append(-investment, discounted)


@jax.jit
def _earned(project: Project, harvest: EnergyYield) -> tuple[Array, Array]:
    """The kWh of a kWp in a year, and what they sell for."""
    energy, price = harvest.energy / harvest.rated_power / HOUR, jnp.asarray(project.price_per_kwh)
    for tariff in project.tariffs:
        price = jnp.where(tariff.mask(), tariff.price_per_kwh, price)
    income = (energy * price).sum()
    for charge in project.demand_charges:
        mask = charge.mask()
        income += charge.per_kw_month * (energy * mask / _DAYS[:, None]).sum() / mask.sum(1).max()
    return energy.sum(), income


def _modules(project: Project, case: Case, harvest: EnergyYield, records: Records) -> Number:
    if (costs := project.module_costs) is None:
        return 0.0
    receivers, cooling = records[ModuleMakeup].receivers, records.get(Parasitics)
    width, length = case.section("cell", Absorber).receiver_size()
    receiver = costs.cell_per_cm2 * width * length / CM2
    receiver += costs.sink_per_kg * cooling.sink_mass if cooling else 0
    module = costs.each + costs.aperture_per_m2 * harvest.aperture_area + receivers * receiver
    return 1000 * module / harvest.rated_power


def _sensitivities(
    project: Project, share: Number, investment: Number, energy: Number, income: Number
) -> dict[str, Number]:
    found: dict[str, Number] = {}
    for end, factor in ("low", 1 - share), ("high", 1 + share):
        cases = {
            "investment": (project, factor * investment, energy, income),
            "yield": (project, investment, factor * energy, factor * income),
            "price": (project, investment, energy, factor * income),
        }
        for key in _MOVED:
            if (value := getattr(project, key, None)) is not None and (is_traced(value) or value):
                moved = project.model_copy(update={key: factor * value})
                cases[key] = moved, investment, energy, income
        for name, own in cases.items():
            merits = _appraise(*own)[0]
            found |= {f"sensitivity.{name}.{end}.{key}": merits[key] for key in _SENSED}
    return found
