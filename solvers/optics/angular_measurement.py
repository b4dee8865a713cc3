"""A measured angular response, to which a case can be fitted.

Only its shape counts. The modelled curve m is scaled onto the measured one y by least squares, with
the factor (m · y) / (m · m). At most 25 angles are traced, and the model is linear between them.
Angles are in degrees.
"""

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

_MAX_ANGLES = 25  # that are traced. Any others are interpolated.
_ANGLE = Quantity("angle", "angle|theta|θ|aoi|misalignment", units.ANGLE, True, True)
_RESPONSES = {
    "current": Quantity("response", "[ij]sc|current|response", in_longer_names=True),
    "power": Quantity("response", "p(mpp?|max)|power|response", in_longer_names=True),
}


class MeasuredAngularResponse(Measurement):
    """A measured response against the sun's angle off the axis, on any scale.

    The file's columns are the angle, in degrees unless the header has a unit, and the response.
    """

    of: Literal["current", "power"] = "current"
    """The quantity measured: the module's short-circuit current, or its maximum power. If its cells
    match, the current is taken as the least of the subcells' photocurrents, which is quick. With no
    cell to give it, the light's power on the target stands in. Each includes the cosine loss.
    """
    azimuth_deg: Real = 0.0
    """The plane in which the sun was moved, in degrees from x towards y."""

    def file_reading(self) -> FileReading:
        return self._read()[2]

    def _read(self) -> tuple[np.ndarray, np.ndarray, FileReading]:
        """The rising angles in degrees, the response at each, and how the file was read."""
        reader = TableReader(self.file)
        column = (reader.columns_of(_ANGLE) or reader.others())[0]
        others, quantity = reader.others(column), _RESPONSES[self.of]
        named = [i for i in reader.columns_of(quantity) if i in others]
        radians = reader.take(column, _ANGLE, otherwise=units.ANGLE["deg"])
        response = reader.take((named or others)[0], quantity)
        angles, response = reader.rising(np.degrees(radians).round(12), response)
        return angles, response, reader.finished("angular response")

    def series(self, model: Model) -> list[Series]:
        """The measured curve, with one trial for each angle that is traced."""
        if "optics" not in model.case.chain:
            raise CaseError("file", "is an angular response, and the chain has no optics.")
        angles, response, reading = self._read()
        if np.abs(angles).max() >= 90 or response.max() <= 0:
            raise CaseError("file", f"{reading.name} needs angles within 90°, and some response.")
        response = response / response.max()
        traced = angles[np.unique(np.linspace(0, angles.size - 1, _MAX_ANGLES).round().astype(int))]

        subcells = model.case.as_tables().get("cell", {}).get("subcells", ())
        keys = [f"optics.subcells.{subcell['name']}.photocurrent_a" for subcell in subcells]
        is_mismatched = acceptance.cells_differ(model)
        needs_cell = is_mismatched or self.of == "power"
        model = acceptance.under_sun_alone(
            model, acceptance.stages_of_power(model) if needs_cell else ["optics"]
        )
        if self.of == "power" and "cell" in model.case.chain:
            keys = acceptance.response_keys(model)[:1]
        elif self.of == "power" or not keys:
            keys = ["optics.absorbed_w"]
        elif is_mismatched:
            keys = ["module.isc_a"]
        suns = [acceptance.sun_at(angle, self.azimuth_deg) for angle in traced]

        def scaled_to_measurement(at_traced_angles: Array) -> Array:
            shape = jnp.interp(angles, traced, at_traced_angles)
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
                lambda modelled: modelled - response,
                "curve",
                scaled_to_measurement,
            )
        ]


def _response(keys: list[str], sun: dict[str, float], chain: Chain, case: Case) -> Array:
    """The least of those results with the sun at one angle, as an array of one value."""
    results = chain.results(case.with_numbers({k: np.float64(x) for k, x in sun.items()}), keys)
    return jnp.stack([results[key] for key in keys]).min(keepdims=True)
