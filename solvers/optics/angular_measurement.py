"""An angular response, on any scale."""

from functools import partial
from typing import Literal

import jax.numpy as jnp
import numpy as np
from jax import Array

from heliant.core.case import Case
from heliant.core.config import Real
from heliant.core.tables import Quantity, TableReader, units
from heliant.engine.chain import Chain
from heliant.engine.model import Model
from heliant.errors import CaseError
from heliant.results.readings import FileReading
from heliant.solvers.optics import acceptance
from heliant.studies.fit.measurement import Measurement, Series, Trial

_MOST_ANGLES = 25  # that are traced. Any others are interpolated.
_ANGLE = Quantity("angle", "angle|theta|θ|aoi|misalignment", units.ANGLE, True, True)
_RESPONSES = {
    "current": Quantity("response", "[ij]sc|current|response", in_longer_names=True),
    "power": Quantity("response", "p(mpp?|max)|power|response", in_longer_names=True),
}


class MeasuredAngularResponse(Measurement):
    """Its columns are the angle, in degrees unless the header has a unit, and the response."""

    # Of the wired module. Where its cells match, the current is the least photocurrent, and quick.
    of: Literal["current", "power"] = "current"
    azimuth_deg: Real = 0.0

    def file_reading(self) -> FileReading:
        return self._read()[2]

    def _read(self) -> tuple[np.ndarray, np.ndarray, FileReading]:
        """The rising angles in degrees, and the response."""
        reader = TableReader(self.file)
        column = (reader.columns_of(_ANGLE) or reader.others())[0]
        others, quantity = reader.others(column), _RESPONSES[self.of]
        named = [i for i in reader.columns_of(quantity) if i in others]
        radians = reader.take(column, _ANGLE, otherwise=units.ANGLE["deg"])
        response = reader.take((named or others)[0], quantity)
        return *reader.rising(np.degrees(radians).round(12), response), reader.finished(
            "angular response"
        )

    def series(self, model: Model) -> list[Series]:
        if "optics" not in model.case.chain:
            raise CaseError("file", "is an angular response, and the chain has no optics.")
        angles, response, reading = self._read()
        if np.abs(angles).max() >= 90 or response.max() <= 0:
            raise CaseError("file", f"{reading.name} needs angles within 90°, and some response.")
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
