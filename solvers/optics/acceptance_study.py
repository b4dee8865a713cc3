"""The `[acceptance]` of a case: its half-angle, that angle's gradient, and a limit on it.

The half-angle is half the range of sun angles that keeps 90 % of the best efficiency. `acceptance`
scans for it, and `half_angle` has its gradient. The stand-in for the
limit, which an optimiser holds at a few fixed angles, is our own. Angles are in degrees.
"""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, ClassVar

import jax.numpy as jnp
import numpy as np
from jax import Array
from pydantic import Field

from heliant.core.config import Integer, Real, Switch
from heliant.core.tree import Number
from heliant.engine.model import Model
from heliant.errors import CaseError
from heliant.results import Results
from heliant.solvers.optics import acceptance, half_angle
from heliant.studies.study import DesignStudy, Follower, Progress, SurrogateConstraint


class Acceptance(DesignStudy):
    """A scan of the sun across the axis, for the angle that keeps 90 % of the best efficiency."""

    result_key: ClassVar[str] = acceptance.HALF_ANGLE
    azimuth_deg: Real = 0.0
    """The plane of the scan, in degrees from x towards y. A square's diagonal is at 45."""
    points: Annotated[Integer, Field(ge=5, le=2001)] = 41
    """The number of evenly spaced angles. More are added to find the 90 % crossings."""
    power: Switch = True
    """Whether to scan the maximum power too, by solving the case's cell and module. Like the other
    curves, it is divided by the sunlight on the aperture.
    """

    def run(self, model: Model, progress: Progress) -> Results:
        return acceptance.scan(model, self.azimuth_deg, self.points, self.power, progress)

    def gradient(
        self, model: Model, results: Results, numbers: Mapping[str, float]
    ) -> dict[str, np.ndarray]:
        return half_angle.gradient_of_scan(model, results, numbers)

    def follower(self, model: Model, results: Results) -> Follower:
        return half_angle.HalfAngleFollower(model, results)

    @classmethod
    def check_lower_limit(cls, least: float | None) -> None:
        if least is None or not 0 < least < 90:
            raise CaseError("subject_to", f"takes only a least angle, as in {cls.result_key}>=0.6.")

    def surrogate_constraint(
        self, model: Model, start: Results, least: float
    ) -> SurrogateConstraint:
        """The lowest response at the edges of the wanted window, over that on the axis.

        It holds the curves that the scan takes its half-angle from, with no diffuse light: the
        power's, or else those of all the light and of each subcell.
        """
        if "optics" not in model.case.chain:
            raise CaseError(
                "optimize.subject_to", "limits the acceptance, and there are no optics."
            )
        if self.power and "cell" in model.case.chain:
            curves = [acceptance.response_keys(model)]
        else:
            curves = [[key] for key in half_angle.efficiency_keys(start)]
        keys = [key for curve in curves for key in curve]
        angles = 0, *(share * least for share in _angles_to_check(model, start, self.azimuth_deg))

        def lowest_response(solved: Sequence[Mapping[str, Number]]) -> Array:
            responses = jnp.array(  # [angle, curve]
                [[acceptance.response(results, curve) for curve in curves] for results in solved]
            )
            return (responses[1:] / responses[0]).min()

        no_sky: dict[str, Any] = {"conditions.diffuse_w_m2": None, "conditions.ground_share": None}
        trials = [(no_sky | acceptance.sun_at(angle, self.azimuth_deg), keys) for angle in angles]
        return SurrogateConstraint(trials, lowest_response, acceptance.LEVEL)


def _angles_to_check(model: Model, start: Results, azimuth: float) -> list[float]:
    """The shares of the least acceptance angle at which the response must hold.

    A module whose cells differ may dip and recover as its bypass diodes turn on, so it is held
    half-way out too.
    """
    shares = (0.5, 1.0) if acceptance.cells_differ(model) else (1.0,)
    signs = (1,) if half_angle.is_symmetric(model, start, azimuth) else (1, -1)
    return [sign * share for sign in signs for share in shares]
