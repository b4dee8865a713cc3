"""The gradient of the acceptance half-angle, and a quick search for it in a changed design.

An edge θ of the window keeps R(θ) = 0.9 R(peak), where R is the response. By the implicit function
theorem, a key x moves it by

    dθ/dx = (0.9 ∂R(peak)/∂x − ∂R(θ)/∂x) / (∂R/∂θ).

Angles are in degrees. The tests check the gradient against the difference of two whole scans.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np

from heliant.core.records import REPLICATES
from heliant.engine.model import Model
from heliant.errors import CaseError, SolveError
from heliant.results import Results
from heliant.solvers.optics import acceptance, symmetry
from heliant.solvers.optics.acceptance import HALF_ANGLE, LEVEL
from heliant.studies.linearized import Gradient, Linearized, numbers_by_path

_ANGLE_STEP = 1e-6  # degrees, for the derivative of the sun's two keys by the angle of the scan
_FIRST_RATIO = 1.1  # of the bracket around an edge. It is squared each time that it falls short.
_MAX_WIDENINGS = 7
_MAX_ANGLE = 88.0  # degrees, as in the scan's survey
_BRACKET = 0.02  # of the half-angle, within which a straight line finds an edge to about 0.1 %
_NUDGE = 1e-6  # of a variable, to see whether it breaks a symmetry
_NO_WINDOW = "does not exist: the response never falls to 90 %."


class AcceptanceWindow:
    """The angles of one response curve's peak and edges, and the gradient of its half-angle.

    `keys` are the results that make up the response. One that stays symmetric needs only its
    upper edge.
    """

    def __init__(
        self,
        model: Model,
        keys: Sequence[str],
        azimuth_deg: float,
        peak: float,
        edges: Sequence[float],
        numbers: Mapping[str, float],
    ) -> None:
        self._model, self._keys, self._azimuth_deg = model, keys, azimuth_deg
        self._peak, self._edges, self._numbers = peak, edges, numbers
        self._weights = [1.0] if len(edges) == 1 else [-0.5, 0.5]  # of the edges in the half-angle
        self.values: dict[str, Any] = {HALF_ANGLE: float(np.dot(self._weights, edges))}

    def gradient(self, weights: Mapping[str, Any]) -> Gradient:
        """The weighted half-angle's derivative by each variable, for each replicate of the rays."""
        gradient = {name: np.zeros(REPLICATES) for name in self._numbers}
        if not (varied := _variables_in(self._model, self._numbers)):
            return gradient
        best = self._derivatives(self._peak, varied)
        for weight, angle in zip(self._weights, self._edges, strict=True):
            edge = self._derivatives(angle, varied)
            for name in varied:
                shift = (LEVEL * best.by_name[name] - edge.by_name[name]) / edge.by_angle
                gradient[name] += weights[HALF_ANGLE] * weight * shift
        return gradient

    def _derivatives(self, degrees: float, varied: Mapping[str, float]) -> "_ResponseDerivatives":
        sun = acceptance.sun_at(degrees, self._azimuth_deg)
        beyond = acceptance.sun_at(degrees + _ANGLE_STEP, self._azimuth_deg)
        rates = {key: (beyond[key] - sun[key]) / _ANGLE_STEP for key in sun}
        # At the peak the response does not change with the angle, so no rays are spent on that.
        turned = {key: sun[key] for key in sun if rates[key] and degrees != self._peak}
        solved = Linearized(self._model.with_numbers(sun), self._keys, {**varied, **turned})
        weights = jax.grad(lambda values: acceptance.response(values, self._keys))(solved.values)
        gradient = solved.gradient(weights)
        by_angle = sum(rates[key] * gradient[key].mean() for key in turned)
        return _ResponseDerivatives(by_angle, gradient)


class _ResponseDerivatives(NamedTuple):
    by_angle: float  # per degree
    by_name: Gradient  # per unit of each variable


def gradient_of_scan(model: Model, scan: Results, numbers: Mapping[str, float]) -> Gradient:
    """The derivative of a scan's half-angle by each variable, for each replicate of the rays."""
    if HALF_ANGLE not in scan.summary:
        raise CaseError(HALF_ANGLE, _NO_WINDOW)
    model, curve, keys = acceptance.headline(model, scan)
    record = scan.records["angular_response"]
    peak = np.degrees(record.angle[np.nanargmax(record.response[record.curves.index(curve)])])
    edges = [scan[f"acceptance.{curve}.{end}_deg"] for end in ("from", "to")]
    window = AcceptanceWindow(model, keys, scan["acceptance.azimuth_deg"], peak, edges, numbers)
    return window.gradient({HALF_ANGLE: 1.0})


