"""An outdoor log as a measurement for `heliant fit`.

The year's reduced model gives the module's power in W at each usable row. The residuals are
relative to the mean measured power of the fitted rows.

That model is our own: tables of ray traces, and fits to the full solves of the cell and its heat.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from jax import Array

from heliant.core.case import Case
from heliant.core.config import Switch
from heliant.core.records import Records
from heliant.core.stage_roles import StageWithOutdoorPower
from heliant.core.tree import Numbers
from heliant.engine.chain import Chain
from heliant.engine.model import Model
from heliant.errors import CaseError
from heliant.solvers.field.logs import screening
from heliant.solvers.field.logs.settings import Log
from heliant.studies.fit.measurement import Measurement, Series, Trial, records_of

_YEAR = pd.Timedelta(days=365.25)
_MAX_ROWS = 200_000


class OutdoorPower(Measurement, Log):
    """A module's power in an outdoor log, to which a fit compares the simulated module.

    The spectrum is that of the clear-sky model SPECTRL2, with the haze and the water that give any
    spectral matching ratios (SMRs) in the log.
    """

    drifts: Switch = False
    """Whether to fit a steady loss with time too, to ageing and dirt. The case is then the module
    midway through the fitted rows.
    """

    def series(self, model: Model) -> list[Series]:
        """Pair the log's power with the reduced model's, which is added to the chain."""
        if "module" not in model.case.chain:
            raise CaseError("file", "is a log of a module, and the chain has none.")
        log = screening.load(self)
        rows, is_fitted, notes = log.rows, log.is_fitted, log.notes
        if len(rows) > _MAX_ROWS:
            raise CaseError("file", f"has over {_MAX_ROWS:,} usable rows. Average them in time.")
        tables = model.case.as_tables()
        stages = tables["chain"][: tables["chain"].index("module") + 1]
        model = Model.of(tables | {"chain": [*stages, "reduced_model"]}, model.case.name)
        stage = model.chain.stages["reduced_model"]
        assert isinstance(stage, StageWithOutdoorPower)
        power_of = stage.outdoor_power(model.case, log.site, rows)
        notes += getattr(power_of, "warnings", ())
        power, mean = rows["p_mp"].to_numpy(), rows["p_mp"][is_fitted].mean()
        years = ((rows["time"] - rows["time"][is_fitted].mean()) / _YEAR).to_numpy()
        fitted_years = np.where(is_fitted, years, 0.0)  # so that held-out rows have no weight

        def drift(modelled: Numbers) -> Numbers:
            """The yearly rate r that best fits power = modelled × (1 + r × years)."""
            if not self.drifts:
                return np.zeros(())
            d_power = modelled * fitted_years  # by r
            return (d_power * (power - modelled)).sum() / (d_power**2).sum()

        def figures(modelled: np.ndarray) -> dict[str, float]:
            return {"yearly_drift_percent": 100 * float(drift(modelled))} if self.drifts else {}

        if dropped_count := sum(log.dropped.values()):
            notes.append(f"{dropped_count:,} rows of the log are left out. heliant field says why.")
        return [
            Series(
                self.name,
                [Trial(model, partial(_power, power_of), power.size)],
                rows["dni"].to_numpy(),
                power,
                ("DNI (W/m²)", "Power (W)"),
                lambda modelled: (modelled - power) / mean,
                "parity",
                lambda modelled: modelled * (1 + drift(modelled) * years),
                is_fitted,
                tuple(notes),
                figures,
            )
        ]


def _power(power_of: Callable[[Case, Records], Array], chain: Chain, case: Case) -> Array:
    """Solve the chain for a trial case, and evaluate its power at each row of the log."""
    records, validity = records_of(chain, case)
    return validity * power_of(case, records)
