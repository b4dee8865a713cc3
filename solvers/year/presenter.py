"""The labels, plots and tables of a year."""

from collections.abc import Iterable, Iterator

import numpy as np

from heliant.results import StoredRecord, csv_export
from heliant.results.lines import ResultLine
from heliant.results.presenter import (
    Columns,
    Picture,
    Presenter,
    ResultKey,
)


class YearPresenter(Presenter):
    """Shows the yield and its losses, as far as the plant's meter if there is a plant."""

    keys = (
        ResultKey("year.dni_kwh_m2", "", "Direct irradiation"),
        ResultKey("year.rated_w", "", "Rating at CSTC"),
        ResultKey("year.energy_kwh", "", "Energy"),
        ResultKey("year.yield_kwh_per_kwp", "", "Yield"),
        ResultKey("year.performance_ratio", "", "Performance ratio"),
        ResultKey("year.spectral_factor", "", "Spectral factor"),
        ResultKey("year.cell_mean_c", "", "Cell temperature, by light"),
        ResultKey("year.cell_peak_c", "", "Cell temperature, peak"),
        ResultKey("year.check.energy_error", "", "Off the full chain, in energy"),
        ResultKey("year.check.rms_error", "", "Off the full chain, rms"),
        ResultKey("year.check.worst_error", "", "Off the full chain, at worst"),
    )
    file_names = ("year.csv",)

    def is_headline(self, key: str) -> bool:
        """A plant's own energy, yield and performance ratio take the place of the module's."""
        replaced = "year.energy_kwh", "year.yield_kwh_per_kwp", "year.performance_ratio"
        return key not in replaced or "plant" not in self.results.case["chain"]

    def pictures(self) -> Iterator[tuple[str, Iterable[Picture]]]:
        from heliant.solvers.year import plots

        yield "The year", plots.pictures(self.results)

    def csv_files(self) -> Iterator[tuple[str, Columns]]:
        if (steps := self.results.records.get("steps")) is not None:
            yield "year.csv", _steps(steps, self.results.records.get("plant_steps"))


class ReducedModelPresenter(Presenter):
    """Describes the results of building the reduced model, none of which is a headline."""

    def headlines(self) -> list[ResultLine]:
        return []


def _steps(steps: StoredRecord, plant: StoredRecord | None) -> Columns:
    columns = csv_export.dated(csv_export.columns_of(steps), steps.utc_offset_h)
    lit = columns.pop("daylight") > 0
    for name, values in csv_export.columns_of(plant).items() if plant else ():
        columns[f"plant_{name}"] = np.zeros(lit.size)
        columns[f"plant_{name}"][lit] = values
    return columns
