"""Light and dark I-V curves, for a fit."""

from collections.abc import Callable
from functools import partial
from typing import ClassVar, Literal

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from heliant.core.case import Case
from heliant.core.config import Positive
from heliant.core.records import ModuleCurve
from heliant.engine.chain import Chain
from heliant.engine.model import Model
from heliant.errors import CaseError
from heliant.numerics.spline import Spline
from heliant.results.readings import FileReading
from heliant.solvers.cell.measured import curve_files
from heliant.solvers.cell.measured.curve_files import Columns, CurrentUnit, MeasuredCurve
from heliant.solvers.cell.measured.probing import POINTS, area_cm2, cell_of, probe
from heliant.studies.fit.measurement import Indoors, Series, Trial, exposed, records_of


class MeasuredLightCurve(Indoors):
    is_dark: ClassVar[bool] = False
    of: Literal["cell", "module"] | None = None  # else the module, if there is one and no `suns`
    columns: Columns | None = None
    current_unit: CurrentUnit | None = None  # else the header's, or amperes
    # Errors are relative above this current, and absolute below. Else Isc, or the dark noise.
    floor_a: Positive | None = None

    def file_reading(self) -> FileReading:
        return curve_files.interpret(
            self.file, self.is_dark, self.columns, self.current_unit
        ).reading

    def series(self, model: Model) -> list[Series]:
        area = area_cm2(cell_of(model))
        curves = curve_files.read(self.file, self.is_dark, self.columns, self.current_unit, area)
        return [self._one(model, curve) for curve in curves]

    def _one(self, model: Model, curve: MeasuredCurve) -> Series:
        voltage, current = curve.voltage, curve.current
        suns = 0.0 if self.is_dark else self.suns if curve.suns is None else curve.suns
        model, light = exposed(
            model, suns, self.temperature_c if curve.celsius is None else curve.celsius
        )
        if (has_module := "module" in model.case.chain) < (self.of == "module"):
            raise CaseError("of", "needs a light curve with no suns, and a module in the chain.")
        noise = max(30 * current[voltage > 0].max(initial=0), 1e-7 * abs(current).max())
        if suns != 0 and current.max() <= 0.02 * abs(current).max():
            raise CaseError("file", "delivers no power. Is it a dark curve?")
        floor = self.floor_a or (noise if suns == 0 else current.max())
        softened = np.arcsinh(current / floor)

        predict: Callable[[Chain, Case], Array] = partial(_of_module, voltage)
        if not has_module or self.of == "cell":
            predict = partial(_of_cell, voltage, _spread(voltage, softened), floor, suns == 0)
        said = {"suns": curve.suns, "c": curve.celsius}
        name = " ".join(
            [self.name, self.type, *(f"{x:g}{k}" for k, x in said.items() if x is not None)]
        )
        clipped = f"{name}: {curve.clipped} points at the source's current limit are left out."
        return Series(
            name,
            [Trial(model, predict, voltage.size, light)],
            voltage,
            current,
            ("Voltage (V)", "Current (A)"),
            lambda own: jnp.arcsinh(own / floor) - softened,
            "log" if suns == 0 else "curve",
            notes=(clipped,) * bool(curve.clipped),
        )


class MeasuredDarkCurve(MeasuredLightCurve):
    is_dark = True


def _spread(voltage: np.ndarray, softened: np.ndarray) -> np.ndarray:
    """The voltages to solve at: evenly along the curve's own length."""
    falling = np.minimum.accumulate(softened)
    length = np.hypot(np.diff(voltage) / np.ptp(voltage), np.diff(falling) / np.ptp(falling))
    along = np.append(0, length.cumsum())
    return np.interp(np.linspace(0, along[-1], POINTS), along, voltage)


def _of_cell(
    voltage: np.ndarray, knots: np.ndarray, floor: float, rises: bool, chain: Chain, case: Case
) -> Array:
    way = slice(None, None, 1 if rises else -1)
    found = probe(knots[way], chain, case)[way]
    return _between(voltage, knots, found[:, 0] / floor, found[:, 1] / floor) * floor


@jax.jit
def _between(voltage: Array, knots: Array, current: Array, slope: Array) -> Array:
    """On the scale where a diode is nearly straight."""
    return jnp.sinh(Spline(knots, jnp.arcsinh(current), slope / jnp.hypot(1, current))(voltage))


def _of_module(voltage: np.ndarray, chain: Chain, case: Case) -> Array:
    records, validity = records_of(chain.needed_for("module"), case)
    curve = records[ModuleCurve]
    return validity * jnp.interp(voltage, curve.voltage, curve.current, right="extrapolate")
