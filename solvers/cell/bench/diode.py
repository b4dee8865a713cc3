"""A cell's series resistance and ideality, taking it as one diode."""

import numpy as np

from heliant.core.config import Celsius, Count, Positive
from heliant.core.files import File
from heliant.core.tables import Quantity, TableReader, units
from heliant.core.units import VOLTS_PER_KELVIN, ZERO_CELSIUS
from heliant.errors import CaseError
from heliant.results.readings import FileReading
from heliant.solvers.cell.bench.lines import Line
from heliant.solvers.cell.measured import curve_files
from heliant.solvers.cell.measured.curve_files import Columns, CurrentUnit, MeasuredCurve
from heliant.studies.analysis import Comparison, Finding, Method

_LEAST_FORWARD = 0.1  # of Isc, through the diode; below it, the shunt and the noise take over
_DARK_DECADES = 2
_LIKELY_IDEALITY = 0.8, 12.0  # up to two for each of six junctions
_VOC = Quantity("Voc", "[vu](oc)?|(opencircuit)?voltage", units.VOLTAGE, True, True, unless="mpp?")
_LIGHT = Quantity("light", "[ij]sc|suns|concentration|irradiance", in_longer_names=True)


class _Diode(Method):
    file: File
    temperature_c: Celsius = 25.0
    cells: Count = 1  # in series

    def thermal_volts(self) -> float:
        return self.cells * VOLTS_PER_KELVIN * (self.temperature_c + ZERO_CELSIUS)

    def ideality_warnings(self, ideality: float) -> tuple[str, ...]:
        if _LIKELY_IDEALITY[0] < ideality < _LIKELY_IDEALITY[1]:
            return ()
        return (f"An ideality of {ideality:.3g} is unlikely. Check the columns, units and cells.",)


class SeriesResistance(_Diode):
    """Series resistance and ideality, from a light or dark I-V curve, or from several in suns."""

    dark: bool = False
    columns: Columns | None = None
    current_unit: CurrentUnit | None = None
    area_cm2: Positive | None = None
    isc_a: Positive | None = None  # for IEC 62108's slope of a dark curve

    def file_reading(self) -> FileReading:
        return curve_files.interpret(self.file, self.dark, self.columns, self.current_unit).reading

    def find(self) -> Finding:
        curves = curve_files.read(
            self.file, self.dark, self.columns, self.current_unit, self.area_cm2
        )
        if len({own.celsius for own in curves}) > 1:
            raise CaseError("file", "has curves at several temperatures. Keep one, or use fit.")
        curve = max(curves, key=MeasuredCurve.at_zero)
        # A dark curve delivers nothing beyond the meter's offset, wherever its sweep starts.
        delivered = curve.current[curve.voltage >= 0].max(initial=0)
        is_dark = delivered < (1e-2 if self.dark else 1e-3) * abs(curve.current).max()
        isc = 0.0 if is_dark else curve.at_zero()
        diode = isc - curve.current
        used = diode > (diode.max() / 10**_DARK_DECADES if is_dark else _LEAST_FORWARD * isc)
        voltage, current = curve.voltage[used], curve.current[used]
        line = Line.through([np.log(diode[used]), -current], voltage)
        slope, _, constant = line.coefficients
        figures = line.figure("series_resistance_ohm", 1) | line.figure(
            "ideality", 0, 1 / self.thermal_volts()
        )
        figures["saturation_current_a"] = np.exp(np.clip(-constant / slope, -700, 700))
        if not is_dark:
            figures["slope_at_voc_ohm"] = line.coefficients[1] + slope / isc
        if len(curves) > 1 and not is_dark:
            figures |= _between_lights(curves)
        if is_dark and self.isc_a:
            span = (diode >= 0.9 * self.isc_a) & (diode <= 1.6 * self.isc_a)
            if span.sum() < 10:
                raise CaseError("isc_a", "needs ten points between 0.9 and 1.6 times it.")
            figures |= Line.through([diode[span]], curve.voltage[span]).figure("dark_slope_ohm", 0)
        labels = "Current (A)", "Voltage (V)"
        notes = list(self.ideality_warnings(figures["ideality"]))
        if line.coefficients[1] < 0:
            notes.append(
                "The resistance is below zero: one diode does not describe this cell. Use heliant "
                "fit."
            )
        if not is_dark and curve.voltage[0] > curve.voltage[curve.current > 0][-1] / 2:
            notes.append("The curve starts far from short circuit, so Isc is extrapolated.")
        return Finding(
            figures,
            (Comparison("One diode", labels, current, voltage, line.values, "curve"),),
            tuple(notes),
        )


def _between_lights(curves: list[MeasuredCurve]) -> dict[str, float]:
    """Where all are the same current below their Isc, their junctions are at one voltage."""
    currents = np.array([own.at_zero() for own in curves])
    below = currents.min() / 2
    voltages = np.array(
        [
            np.interp(below - isc, np.maximum.accumulate(-own.current), own.voltage)
            for own, isc in zip(curves, currents, strict=True)
        ]
    )
    return {"between_lights_ohm": -np.polyfit(currents, voltages, 1)[0]}


class Ideality(_Diode):
    """Ideality from Voc against Isc or suns, which no series resistance affects."""

    def file_reading(self) -> FileReading:
        return self._read()[2]

    def _read(self) -> tuple[np.ndarray, np.ndarray, FileReading]:
        """The rising light, on any scale, and Voc."""
        reader = TableReader(self.file)
        volts, lights = reader.columns_of(_VOC), reader.columns_of(_LIGHT)
        if not (volts and lights) and len(reader.others()) != 2:
            problem = f"{reader.name} needs a column headed Voc, and one headed Isc or suns."
            raise CaseError("file", f"{problem} It has: {reader.choices()}.")
        column = (volts or reader.others(*lights))[0 if volts else -1]
        light = np.abs(reader.take((lights or reader.others(column))[0], _LIGHT))
        voc = curve_files.voltages(reader, column, _VOC)
        light, voc = reader.rising(np.where(light > 0, light, np.nan), voc)
        return light, voc, reader.finished("Voc against light")

    def find(self) -> Finding:
        light, voc, _ = self._read()
        logarithm = np.log(light)
        line = Line.through([logarithm], voc)
        labels = "ln of the light", "Voc (V)"
        figures = line.figure("ideality", 0, 1 / self.thermal_volts())
        return Finding(
            figures,
            (Comparison("Voc against light", labels, logarithm, voc, line.values, "curve"),),
            self.ideality_warnings(figures["ideality"]),
        )
