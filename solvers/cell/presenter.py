"""The labels, plots and tables of the cell and of its characterization."""

from collections.abc import Iterable, Iterator

from heliant.results.presenter import (
    Columns,
    Picture,
    Presenter,
    ResultKey,
)


class CellPresenter(Presenter):
    """Shows the cell's I-V curve."""

    keys = (
        ResultKey("cell.pmp_w", "", "Maximum power"),
        ResultKey("cell.voc_v", "", "Open-circuit voltage"),
        ResultKey("cell.isc_a", "", "Short-circuit current"),
        ResultKey("cell.fill_factor", "", "Fill factor"),
        ResultKey("cell.efficiency", "", "Efficiency"),
        ResultKey("cell.temperature_c", "", "Temperature"),
        ResultKey("cell.mesh_error_w", "", "Error of the mesh"),
        ResultKey("cell.array_pmp_w", "", "Maximum powers of the array"),
    )
    file_names = ("iv.csv",)

    def pictures(self) -> Iterator[tuple[str, Iterable[Picture]]]:
        from heliant.report import curves

        yield (
            "Current and voltage",
            curves.iv_curve(self.results, "cell", "One unshaded cell, or an array's central one."),
        )

    def csv_files(self) -> Iterator[tuple[str, Columns]]:
        """The module's curve if there is one, and else the cell's."""
        if (curve := self.results.curve) is not None:
            columns = {"voltage_v": curve.voltage, "current_a": curve.current}
            yield "iv.csv", columns | {"power_w": curve.voltage * curve.current}


class CharacterizationPresenter(Presenter):
    """Shows the cell as a laboratory would measure it."""

    keys = (
        ResultKey("characterization.ideal_w", "", "Power with no loss"),
        ResultKey("characterization.losses_w.*", "", "Lost to {}"),
        ResultKey("characterization.pmp_per_k", "", "Power with temperature"),
        ResultKey("characterization.voc_per_k", "", "Voc with temperature"),
        ResultKey("characterization.isc_per_k", "", "Isc with temperature"),
    )

    def pictures(self) -> Iterator[tuple[str, Iterable[Picture]]]:
        from heliant.solvers.cell import plots

        yield "The cell against light and temperature", plots.sweeps(self.results)
        yield "Inside the cell", plots.interior(self.results)
