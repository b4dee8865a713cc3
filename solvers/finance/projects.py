"""A project's cash flows, for each kWp. Every flow falls at the end of a year."""

from abc import abstractmethod
from typing import Annotated, ClassVar, Literal, Self

import jax.numpy as jnp
import numpy as np
from jax import Array
from pydantic import Field, model_validator

from heliant.core.config import Config, Count, Fraction, NonNegative, Plugin, Positive, Real
from heliant.core.tree import Number, Tree
from heliant.errors import CaseError
from heliant.numerics.implicit import falling_roots
from heliant.solvers.finance.prices import DemandCharge, Learning, ModuleCosts, Outlay, Tariff

Rate = Annotated[Real, Field(gt=-0.5, lt=1)]  # a year, as a fraction
_Years = Annotated[Count, Field(le=100)]
_LOWEST_RATE, _HIGHEST_RATE = -0.9, 10.0


class Flows(Tree):
    investment: Number
    energy: Array
    income: Array
    costs: Array


class Project(Plugin):
    kind = "projects"
    default_type: ClassVar[str | None] = "pre_tax"
    type: str = "pre_tax"
    investment_per_kwp: Positive
    module_costs: ModuleCosts | None = None  # added to that
    learning: Learning | None = None
    yield_kwh_per_kwp: Positive | None = None  # else the year's, or the plant's
    price_per_kwh: NonNegative = 0.0
    tariffs: tuple[Tariff, ...] = ()  # in place of that price. The last that applies counts.
    demand_charges: tuple[DemandCharge, ...] = ()
    price_escalation: Rate = 0.0
    degradation: Annotated[Real, Field(ge=0, le=0.2)] = 0.005
    degrades: Literal["linear", "compound"] = "compound"
    om_fraction: Fraction = 0.0  # of the investment, each year
    om_per_kwp: NonNegative = 0.0
    om_escalation: Rate = 0.0
    outlays: tuple[Outlay, ...] = ()
    lifetime_years: _Years = 25
    sensitivity: Annotated[Real, Field(gt=0, lt=1)] | None = None  # by which each input is moved

    @model_validator(mode="after")
    def _spends_within_its_life(self) -> Self:
        for number, outlay in enumerate(self.outlays):
            if outlay.year > self.lifetime_years:
                raise CaseError(f"outlays.{number}.year", "is after lifetime_years. Move it.")
        return self

    @abstractmethod
    def appraise(self, flows: Flows) -> tuple[dict[str, Number], Array]:
        """Its figures of merit, and its discounted net flow in each year."""

    def years(self) -> np.ndarray:
        return np.arange(1.0, self.lifetime_years + 1)

    def flows(self, investment: Number, energy: Number, income: Number) -> Flows:
        """From a new plant's. The first year is already degraded and escalated once."""
        t, rate = jnp.asarray(self.years()), self.degradation
        left = jnp.maximum(1 - rate * t, 0) if self.degrades == "linear" else (1 - rate) ** t
        costs = (self.om_fraction * investment + self.om_per_kwp) * (1 + self.om_escalation) ** t
        costs += sum(own.per_kwp * (t == own.year) for own in self.outlays)
        return Flows(
            investment, energy * left, income * left * (1 + self.price_escalation) ** t, costs
        )

    def _merits(
        self, flows: Flows, rate: Number, tax: Number, allowed: Array
    ) -> tuple[dict[str, Number], Array]:
        """`allowed` is the depreciation. The net flows that it returns are not discounted."""
        discount, investment = (1 + rate) ** -jnp.asarray(self.years()), flows.investment
        net = (1 - tax) * (flows.income - flows.costs) + tax * allowed
        cost = investment + ((1 - tax) * flows.costs - tax * allowed) @ discount
        npv, energy = net @ discount - investment, flows.energy @ discount
        return {
            "investment_per_kwp": investment,
            "lcoe_per_kwh": cost / energy,
            "lcoe_before_tax_per_kwh": (investment + flows.costs @ discount) / energy,
            "life_cycle_cost_per_kwp": cost,
            "npv_per_kwp": npv,
            "annual_value_per_kwp": npv / discount.sum(),
            "irr": internal_rate(investment, net),
            "benefit_cost_ratio": (1 - tax) * flows.income @ discount / cost,
            "profitability_index": npv / investment,
            "payback_years": _payback(investment, net * discount),
            "simple_payback_years": _payback(investment, net),
        }, net


