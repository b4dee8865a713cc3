"""The published empirical models of a cell's temperature: from the weather, the sink, or Voc.

Each function is named for its author or its standard, and returns °C. The direct normal irradiance
(DNI) is in W/m², and the wind in m/s. CSTC, the concentrator standard test conditions, are
1000 W/m² and a cell at 25 °C. The coefficients hold only for the module and the weather that they
are fitted to. The names of the functions and of their coefficients are result keys.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from heliant.core.units import ONE_SUN, REFERENCE_TEMPERATURE, VOLTS_PER_KELVIN, ZERO_CELSIUS
from heliant.solvers.field.perceptron import Perceptron
from heliant.solvers.field.regression import linear, nonlinear

Values = np.ndarray  # one for each row of a log

_NETWORK_NODES = 5
_MIN_NETWORK_ROWS = 100  # about four for each of its 26 weights


def almonacid(
    air_c: Values, dni: Values, wind: Values, k_per_w_m2: float, k_per_m_s: float
) -> Values:
    """Almonacid's linear model: T = T_air + a DNI + b wind, where b is negative."""
    return air_c + k_per_w_m2 * dni + k_per_m_s * wind


def hornung(
    air_c: Values, dni: Values, wind: Values, k_per_w_m2: float, wind_m_s: float, floor: float
) -> Values:
    """Hornung's model: T = T_air + m (exp(−wind / (2 v₀)) + c) DNI.

    `k_per_w_m2` is m, `wind_m_s` is v₀, and `floor` is c, the part that no wind removes.
    """
    return air_c + k_per_w_m2 * (np.exp(-0.5 * wind / wind_m_s) + floor) * dni


def king(sink_c: Values, dni: Values, rise_k: float) -> Values:
    """King's model: T = T_sink + ΔT DNI / (1000 W/m²).

    Rubio's model is the same, with the rise given for each W/m².
    """
    return sink_c + rise_k * dni / ONE_SUN


def fernandez(
    sink_c: Values, dni: Values, power_w: Values, resistance_k_w: float, collecting_m2: float
) -> Values:
    """Fernández's model, for the whole module: T = T_sink + R (A DNI − P).

    `collecting_m2` is A, the module's aperture times its optical efficiency.
    """
    return sink_c + resistance_k_w * (collecting_m2 * dni - power_w)


def iec_60904_5(
    voc_v: Values, light: Values, reference_v: float, diodes: float, v_per_k: float
) -> Values:
    """The equivalent cell temperature of IEC 60904-5, from the open-circuit voltage.

    It solves Voc = Voc_CSTC + N n (kT / q) ln(light) + β (T − 298.15 K) for T. `light` is the DNI
    or Isc over that at CSTC, `diodes` is N n, the cells times their ideality, and `v_per_k` is β.
    """
    slope = diodes * VOLTS_PER_KELVIN * np.log(light) + v_per_k
    return (voc_v - reference_v + v_per_k * REFERENCE_TEMPERATURE) / slope - ZERO_CELSIUS


def peharz(voc_v: Values, isc_a: Values, a1: float, a2: float, b1: float, b2: float) -> Values:
    """Peharz's model, which solves Voc = a₁ ln Isc + a₂ + (b₁ ln Isc + b₂) T for T in °C."""
    return (voc_v - a1 * np.log(isc_a) - a2) / (b1 * np.log(isc_a) + b2)


class TemperatureFit(NamedTuple):
    """One model, fitted to a log."""

    name: str
    coefficients: dict[str, float]
    cell_c: np.ndarray  # its prediction for every row


def fit_all(rows: pd.DataFrame, is_fitted: np.ndarray) -> Iterator[TemperatureFit]:
    """Fit each model that the log has the columns for to its `temp_cell`, in the fitted rows."""
    columns = {name: rows[name].to_numpy() for name in rows}
    cell, air = columns["temp_cell"], columns["temp_air"]
    dni, wind, power = columns["dni"], columns["wind_speed"], columns["p_mp"]

    def regress(terms: Sequence[np.ndarray], values: np.ndarray) -> list[float]:
        return linear([term[is_fitted] for term in terms], values[is_fitted])

    def result(model: Callable[..., Values], *inputs: Values, **fitted: float) -> TemperatureFit:
        return TemperatureFit(model.__name__, fitted, model(*inputs, **fitted))

    def hornung_errors(parameters: list[float]) -> np.ndarray:
        m, log_wind, floor = parameters  # the logarithm keeps the wind's scale positive
        errors = hornung(air, dni, wind, m, np.exp(log_wind), floor) - cell
        return errors[is_fitted] / 100  # so that 1 K weighs as 1 % does

    a, b = regress([dni, wind], cell - air)
    yield result(almonacid, air, dni, wind, k_per_w_m2=a, k_per_m_s=b)

    # The starts and scales are assumed: m in K per W/m², ln(v₀ in m/s), and c.
    m, log_wind, floor = nonlinear(hornung_errors, start=[0.03, 0.3, 0.5], scales=[0.1, 2, 3])
    yield result(hornung, air, dni, wind, k_per_w_m2=m, wind_m_s=np.exp(log_wind), floor=floor)

    if is_fitted.sum() >= _MIN_NETWORK_ROWS:
        weather = np.column_stack([air, dni, wind])
        network = Perceptron.trained(weather[is_fitted], (cell - air)[is_fitted], _NETWORK_NODES)
        yield TemperatureFit("neural_network", {}, air + network(weather))

    if (sink := columns.get("temp_sink")) is not None:
        (rise,) = regress([dni / ONE_SUN], cell - sink)
        yield result(king, sink, dni, rise_k=rise)
        rise_per_dni, resistance = regress([dni, -power], cell - sink)
        area = rise_per_dni / resistance
        yield result(fernandez, sink, dni, power, resistance_k_w=resistance, collecting_m2=area)

    if (voc := columns.get("v_oc")) is not None:
        light, ones = dni / ONE_SUN, np.ones(len(rows))
        diode_term = VOLTS_PER_KELVIN * (cell + ZERO_CELSIUS) * np.log(light)
        reference, diodes, beta = regress([ones, diode_term, cell - 25], voc)
        yield result(iec_60904_5, voc, light, reference_v=reference, diodes=diodes, v_per_k=beta)
        if (isc := columns.get("i_sc")) is not None:
            a1, a2, b1, b2 = regress([np.log(isc), ones, cell * np.log(isc), cell], voc)
            yield result(peharz, voc, isc, a1=a1, a2=a2, b1=b1, b2=b2)