class HalfAngleFollower:
    """Finds the window of each design of a search from that of the last, in about six solves.

    The peak is taken as the best of the angles that it solves, which include the window's middle
    and the points half-way to its edges. So it may miss a narrow peak or dip that a scan finds.
    """

    def __init__(self, model: Model, scan: Results) -> None:
        if HALF_ANGLE not in scan.summary:
            raise CaseError(HALF_ANGLE, f"{_NO_WINDOW} Start from a design in which it does.")
        _, curve, keys = acceptance.headline(model, scan)
        self._azimuth_deg, self._half_angle = scan["acceptance.azimuth_deg"], scan[HALF_ANGLE]
        self._curves = [keys] if curve == "power" else [[key] for key in efficiency_keys(scan)]
        self._chain = acceptance.stages_of_power(model) if curve == "power" else ["optics"]
        self._middle = scan[f"acceptance.{curve}.from_deg"] + self._half_angle

    def __call__(self, model: Model, numbers: Mapping[str, float]) -> AcceptanceWindow:
        lit = acceptance.under_sun_alone(model, self._chain)
        lit.chain.reuse_meshes(model.chain, lit.case)
        # The model has whole counts, and a search may be between two.
        design = lit.with_numbers(numbers_by_path(lit.case, _variables_in(lit, numbers)))
        responses = _Responses(design, self._curves, self._azimuth_deg)
        is_even = is_symmetric(design, responses.run(0.0), self._azimuth_deg)
        middle, sides = (0.0, [1]) if is_even else (self._middle, [-1, 1])
        for angle in middle, *(middle + side * self._half_angle / 2 for side in sides):
            responses.at(angle)
        start = middle if responses.margin(middle) > 0 else responses.peak(0)
        edges = [responses.edge(start, side * self._half_angle) for side in sides]
        curve = int(np.argmin(sum(responses.shares(edge) for edge in edges)))
        if is_even and not _stays_symmetric(design, numbers):
            edges.insert(0, -edges[0])  # or a window that slides would seem to widen
        window = AcceptanceWindow(
            lit, self._curves[curve], self._azimuth_deg, responses.peak(curve), edges, numbers
        )
        self._half_angle = window.values[HALF_ANGLE]
        self._middle = edges[-1] - self._half_angle
        return window


class _Responses:
    """The response curves of one design, at the angles that have been solved."""

    def __init__(self, model: Model, curves: list[list[str]], azimuth_deg: float) -> None:
        self._model, self._curves, self._azimuth_deg = model, curves, azimuth_deg
        self._solved: dict[float, np.ndarray] = {}

    def run(self, degrees: float) -> Results:
        results = self._model.with_numbers(acceptance.sun_at(degrees, self._azimuth_deg)).run()
        values = [acceptance.response(results.summary, keys) for keys in self._curves]
        self._solved[degrees] = np.array(values)
        return results

    def at(self, degrees: float) -> np.ndarray:
        if degrees not in self._solved:
            self.run(degrees)
        return self._solved[degrees]

    def peak(self, curve: int) -> float:
        """The angle at which that curve is highest so far."""
        return max(self._solved, key=lambda angle: self._solved[angle][curve])

    def shares(self, degrees: float) -> np.ndarray:
        """Each curve at that angle, over its best so far."""
        return self.at(degrees) / (np.max(list(self._solved.values()), axis=0) + 1e-300)

    def margin(self, degrees: float) -> float:
        """The share of its best by which the lowest curve is above 90 %."""
        return float(self.shares(degrees).min()) - LEVEL

    def edge(self, start: float, guess: float) -> float:
        """The angle at which the margin falls to zero, about `guess` degrees from `start`."""
        from scipy.optimize import brentq

        def angle_at(distance: float) -> float:
            return float(np.clip(start + distance, -_MAX_ANGLE, _MAX_ANGLE))

        is_within, ratio = self.margin(angle_at(guess)) > 0, _FIRST_RATIO
        for _ in range(_MAX_WIDENINGS):
            other = guess * ratio if is_within else guess / ratio
            ends = angle_at(guess), angle_at(other)
            if self.margin(ends[1]) * self.margin(ends[0]) <= 0:
                return self._crossing_near(brentq(self.margin, *ends, xtol=_BRACKET * abs(guess)))
            guess, ratio = other, ratio**2
        raise SolveError(f"{HALF_ANGLE} {_NO_WINDOW}")

    def _crossing_near(self, angle: float) -> float:
        """The zero of the line from a solved angle to the nearest one on the other side of 90 %."""
        margin = self.margin(angle)
        others = [other for other in self._solved if self.margin(other) * margin < 0]
        if not others:
            return angle
        other = min(others, key=lambda other: abs(other - angle))
        return angle + (other - angle) * margin / (margin - self.margin(other))


def _variables_in(model: Model, numbers: Mapping[str, float]) -> dict[str, float]:
    """The variables that a scan of that model depends on. It sets the sun's angle itself."""
    known = model.case.numbers() | model.case.parameter_numbers()
    return {
        name: value
        for name, value in numbers.items()
        if known.keys() >= set(name.split("+")) and not name.startswith("sun.off_axis")
    }


def _stays_symmetric(model: Model, numbers: Mapping[str, float]) -> bool:
    """Whether the light keeps its mirrors when the variables move, as it does not for a shift."""
    nudged = {name: x + _NUDGE * (1 + abs(x)) for name, x in _variables_in(model, numbers).items()}
    moved = model.case.with_numbers(numbers_by_path(model.case, nudged))
    return symmetry.of_light(moved) == symmetry.of_light(model.case)


def is_symmetric(model: Model, on_axis: Results, azimuth_deg: float) -> bool:
    """Whether the response is the same on both sides of the axis. Misaligned receivers' is not."""
    module = model.case.as_tables().get("module", {})
    if module.get("scatter") or module.get("receivers"):
        return False
    moves = [angle != 0 for angle in acceptance.sun_at(1, azimuth_deg).values()]
    mirrors = zip(on_axis.records["flux_maps"].symmetry, moves, strict=True)
    return all(mirrored for mirrored, moved in mirrors if moved)


def efficiency_keys(results: Results) -> list[str]:
    """The keys of the optical efficiency for all the light, and for each subcell that gets any."""
    of_subcells = [
        f"optics.subcells.{key}"
        for key, value in results.under("optics.subcells").items()
        if key.endswith(".efficiency") and value > 0
    ]
    return ["optics.efficiency", *of_subcells]
