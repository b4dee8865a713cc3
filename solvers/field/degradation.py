"""The relative power degradation of IEC 62108, against a control module measured beside the sample.

It follows a published summary of the standard, and was not checked against its text.

Powers are in W, and the loss is in percent. Comparing the first and last tenths of a log is our own
choice.
"""

from typing import Literal

import pandas as pd

from heliant.core.config import Positive, Switch
from heliant.studies.analysis import Finding, Method

# The weather in which a row of a log counts.
_MIN_DNI = 700  # W/m², of direct normal irradiance
_MAX_DNI_SWING = 0.02  # of the DNI, over the last five minutes
_MAX_WIND, _MAX_GUST = 6, 10  # m/s: now, and over the last ten minutes
_END_SHARE = 0.1  # of a log's span, which is averaged at each end


def relative_loss_percent(before: float, after: float) -> float:
    """The percentage by which the ratio of the sample's power to the control's has fallen."""
    return 100 * (before - after) / before


class Degradation(Method):
    """The loss of power in a test of IEC 62108, and whether it is within the limit."""

    sample_before_w: Positive
    """The power of the tested module before the test, in W."""
    control_before_w: Positive
    """The power of the control module before the test, in W."""
    sample_after_w: Positive
    """The power of the tested module after the test, in W."""
    control_after_w: Positive
    """The power of the control module after the test, in W."""
    sequence: Literal["A", "B", "C", "D", "E"] = "A"
    """The test sequence of IEC 62108. A to D allow a loss of 8 %, or 13 % outdoors. E allows 5 %,
    or 7 % outdoors.
    """
    outdoors: Switch = False
    """Whether the powers were measured outdoors, and not in a solar simulator."""

    def find(self) -> Finding:
        loss = relative_loss_percent(
            self.sample_before_w / self.control_before_w, self.sample_after_w / self.control_after_w
        )
        in_simulator, outdoors = (5, 7) if self.sequence == "E" else (8, 13)  # percent
        limit = outdoors if self.outdoors else in_simulator
        return Finding({"loss_percent": loss, "limit_percent": limit, "passes": int(loss < limit)})


def over_log(rows: pd.DataFrame, notes: list[str]) -> dict[str, float]:
    """The loss in percent from the first tenth of the rows' span of time to the last tenth.

    It is not a yearly rate. Only rows with a strong and steady sun and a light wind count.
    """
    table = rows.set_index("time")
    dni, wind = table["dni"], table["wind_speed"]
    recent_dni = dni.rolling("5min")
    is_steady = (dni > _MIN_DNI) & (recent_dni.max() - recent_dni.min() <= _MAX_DNI_SWING * dni)
    is_calm = (wind < _MAX_WIND) & (wind.rolling("10min").max() <= _MAX_GUST)
    ratio = (table["p_mp"] / table["p_control"])[is_steady & is_calm]
    start, end = table.index[0], table.index[-1]
    window = _END_SHARE * (end - start)
    before, after = ratio[: start + window], ratio[end - window :]
    if before.empty or after.empty:
        notes.append("No steady sun at one end of the log, so there is no degradation.")
        return {}
    return {"loss_percent": float(relative_loss_percent(before.mean(), after.mean()))}
