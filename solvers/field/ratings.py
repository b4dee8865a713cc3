"""A module's rated power in W at the two conditions of IEC 62670-1, from an outdoor log.

The concentrator standard test conditions (CSTC) are a direct normal irradiance (DNI) of 1000 W/m²,
with the cell at 25 °C. The standard operating conditions (CSOC) are 900 W/m², with the air at 20 °C
and a wind of 2 m/s. Both have spectral matching ratios (SMRs) of 1. The rows near those are
translated to them by a linear regression. That procedure is our own, and not that of IEC 62670-3.
It is tested on a synthetic log of a known module.
"""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from heliant.core.units import ONE_SUN
from heliant.solvers.field.regression import linear


class _RatingValue(NamedTuple):
    """The value of one variable in a rating, in the unit of its column."""

    value: float
    reach: float  # how far beyond the data it may lie


# The rows that are near the rating conditions. The air mass is used if the log has no SMR.
_DNI_RANGE = 700, 1100  # W/m²
_SMR_RANGE, _AIR_MASS_RANGE = (0.975, 1.025), (1.2, 2.0)
_MAX_WIND = 6.0  # m/s
_MIN_ROWS = 20  # several for each coefficient of the regression
_MAX_BLOCKS = 20  # of the jackknife, which repeats the regression for each

_SMR_MID_BOT, _AIR, _WIND = _RatingValue(1, 0.1), _RatingValue(20, 10), _RatingValue(2, 2)
_CSOC_DNI = _RatingValue(900, 100)
# At CSTC the air's temperature stands in for that of the lens.
_CSTC = {"smr_mid_bot": _SMR_MID_BOT, "temp_air": _AIR}
_CSOC = {**_CSTC, "wind_speed": _WIND, "dni": _CSOC_DNI}


def ratings(rows: pd.DataFrame, loss_per_k: float, notes: list[str]) -> dict[str, float]:
    """Both ratings with their standard errors, by result key, or nothing if rows are too few.

    `loss_per_k` is the fraction of the power lost for each K of the cell above 25 °C.
    """
    if "smr_top_mid" in rows:
        has_standard_spectrum = rows["smr_top_mid"].between(*_SMR_RANGE)
    else:
        has_standard_spectrum = rows["air_mass"].between(*_AIR_MASS_RANGE)
    is_calm = rows["wind_speed"] < _MAX_WIND
    near = rows[rows["dni"].between(*_DNI_RANGE) & has_standard_spectrum & is_calm]
    if len(near) < _MIN_ROWS:
        notes.append(
            f"Only {len(near)} rows are near the rating conditions, so there is no rating."
        )
        return {}

    def cstc(sample: pd.DataFrame) -> float:
        power_at_25_c = sample["p_mp"] / (1 - loss_per_k * (sample["cell_c"] - 25))
        return ONE_SUN * _power_per_dni(sample, power_at_25_c, _CSTC)

    def csoc(sample: pd.DataFrame) -> float:
        return _CSOC_DNI.value * _power_per_dni(sample, sample["p_mp"], _CSOC)

    for name in "temp_air", "wind_speed":
        value, reach = _CSOC[name]
        if not near[name].min() - reach < value < near[name].max() + reach:
            notes.append(f"The rating at CSOC lies far beyond the log's {name}.")
    figures: dict[str, float] = {"rows": len(near), "loss_per_k": loss_per_k}
    for key, rating in {"cstc_w": cstc, "csoc_w": csoc}.items():
        figures |= {key: rating(near), f"{key}_error": _jackknife(rating, near)}
    return figures


def _power_per_dni(
    rows: pd.DataFrame, power: pd.Series, conditions: Mapping[str, _RatingValue]
) -> float:
    """Fit P = DNI (c₀ + Σ cᵢ (xᵢ − rating value)), and return c₀ in W per W/m².

    A variable that spreads over less than a tenth of its reach is left out, as its slope would be
    noise.
    """
    dni = rows["dni"].to_numpy()
    terms = [dni]
    for name, (value, reach) in conditions.items():
        if name in rows and rows[name].std() > reach / 10:
            terms.append(dni * (rows[name].to_numpy() - value))
    return linear(terms, power.to_numpy())[0]


def _jackknife(rating: Callable[[pd.DataFrame], float], rows: pd.DataFrame) -> float:
    """The standard error of a rating by the block jackknife, which leaves out each block in turn.

    A block is whole days, whose rows share their weather. With under four days, it is some rows.
    """
    days = pd.factorize(rows["time"].dt.date)[0]
    units = days if days.max() >= 3 else np.arange(len(rows))
    block_count = min(units.max() + 1, _MAX_BLOCKS)
    block_of_row = units * block_count // (units.max() + 1)
    estimates = [rating(rows[block_of_row != block]) for block in range(block_count)]
    return float(np.std(estimates) * (block_count - 1) ** 0.5)
