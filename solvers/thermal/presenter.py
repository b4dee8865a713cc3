"""The labels, plots and tables of the receiver's heat, its enclosure and its transients."""

from collections.abc import Iterable, Iterator

from heliant.results import csv_export
from heliant.results.presenter import (
    Columns,
    Picture,
    Presenter,
    ResultKey,
)


class ThermalPresenter(Presenter):
    """Shows the steady temperatures of the receiver."""

    keys = (
        ResultKey("thermal.cell_peak_c", "", "Cell temperature, peak"),
        ResultKey("thermal.cell_mean_c", "", "Cell temperature, mean"),
        ResultKey("thermal.hottest_receiver_c", "", "Peak in the hottest receiver"),
        ResultKey("thermal.heat_w", "", "Heat"),
        ResultKey("thermal.circuit_heat_w", "", "of which from mismatch"),
        ResultKey("thermal.mesh_error_k", "", "Error of the mesh"),
        ResultKey("thermal.resistance_k_w", "", "Resistance, cell to ambient"),
        ResultKey("thermal.sink.mass_kg", "", "Mass of the sink"),
        ResultKey("thermal.coolant_outlet_c", "", "Coolant at the outlet"),
        ResultKey("thermal.recovered_w", "", "Heat recovered"),
        ResultKey("thermal.pressure_drop_pa", "", "Pressure drop"),
        ResultKey("thermal.pump_w", "", "Pump"),
    )

    def pictures(self) -> Iterator[tuple[str, Iterable[Picture]]]:
        from heliant.solvers.thermal import plots

        yield "Heat and temperature", plots.temperatures(self.results)
        yield "The receiver and its sink", plots.receiver(self.results)


class EnclosurePresenter(Presenter):
    """Shows the temperatures within the module."""

    keys = (
        ResultKey("enclosure.lens_c", "", "Lens temperature"),
        ResultKey("enclosure.air_c", "", "Air inside"),
    )


class TransientPresenter(Presenter):
    """Shows the receiver through an event."""

    keys = (
        ResultKey("transient.cell_highest_c", "", "Cell's peak, highest"),
        ResultKey("transient.cell_lowest_c", "", "Cell's peak, lowest"),
        ResultKey("transient.cell_final_c", "", "Cell's peak, at the end"),
        ResultKey("transient.time_to_limit_s", "", "Time to its limit"),
        ResultKey("transient.duration_s", "", "Duration"),
        ResultKey("transient.electric_energy_j", "", "Electric energy"),
    )
    file_names = ("transient.csv",)

    def pictures(self) -> Iterator[tuple[str, Iterable[Picture]]]:
        from heliant.solvers.thermal import plots

        yield "Through time", plots.history(self.results)

    def csv_files(self) -> Iterator[tuple[str, Columns]]:
        if (history := self.results.records.get("history")) is not None:
            yield "transient.csv", csv_export.columns_of(history)
