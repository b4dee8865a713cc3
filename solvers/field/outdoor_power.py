"""A module's outdoor power, for a fit: the reduced model, at each row of a log."""

from collections.abc import Callable
from functools import partial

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
_MOST_ROWS = 200_000


class OutdoorPower(Measurement, Log):
    """The spectrum is SPECTRL2's, with the haze and the water that give any SMRs in the log."""

    # Also fits a steady loss with time, to ageing and dirt. The case is then the module midway.
    drifts: Switch = False

    def series(self, model: Model) -> list[Series]:
        if "module" not in model.case.chain:
            raise CaseError("file", "is a log of a module, and the chain has none.")
        site, _, rows, is_fitted, dropped, notes = screening.load(self)
        if len(rows) > _MOST_ROWS:
            raise CaseError("file", f"has over {_MOST_ROWS:,} usable rows. Average them in time.")
        tables = model.case.as_tables()
        stages = tables["chain"][: tables["chain"].index("module") + 1]
        model = Model.of(tables | {"chain": [*stages, "reduced_model"]}, model.case.name)
        stage = model.chain.stages["reduced_model"]
        assert isinstance(stage, StageWithOutdoorPower)
        power_of = stage.outdoor_power(model.case, site, rows)
        power, mean = rows["p_mp"].to_numpy(), rows["p_mp"][is_fitted].mean()
        years = ((rows["time"] - rows["time"][is_fitted].mean()) / _YEAR).to_numpy()

        def drift(found: Numbers) -> Numbers:
            lever = found * years * is_fitted
            return self.drifts * (lever * (power - found)).sum() / (lever**2).sum()

        if lost := sum(dropped.values()):
            notes.append(f"{lost:,} rows of the log are left out. heliant field says why.")
        return [
            Series(
                self.name,
                [Trial(model, partial(_power, power_of), power.size)],
                rows["dni"].to_numpy(),
                power,
                ("DNI (W/m²)", "Power (W)"),
                lambda own: (own - power) / mean,
                "parity",
                lambda found: found * (1 + drift(found) * years),
                is_fitted,
                tuple(notes),
                lambda found: (
                    {"yearly_drift_percent": 100 * float(drift(found))} if self.drifts else {}
                ),
            )
        ]


def _power(power_of: Callable[[Case, Records], Array], chain: Chain, case: Case) -> Array:
    records, validity = records_of(chain, case)
    return validity * power_of(case, records)
