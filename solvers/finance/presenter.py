"""The labels, plots and tables of a project's finances."""

from collections.abc import Iterable, Iterator

from heliant.results.presenter import (
    Picture,
    Presenter,
    ResultKey,
    ResultTable,
)


class FinancePresenter(Presenter):
    """Shows the cost of the energy, and what it is most sensitive to."""

    keys = (
        ResultKey("finance.investment_per_kwp", "", "Investment"),
        ResultKey("finance.lcoe_per_kwh", "", "Levelised cost"),
        ResultKey("finance.wacc", "", "WACC"),
        ResultKey("finance.npv_per_kwp", "", "Net present value"),
        ResultKey("finance.irr", "", "Internal rate of return"),
        ResultKey("finance.benefit_cost_ratio", "", "Benefit over cost"),
        ResultKey("finance.payback_years", "", "Discounted payback"),
    )

    def tables(self) -> Iterator[ResultTable]:
        results = self.results
        if moved := results.under("finance.sensitivity"):
            keys = "lcoe_per_kwh", "npv_per_kwp", "irr"

            def span(name: str, key: str) -> str:
                ends = (moved.get(f"{name}.{end}.{key}") for end in ("low", "high"))
                return " to ".join("none" if own is None else f"{own:.4g}" for own in ends)

            names = dict.fromkeys(key.partition(".")[0] for key in moved)
            title = f"With each input {results.case['finance']['sensitivity']:.0%} lower and higher"
            header = "", "LCOE", "NPV", "IRR"
            yield ResultTable(
                title, header, [(own, *(span(own, key) for key in keys)) for own in names]
            )

    def pictures(self) -> Iterator[tuple[str, Iterable[Picture]]]:
        from heliant.solvers.finance import plots

        yield "Cash", plots.cash(self.results)
