"""A project's cash flows and figures of merit, by discounted cash flow analysis.

Money is in any one currency, per kWp. Rates are fractions per year. The investment is paid in year
0, and every other flow at the end of a year t = 1 … N, which is the axis of each array. The tests
reproduce published worked examples, before and after tax. NPV is the net present value, IRR the
internal rate of return, and LCOE the levelised cost of energy. A kWp is a kW of the modules'
rating.

The default degradation, lifetime and years of depreciation are assumed.
"""

from abc import abstractmethod
from typing import Annotated, ClassVar, Literal, Self

import jax.numpy as jnp
import numpy as np
from jax import Array
from pydantic import Field, model_validator

from heliant.core.config import Config, Count, Fraction, NonNegative, Plugin, Positive, Real
from heliant.core.tree import Number, Tree
from heliant.errors import CaseError
from heliant.numerics.implicit import bisect_roots
from heliant.solvers.finance.prices import DemandCharge, Learning, ModuleCosts, Outlay, Tariff

Rate = Annotated[Real, Field(gt=-0.5, lt=1)]  # a year, as a fraction
_Years = Annotated[Count, Field(le=100)]
# An internal rate of return is bracketed on this grid, on which 1 + rate moves by 2.4 % a step.
_LOWEST_RATE, _HIGHEST_RATE, _TRIAL_RATES = -0.9, 10.0, 200


class Flows(Tree):
    """The undiscounted flows of one kWp, before tax. The arrays run over the years from 1."""

    investment: Number
    energy: Array  # kWh
    income: Array
    costs: Array  # operation and maintenance, and single outlays


class Project(Plugin):
    """The costs and the income of one kWp of plant, in any one currency."""

    kind = "projects"
    default_type: ClassVar[str | None] = "pre_tax"
    type: str = "pre_tax"
    """The method of appraisal, such as "pre_tax" or "after_tax"."""
    investment_per_kwp: Positive
    """The cost of building the plant, in currency per kWp."""
    module_costs: ModuleCosts | None = None
    """Costs that follow the module's design. They are added to the investment."""
    learning: Learning | None = None
    """A learning curve, which scales the whole investment."""
    yield_kwh_per_kwp: Positive | None = None
    """The yearly yield of the new plant, in kWh/kWp. Give it only if no year is simulated."""
    price_per_kwh: NonNegative = 0.0
    """The price at which the energy is sold, in currency per kWh."""
    tariffs: tuple[Tariff, ...] = ()
    """Prices by month and hour, in place of `price_per_kwh`. The last that applies counts."""
    demand_charges: tuple[DemandCharge, ...] = ()
    """Monthly charges on peak demand that the plant saves, which count as income."""
    price_escalation: Rate = 0.0
    """The yearly rise of the prices, as a fraction."""
    degradation: Annotated[Real, Field(ge=0, le=0.2)] = 0.005
    """The yearly loss of yield, as a fraction."""
    degrades: Literal["linear", "compound"] = "compound"
    """Whether the yield after t years is 1 − d t (linear) or (1 − d)^t (compound) of
    the new one.
    """
    om_fraction: Fraction = 0.0
    """The yearly cost of operation and maintenance, as a fraction of the investment,
    such as 0.02.
    """
    om_per_kwp: NonNegative = 0.0
    """A further yearly cost of operation and maintenance, in currency per kWp."""
    om_escalation: Rate = 0.0
    """The yearly rise of the cost of operation and maintenance, as a fraction."""
    outlays: tuple[Outlay, ...] = ()
    """Single costs in given years, such as a new inverter."""
    lifetime_years: _Years = 25
    """The project's life, in years."""
    sensitivity: Annotated[Real, Field(gt=0, lt=1)] | None = None
    """The fraction by which the main inputs are lowered and raised for a table of sensitivities,
    such as 0.2.
    """

    @model_validator(mode="after")
    def _spends_within_its_life(self) -> Self:
        for number, outlay in enumerate(self.outlays):
            if outlay.year > self.lifetime_years:
                raise CaseError(f"outlays.{number}.year", "is after lifetime_years. Move it.")
        return self

    @abstractmethod
    def appraise(self, flows: Flows) -> tuple[dict[str, Number], Array]:
        """Return the figures of merit by their result keys, and each year's discounted net flow."""

    def years(self) -> np.ndarray:
        """The times of the yearly flows, 1 … N, in years."""
        return np.arange(1.0, self.lifetime_years + 1)

    def flows(self, investment: Number, energy: Number, income: Number) -> Flows:
        """Project a new plant's yearly energy and income over its life.

        The first year is already degraded and escalated once.
        """
        t = jnp.asarray(self.years())
        if self.degrades == "linear":
            relative_yield = jnp.maximum(1 - self.degradation * t, 0)
        else:
            relative_yield = (1 - self.degradation) ** t
        costs = (self.om_fraction * investment + self.om_per_kwp) * (1 + self.om_escalation) ** t
        costs += sum(jnp.where(t == outlay.year, outlay.per_kwp, 0.0) for outlay in self.outlays)
        incomes = income * relative_yield * (1 + self.price_escalation) ** t
        return Flows(investment, energy * relative_yield, incomes, costs)

    def _figures_of_merit(
        self, flows: Flows, rate: Number, tax: Number, depreciation: Array
    ) -> tuple[dict[str, Number], Array]:
        """Return the usual figures of merit, and each year's net flow before discounting.

        With PV for the present value at the discount `rate`, Σ x_t / (1 + rate)^t:

            net flow = (1 − tax) (income − costs) + tax × depreciation
            NPV = PV(net flow) − investment
            life-cycle cost = investment + PV((1 − tax) costs − tax × depreciation)
            LCOE = life-cycle cost / PV(energy)
        """
        discount, investment = (1 + rate) ** -jnp.asarray(self.years()), flows.investment
        net = (1 - tax) * (flows.income - flows.costs) + tax * depreciation
        life_cycle_cost = investment + ((1 - tax) * flows.costs - tax * depreciation) @ discount
        npv, energy = net @ discount - investment, flows.energy @ discount
        return {
            "investment_per_kwp": investment,
            "lcoe_per_kwh": life_cycle_cost / energy,
            "lcoe_before_tax_per_kwh": (investment + flows.costs @ discount) / energy,
            "life_cycle_cost_per_kwp": life_cycle_cost,
            "npv_per_kwp": npv,
            "annual_value_per_kwp": npv / discount.sum(),
            "irr": internal_rate(investment, net),
            "benefit_cost_ratio": (1 - tax) * flows.income @ discount / life_cycle_cost,
            "profitability_index": npv / investment,
            "payback_years": _payback_years(investment, net * discount),
            "simple_payback_years": _payback_years(investment, net),
        }, net


