"""The `[acceptance]` of a case: its half-angle, that angle's gradient, and a limit on it.

The half-angle is half the range of sun angles that keeps 90 % of the best efficiency. Brent's
method finds its ends, and the implicit function theorem gives its gradient. The stand-in for the
limit, which an optimiser holds at a few fixed angles, is our own. Angles are in degrees.
"""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from pydantic import Field

from heliant.core.config import Integer, Real, Switch
from heliant.core.records import REPLICATES
from heliant.core.tree import Number
from heliant.engine.model import Model
from heliant.errors import CaseError
from heliant.results import Results
from heliant.solvers.optics import acceptance
from heliant.studies.gradient import Linearized
from heliant.studies.study import DesignStudy, Progress, SurrogateConstraint

_ANGLE_STEP = 1e-6  # degrees, for the derivative of the sun's two keys by the angle of the scan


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
        return _half_angle_gradient(model, results, numbers)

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
            curves = [[key] for key in _efficiency_keys(start)]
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


def _efficiency_keys(results: Results) -> list[str]:
    """The keys of the optical efficiency for all the light, and for each subcell that gets any."""
    of_subcells = [
        f"optics.subcells.{key}"
        for key, value in results.under("optics.subcells").items()
        if key.endswith(".efficiency") and value > 0
    ]
    return ["optics.efficiency", *of_subcells]


class _ResponseAtAngle(NamedTuple):
    """The response at one angle of the sun, and its derivatives."""

    response: float
    by_angle: float  # per degree
    by_key: dict[str, np.ndarray]  # per unit of each key, for each replicate


def _half_angle_gradient(
    model: Model, scan: Results, numbers: Mapping[str, float]
) -> dict[str, np.ndarray]:
    """The half-angle's derivative by each key, in degrees per unit, for each replicate.

    An edge θ of the window keeps R(θ) = 0.9 R(peak). By the implicit function theorem, a key x
    moves it by dθ/dx = (0.9 ∂R(peak)/∂x − ∂R(θ)/∂x) / (∂R/∂θ).
    """
    if acceptance.HALF_ANGLE not in scan.summary:
        raise CaseError(acceptance.HALF_ANGLE, "does not exist: the response never falls to 90 %.")
    model, curve, keys = acceptance.headline(model, scan)
    azimuth, known = (
        scan["acceptance.azimuth_deg"],
        model.case.numbers() | model.case.parameter_numbers(),
    )
    varied = {k: x for k, x in numbers.items() if k in known and not k.startswith("sun.off_axis")}

    def at(degrees: float) -> _ResponseAtAngle:
        sun, beyond = (acceptance.sun_at(degrees + step, azimuth) for step in (0, _ANGLE_STEP))
        sun_by_angle = {key: (beyond[key] - sun[key]) / _ANGLE_STEP for key in sun}
        solved = Linearized(
            model.with_numbers(sun), keys, varied | {k: sun[k] for k in sun if sun_by_angle[k]}
        )
        value, weights = jax.value_and_grad(lambda v: acceptance.response(v, keys))(solved.values)
        gradient = solved.gradient(weights)
        return _ResponseAtAngle(
            value,
            sum(sun_by_angle[k] * gradient[k].mean() for k in sun if sun_by_angle[k]),
            gradient,
        )

    record = scan.records["angular_response"]
    peak = np.degrees(record.angle[np.nanargmax(record.response[record.curves.index(curve)])])
    best = at(peak)
    low, high = at(scan[f"acceptance.{curve}.from_deg"]), at(scan[f"acceptance.{curve}.to_deg"])

    def edge_derivative(edge: _ResponseAtAngle, path: str) -> np.ndarray:
        return (acceptance.LEVEL * best.by_key[path] - edge.by_key[path]) / edge.by_angle

    zeros = np.zeros(REPLICATES)
    return {
        k: (edge_derivative(high, k) - edge_derivative(low, k)) / 2 if k in varied else zeros
        for k in numbers
    }


def _angles_to_check(model: Model, start: Results, azimuth: float) -> list[float]:
    """The shares of the least acceptance angle at which the response must hold.

    A module whose cells differ may dip and recover as its bypass diodes turn on, so it is held
    half-way out too. Receivers that are misaligned have no symmetry.
    """
    symmetry = start.records["flux_maps"].symmetry
    moves = [angle != 0 for angle in acceptance.sun_at(1, azimuth).values()]
    module = model.case.as_tables().get("module", {})
    is_symmetric = not (module.get("scatter") or module.get("receivers"))
    is_symmetric &= all(mirrored for mirrored, moved in zip(symmetry, moves, strict=True) if moved)
    shares = (0.5, 1.0) if acceptance.cells_differ(model) else (1.0,)
    signs = (1,) if is_symmetric else (1, -1)
    return [sign * share for sign in signs for share in shares]
