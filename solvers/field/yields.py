"""The yields of IEC 61724 with the DNI as the reference, and the split of the capture loss.

Energies are in Wh, and yields in kWh/kWp, which are hours at the rated power. Both are totals over
the log's sound rows. The yields follow a published summary of the standard, and were not checked
against its text. The split is our own regression.

DNI is the direct normal irradiance in W/m², SMR is a spectral matching ratio, and temperatures are
in °C.
"""

from itertools import pairwise

import numpy as np
import pandas as pd

from heliant.core.units import ONE_SUN
from heliant.solvers.field.logs.ranges import SYSTEM_FLOWS
from heliant.solvers.field.regression import linear

_HOUR = pd.Timedelta(hours=1)
_GAP_FACTOR = 1.5  # an interval this many times the usual one has lost a row
_STEADY_INTERVALS, _STEADY_SPREAD = 6, 1.2  # in a steady run, and its longest over its shortest
_COARSE_INTERVAL_H = 1.5  # over an hour, so that an hourly clock may drift
_MAX_INTERVAL_H = 6.0  # beyond which the rows are spot readings, and do not follow the day
_SMR_MID_BOT_RANGE = 0.7, 1.3  # beyond which the regression is not extrapolated


def _interval_hours(measured: pd.DataFrame) -> pd.Series:
    """The hours from each row to the next."""
    return -measured["time"].diff(-1) / _HOUR


def _row_hours(measured: pd.DataFrame) -> pd.Series:
    """The hours that each row stands for. A gap in the log counts as one usual interval.

    A logger's rate may be changed, so the usual interval is that of the latest steady run of rows.
    With no such run, it is the median. A spot reading, such as one each noon, stands for an hour.
    """
    intervals = _interval_hours(measured)
    ahead = intervals[::-1].rolling(_STEADY_INTERVALS)
    is_steady = ahead.max() < _STEADY_SPREAD * ahead.min()
    usual = ahead.median().where(is_steady)[::-1].ffill().bfill().fillna(intervals.median())
    usual = usual.where(usual <= _MAX_INTERVAL_H, 1.0)
    return intervals.where(intervals < _GAP_FACTOR * usual, usual)


def yields(
    measured: pd.DataFrame, rated_w: float, aperture_m2: float | None, notes: list[str]
) -> dict[str, float]:
    """The yields, losses and performance ratios of the whole log, by their result keys.

    The reference yield is ∫ DNI dt / (1000 W/m²), and the array yield ∫ P dt / rated power. The
    final yield is the array's times the load efficiency, and needs a column of AC or load power.
    """
    hours, interval = _row_hours(measured), _interval_hours(measured).median()
    spacing = f"The log's rows are {interval:.3g} h apart"
    if interval > _MAX_INTERVAL_H:
        notes.append(f"{spacing}. The yields count one hour for each, and not the time between.")
    elif interval > _COARSE_INTERVAL_H:
        notes.append(f"{spacing}, so the yields follow the day only roughly.")
    reference = float(measured["dni"].clip(0) @ hours) / ONE_SUN
    array = float(measured["p_mp"] @ hours)
    figures = {
        "hours": float(hours.sum()),
        "reference_kwh_per_kwp": reference,
        "array_kwh_per_kwp": array / rated_w,
        "capture_loss_kwh_per_kwp": reference - array / rated_w,
        "dc_performance_ratio": array / rated_w / reference,
    }
    if aperture_m2:
        figures["array_efficiency"] = array / (aperture_m2 * ONE_SUN * reference)
    if flows := _balance_of_complete_rows(measured, hours, notes):
        final = array / rated_w * flows["load_efficiency"]
        figures |= flows | {"final_kwh_per_kwp": final, "performance_ratio": final / reference}
        figures["system_loss_kwh_per_kwp"] = array / rated_w * (1 - flows["system_efficiency"])
    return figures