class PreTax(Project):
    """An appraisal with no tax and no financing, at a given discount rate."""

    discount_rate: Rate
    """The yearly discount rate, as a fraction, such as 0.07."""
    degrades: Literal["linear", "compound"] = "linear"
    """Whether the yield after t years is 1 − d t (linear) or (1 − d)^t (compound) of
    the new one.
    """

    def appraise(self, flows: Flows) -> tuple[dict[str, Number], Array]:
        figures, net = self._figures_of_merit(flows, self.discount_rate, 0.0, 0 * flows.costs)
        return figures, net / (1 + self.discount_rate) ** jnp.asarray(self.years())


class Loan(Config):
    """A loan that is repaid in equal yearly instalments."""

    share: Fraction
    """The fraction of the investment that is borrowed. The rest is equity."""
    rate: Rate
    """The yearly interest rate, as a fraction, such as 0.05."""
    years: _Years
    """The term of the loan, in years."""


class AfterTax(Project):
    """An appraisal with income tax, linear depreciation, and financing by a loan and equity.

    Equity pays a yearly dividend, and is repaid in the last year.
    """

    tax_rate: Annotated[Fraction, Field(lt=1)]
    """The tax on income, as a fraction, such as 0.25."""
    depreciation_years: _Years = 20
    """The years over which the investment is written off in equal parts. Parts that fall after
    the project's life save no tax, and get a warning."""
    loan: Loan = Loan(share=0, rate=0, years=1)
    """The borrowed part of the investment. By default there is none."""
    equity_return: Rate
    """The yearly dividend on the equity, as a fraction, such as 0.09."""
    reinvestment_rate: Rate | None = None
    """The yearly return on reinvested surpluses, as a fraction. By default it is the
    discount rate.
    """
    discount_rate: Rate | None = None
    """The yearly discount rate, as a fraction. By default it is the weighted average cost of
    capital (WACC).
    """

    @model_validator(mode="after")
    def _repays_within_its_life(self) -> Self:
        if self.loan.years > self.lifetime_years:
            raise CaseError("loan.years", "is longer than lifetime_years. Shorten it.")
        return self

    def appraise(self, flows: Flows) -> tuple[dict[str, Number], Array]:
        """Return the usual figures of merit, and those that allow for financing and reinvestment.

        The WACC is the internal rate of the payments to lenders and owners. The modified NPV and
        IRR compound each surplus to the last year at the reinvestment rate, and discount each
        deficit. The real NPV (RNPV) compounds the balance that is left after those payments: a
        surplus at the reinvestment rate, and a deficit at the WACC.
        """
        t, life, investment = jnp.asarray(self.years()), self.lifetime_years, flows.investment
        payments = investment * self._payments_to_capital()
        wacc = internal_rate(investment, payments)
        rate = wacc if self.discount_rate is None else self.discount_rate
        yearly_write_off = investment / self.depreciation_years
        depreciation = jnp.where(t <= self.depreciation_years, yearly_write_off, 0.0)
        figures, net = self._figures_of_merit(flows, rate, self.tax_rate, depreciation)

        reinvestment = rate if self.reinvestment_rate is None else self.reinvestment_rate
        future_surplus = jnp.maximum(net, 0) @ (1 + reinvestment) ** (life - t)
        present_outlay = investment + jnp.maximum(-net, 0) @ (1 + rate) ** -t
        balance = net - payments
        future_balance = balance @ (1 + jnp.where(balance > 0, reinvestment, wacc)) ** (life - t)
        return figures | {
            "wacc": wacc,
            "net_irr": figures["irr"] - wacc,
            "mnpv_per_kwp": future_surplus / (1 + rate) ** life - present_outlay,
            "mirr": (future_surplus / present_outlay) ** (1 / life) - 1,
            "rnpv_per_kwp": future_balance / (1 + rate) ** life,
            "lowest_balance_per_kwp": balance.cumsum().min(),
        }, net / (1 + rate) ** t

    def _payments_to_capital(self) -> Array:
        """The yearly payments to lenders and owners per unit invested, less the tax saved."""
        t, loan = jnp.asarray(self.years()), self.loan
        in_term = t <= loan.years
        discount = jnp.where(in_term, (1 + loan.rate) ** -t, 0.0)
        instalment = loan.share / discount.sum()
        # The debt at the start of a year is the value then of the instalments still to come.
        debt = instalment * discount[::-1].cumsum()[::-1] * (1 + loan.rate) ** (t - 1)
        tax_saved_on_interest = self.tax_rate * loan.rate * debt
        equity_repaid = jnp.where(t == self.lifetime_years, 1.0, 0.0)
        to_owners = (1 - loan.share) * (self.equity_return + equity_repaid)
        return jnp.where(in_term, instalment, 0.0) - tax_saved_on_interest + to_owners


