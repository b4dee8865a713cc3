"""The labels and plots of the wired module."""

from collections.abc import Iterable, Iterator

from heliant.results.presenter import (
    Picture,
    Presenter,
    ResultKey,
)


class ModulePresenter(Presenter):
    """Shows the module's I-V curve."""

    keys = (
        ResultKey("module.pmp_w", "", "Maximum power"),
        ResultKey("module.net_w", "", "Less the pump"),
        ResultKey("module.mismatch_w", "", "Lost to mismatch"),
        ResultKey("module.vmp_v", "", "Voltage at maximum power"),
        ResultKey("module.imp_a", "", "Current at maximum power"),
        ResultKey("module.voc_v", "", "Open-circuit voltage"),
        ResultKey("module.isc_a", "", "Short-circuit current"),
        ResultKey("module.fill_factor", "", "Fill factor"),
        ResultKey("module.efficiency", "", "Efficiency"),
    )

    def is_headline(self, key: str) -> bool:
        return key != "module.net_w" or "thermal.pump_w" in self.results.summary

    def pictures(self) -> Iterator[tuple[str, Iterable[Picture]]]:
        from heliant.report import curves

        yield "Current and voltage", curves.iv_curve(self.results, "module", "The module.")