class PreTax(Project):
    discount_rate: Rate
    degrades: Literal["linear", "compound"] = "linear"

    def appraise(self, flows: Flows) -> tuple[dict[str, Number], Array]:
        found, net = self._merits(flows, self.discount_rate, 0.0, 0 * flows.costs)
        return found, net / (1 + self.discount_rate) ** jnp.asarray(self.years())


class Loan(Config):
    """Repaid in equal instalments."""

    share: Fraction
    rate: Rate
    years: _Years


class AfterTax(Project):
    """Equity pays a yearly dividend, and is repaid in the last year."""

    tax_rate: Annotated[Fraction, Field(lt=1)]
    depreciation_years: _Years = 20
    loan: Loan = Loan(share=0, rate=0, years=1)
    equity_return: Rate
    reinvestment_rate: Rate | None = None  # else the discount rate
    discount_rate: Rate | None = None  # else the WACC

    @model_validator(mode="after")
    def _repays_within_its_life(self) -> Self:
        if self.loan.years > self.lifetime_years:
            raise CaseError("loan.years", "is longer than lifetime_years. Shorten it.")
        return self

    def appraise(self, flows: Flows) -> tuple[dict[str, Number], Array]:
        t, life, investment = jnp.asarray(self.years()), self.lifetime_years, flows.investment
        paid = investment * self._financing()
        wacc = internal_rate(investment, paid)
        rate = wacc if self.discount_rate is None else self.discount_rate
        allowed = investment / self.depreciation_years * (t <= self.depreciation_years)
        found, net = self._merits(flows, rate, self.tax_rate, allowed)

        again = rate if self.reinvestment_rate is None else self.reinvestment_rate
        future = jnp.maximum(net, 0) @ (1 + again) ** (life - t)
        spent = investment + jnp.maximum(-net, 0) @ (1 + rate) ** -t
        balance = net - paid
        carried = balance @ (1 + jnp.where(balance > 0, again, wacc)) ** (life - t)
        return found | {
            "wacc": wacc,
            "net_irr": found["irr"] - wacc,
            "mnpv_per_kwp": future / (1 + rate) ** life - spent,
            "mirr": (future / spent) ** (1 / life) - 1,
            "rnpv_per_kwp": carried / (1 + rate) ** life,
            "lowest_balance_per_kwp": balance.cumsum().min(),
        }, net / (1 + rate) ** t

    def _financing(self) -> Array:
        """What lenders and owners get each year for 1 invested, less the tax saved on interest."""
        t, loan = jnp.asarray(self.years()), self.loan
        worth = (1 + loan.rate) ** -t * (t <= loan.years)
        instalment = loan.share / worth.sum()
        owed = instalment * worth[::-1].cumsum()[::-1] * (1 + loan.rate) ** (t - 1)
        equity = (1 - loan.share) * (self.equity_return + (t == self.lifetime_years))
        return instalment * (t <= loan.years) - self.tax_rate * loan.rate * owed + equity


def internal_rate(outlay: Number, returns: Array) -> Array:
    """NaN if no rate makes them worth it. Where there are several, it is the highest."""

    def surplus(rate: Array, given: tuple[Number, Array]) -> Array:
        return given[1] @ (1 + rate) ** -jnp.arange(1.0, given[1].size + 1) - given[0]

    rates = jnp.geomspace(1 + _HIGHEST_RATE, 1 + _LOWEST_RATE, 200) - 1
    gains = jnp.vectorize(lambda rate: surplus(rate, (outlay, returns)))(rates) > 0
    first = jnp.maximum(gains.argmax(), 1)
    found = falling_roots(surplus, rates[first], rates[first - 1], (outlay, returns))
    return jnp.where(gains.any() & ~gains[0], found, jnp.nan)


def _payback(outlay: Number, returns: Array) -> Array:
    """In years, between the ends of two. NaN if it never comes."""
    ahead = returns.cumsum() - outlay
    year = (ahead >= 0).argmax()
    last = jnp.where(returns[year] > 0, returns[year], 1)
    return jnp.where((ahead >= 0).any(), year + 1 - ahead[year] / last, jnp.nan)