def internal_rate(outlay: Number, returns: Array) -> Array:
    """The internal rate of return: the r at which Σ returns_t / (1 + r)^t equals the outlay.

    It is sought from −90 % to 1000 % a year. It is the highest if there are several, and NaN if
    there is none. The root is found by bisection in JAX, so that it has a derivative.
    """

    def npv(rate: Array, cash: tuple[Number, Array]) -> Array:
        invested, yearly = cash
        return yearly @ (1 + rate) ** -jnp.arange(1.0, yearly.size + 1) - invested

    falling_rates = jnp.geomspace(1 + _HIGHEST_RATE, 1 + _LOWEST_RATE, _TRIAL_RATES) - 1
    pays = jnp.vectorize(lambda rate: npv(rate, (outlay, returns)))(falling_rates) > 0
    first = jnp.maximum(pays.argmax(), 1)
    root = bisect_roots(npv, falling_rates[first], falling_rates[first - 1], (outlay, returns))
    return jnp.where(pays.any() & ~pays[0], root, jnp.nan)


def _payback_years(outlay: Number, returns: Array) -> Array:
    """The time at which the returns first add up to the outlay, or NaN if they never do.

    It is interpolated linearly within the year.
    """
    cumulative = returns.cumsum() - outlay
    year = (cumulative >= 0).argmax()
    last_return = jnp.where(returns[year] > 0, returns[year], 1)
    return jnp.where((cumulative >= 0).any(), year + 1 - cumulative[year] / last_return, jnp.nan)