def _balance_of_complete_rows(
    measured: pd.DataFrame, hours: pd.Series, notes: list[str]
) -> dict[str, float]:
    """The `system_balance` of the rows that have every logged flow, or nothing if there is none.

    A missing value is unknown, and not zero. A column with no value at all is taken as not logged.
    """
    logged = []
    for name in SYSTEM_FLOWS:
        if name in measured and measured[name].notna().any():
            logged.append(name)
        elif name in measured:
            notes.append(f"{name} has no usable value, and is left out.")
    if "p_ac" not in logged and "p_load" not in logged:
        return {}
    is_complete = measured[logged].notna().all(axis=1)

    def energy(name: str) -> float:
        return float((measured[name] * hours)[is_complete].sum()) if name in logged else 0.0

    array = float((measured["p_mp"] * hours)[is_complete].sum())
    if not is_complete.all():
        names = " or ".join(name for name in logged if measured[name].isna().any())
        missing = f"{names} is missing in {(~is_complete).sum():,} rows."
        if array <= 0:
            notes.append(f"{missing} The rest have no DC energy, so there is no final yield.")
            return {}
        notes.append(
            f"{missing} The final yield takes the system's efficiency from the rest. Write 0 "
            "where no power flowed."
        )
    return system_balance(
        array,
        to_grid=energy("p_ac"),
        load=energy("p_load"),
        to_storage=energy("p_storage"),
        backup=energy("p_backup"),
    )


def system_balance(
    array: float, to_grid: float, load: float, to_storage: float, backup: float
) -> dict[str, float]:
    """The array's share of the supply, and the efficiencies of the balance of system.

    The arguments are the net energies of a period. A negative flow to the grid or to storage is a
    supply.
    """
    supplied = array + backup + max(-to_grid, 0) + max(-to_storage, 0)
    used = load + max(to_grid, 0) + max(to_storage, 0)
    return {
        "array_fraction": array / supplied,
        "load_efficiency": used / supplied,
        "system_efficiency": (load + to_storage + to_grid) / (array + backup),
    }


def capture_losses(
    measured: pd.DataFrame, rows: pd.DataFrame, rated_w: float, loss_per_k: float
) -> dict[str, float]:
    """Split the capture loss of all the `measured` rows by its causes, in kWh/kWp.

    The usable `rows` are fitted by ln(P / DNI / thermal factor) = constant + spectrum + lens.
    The spectrum's part is a parabola in Z = (SMR − 1) / (SMR + 1), or else in ln(air mass / 1.5),
    plus a line in the SMR of the middle to the bottom subcell. The lens's is a parabola in the
    air's temperature, and is zero at the 20 °C of the ratings. The factors are then applied in
    turn to the reference yield, so the shares depend on that order.

    The thermal factor is 1 − `loss_per_k` (T − 25 °C), with T the cell's temperature.
    """

    def spectral_index(table: pd.DataFrame) -> pd.Series:
        if "smr_top_mid" not in rows:
            return np.log(table["air_mass"] / 1.5)
        return (table["smr_top_mid"] - 1) / (table["smr_top_mid"] + 1)

    def terms(table: pd.DataFrame) -> list[np.ndarray]:
        """Three terms for the spectrum and two for the lens, each held within its range."""
        fitted_z = spectral_index(rows)
        z = spectral_index(table).fillna(0).clip(fitted_z.min(), fitted_z.max()).to_numpy()
        air = table["temp_air"].clip(rows["temp_air"].min(), rows["temp_air"].max()).to_numpy()
        if "smr_mid_bot" in rows:
            infrared = (table["smr_mid_bot"].fillna(1).clip(*_SMR_MID_BOT_RANGE) - 1).to_numpy()
        else:
            infrared = np.zeros_like(z)
        return [z, z**2, infrared, air - 20, (air - 20) ** 2]

    def thermal_factor(table: pd.DataFrame) -> pd.Series:
        return 1 - loss_per_k * (table["cell_c"] - 25)

    log_efficiency = np.log(rows["p_mp"] / rows["dni"] / thermal_factor(rows)).to_numpy()
    _, *coefficients = linear([np.ones(len(rows)), *terms(rows)], log_efficiency)
    effects = np.array(coefficients)[:, None] * np.array(terms(measured))
    spectral_factor, lens_factor = np.exp(effects[:3].sum(axis=0)), np.exp(effects[3:].sum(axis=0))

    hours = _row_hours(measured)
    reference = (measured["dni"].clip(0) * hours / ONE_SUN).to_numpy()
    after_each = np.cumprod(
        [reference, spectral_factor, thermal_factor(measured), lens_factor], axis=0
    )
    levels = [*after_each.sum(axis=1), measured["p_mp"] @ hours / rated_w]
    causes = "spectrum", "cell_temperature", "lens_temperature", "other"
    return {
        cause: float(before - after)
        for cause, (before, after) in zip(causes, pairwise(levels), strict=True)
    }
