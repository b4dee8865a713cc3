"""Each subcell's voltage against the injected current, as electroluminescence gives it."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from heliant.core.case import Case
from heliant.core.config import Celsius, Count
from heliant.core.tables import TableReader, Unit
from heliant.engine.chain import Chain
from heliant.engine.model import Model
from heliant.errors import CaseError
from heliant.results.readings import FileReading
from heliant.solvers.cell.measured import curve_files
from heliant.solvers.cell.measured.curve_files import CURRENT, VOLTAGE, CurrentUnit
from heliant.solvers.cell.measured.probing import POINTS, area_cm2, cell_of, probe
from heliant.studies.fit.measurement import Measurement, Series, Trial, exposed

_MARGIN = 0.1  # V for each subcell, by which the probe goes beyond the measurement


class Luminescence(Measurement):
    temperature_c: Celsius | None = None
    # The current's and then each subcell's voltage's, from 1; else the headers tell.
    columns: tuple[Count, ...] = ()
    current_unit: CurrentUnit | None = None

    def file_reading(self) -> FileReading:
        return self._read()[-1]

    def _read(self) -> tuple[np.ndarray, np.ndarray, Unit, FileReading]:
        """The rising current, the voltages as [row, subcell], and the unit of the current."""
        reader = TableReader(self.file)
        totals = [i for i, label in enumerate(reader.labels) if "tot" in label.lower()]
        amps, volts = reader.columns_of(CURRENT), reader.columns_of(VOLTAGE)
        amps = [i for i in amps if i in totals] or amps
        columns = [reader.check_column(number, "columns") for number in self.columns]
        if not columns and len(amps) == 1:
            columns = [*amps, *(i for i in volts if i not in totals)]
        if len(columns) < 2:
            problem = f"are needed, to pick the current and then each voltage in {reader.name}"
            raise CaseError("columns", f"{problem} from: {reader.choices()}.")
        current, unit = curve_files.currents(reader, columns[0], self.current_unit)
        values = np.abs([current, *(curve_files.voltages(reader, i) for i in columns[1:])])
        values = values[:, reader.rows_with(*np.where(values > 0, values, np.nan))].T
        if not values.size:
            raise CaseError("file", f"{reader.name} has no row with a current and every voltage.")
        values = values[values[:, 0].argsort()]
        return values[:, 0], values[:, 1:], unit, reader.finished("electroluminescence")

    def series(self, model: Model) -> list[Series]:
        current, voltage, unit, reading = self._read()
        cell = cell_of(model)
        if voltage.shape[1] != (count := len(cell.subcells)):
            problem = f"must be the current's in {reading.name}, and then {count} of voltages."
            raise CaseError("columns", problem)
        current = current * curve_files.area_for(unit, area_cm2(cell), reading.name)

        ends = voltage.sum(axis=1)[[0, -1]] + count * _MARGIN * np.array([-1, 2])
        knots = np.linspace(max(ends[0], ends[1] / 10), ends[1], POINTS)
        model, light = exposed(model, 0.0, self.temperature_c)
        trial, measured = (
            Trial(model, partial(_voltages, current, knots), voltage.size, light),
            voltage.T.ravel(),
        )
        return [
            Series(
                self.name,
                [trial],
                np.tile(np.log10(current), count),
                measured,
                ("log₁₀ of the current (A)", "Each subcell's voltage (V)"),
                lambda own: (own - measured) / measured.mean(),
                usual_noise=3e-4,  # which is 1 % in current
            )
        ]


def _voltages(current: np.ndarray, knots: np.ndarray, chain: Chain, case: Case) -> Array:
    return _at(np.log(current), probe(knots, chain, case))


@jax.jit
def _at(logarithms: Array, found: Array) -> Array:
    def along(voltage: Array) -> Array:
        return jnp.interp(logarithms, jnp.log(-found[:, 0]), voltage, "extrapolate", "extrapolate")

    return jax.vmap(along, 1)(found[:, 2:]).ravel()
