"""An angular response, on any scale."""

from functools import partial
from typing import Literal

import jax.numpy as jnp
import numpy as np
from jax import Array

from heliant.chain import Chain
from heliant.core import tables
from heliant.core.case import Case
from heliant.core.config import Real
from heliant.errors import CaseError
from heliant.model import Model
from heliant.studies import acceptance
from heliant.studies.fit.measurement import Measurement, Series, Trial

_MOST_ANGLES = 25  # that are traced. Any others are interpolated.


class AngularResponse(Measurement):
    """Its columns are the angle, in degrees unless the header says mrad, and the response."""

    # Of the wired module. Where its cells match, the current is the least photocurrent, and quick.
    of: Literal["current", "power"] = "current"
    azimuth_deg: Real = 0.0

    def series(self, model: Model) -> list[Series]:
        if "optics" not in model.case.chain:
            raise CaseError("file", "is an angular response, and the chain has no optics.")
        table = tables.read(self.file)
        column = table.find("angle", "theta", "deg", "mrad") or 0
        angles, response = table.rising(column, 1 if column == 0 else 0)
        angles = np.degrees(angles / 1000) if table.unit_of(column, {"mrad": "mrad"}) else angles
        if np.abs(angles).max() >= 90 or response.max() <= 0:
            raise CaseError("file", f"{table.name} needs angles within 90°, and some response.")
        response = response / response.max()
        traced = angles[
            np.unique(np.linspace(0, angles.size - 1, _MOST_ANGLES).round().astype(int))
        ]

        subcells = model.case.as_tables().get("cell", {}).get("subcells", ())
        keys = [f"optics.subcells.{own['name']}.photocurrent_a" for own in subcells]
        is_wired = acceptance.cells_differ(model)
        is_solved = is_wired or self.of == "power"
        model = acceptance.cut(
            model, acceptance.stages_of_power(model) if is_solved else ["optics"]
        )
        if self.of == "power" or not keys:
            keys = acceptance.response_keys(model)[:1]
        elif is_wired:
            keys = ["module.isc_a"]
        suns = [acceptance.sun_at(angle, self.azimuth_deg) for angle in traced]

        def finish(found: Array) -> Array:
            shape = jnp.interp(angles, traced, found)
            return shape * (shape @ response) / (shape @ shape + 1e-300)

        trials = [Trial(model, partial(_response, keys, sun), 1) for sun in suns]
        labels = "Sun off axis (°)", "Share of the best"
        return [
            Series(
                self.name,
                trials,
                angles,
                response,
                labels,
                lambda own: own - response,
                "curve",
                finish,
            )
        ]


def _response(keys: list[str], sun: dict[str, float], chain: Chain, case: Case) -> Array:
    found = chain.results(case.with_numbers({k: np.float64(x) for k, x in sun.items()}), keys)
    return jnp.stack([found[key] for key in keys]).min(keepdims=True)
