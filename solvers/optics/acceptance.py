"""The angular response: how the output falls as the sun moves off the axis."""

import dataclasses
import itertools
import math
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from heliant.core.tree import Number, Tree, measured_in, static
from heliant.engine.model import Model
from heliant.errors import CaseError
from heliant.results import Results, StoredRecord
from heliant.studies.study import Progress

HALF_ANGLE = "acceptance.half_angle_deg"
LEVEL = 0.9
_SCOUTS = np.geomspace(0.05, 88, 24)  # degrees, at which to look for the ends of the response
_SCOUT_RAYS = 32_768
_DARK = 0.05  # of the best, beyond which the scan need not go
_PRECISION = 2e-3  # of the scan's half-width, to which a crossing is found
_POWER_POINTS, _WING_POINTS = 7, 3  # within the optical window, and on each side of it
_RECOVERY = 0.02  # of the best, by which a curve must rise again to be said to recover
_STAGES_OF_POWER = "optics", "cell", "thermal", "enclosure", "module"
_CURVE_POINTS = 9  # of each cell's curve, besides those around its knee, that a module needs


class AngularResponse(Tree):
    """Each curve is an efficiency, so is free of the cosine of the aperture's tilt."""

    angle: np.ndarray = measured_in("rad")
    curves: tuple[str, ...] = static()
    response: np.ndarray = measured_in("1")  # [curve, angle], NaN where it was not solved
    spill_peak: np.ndarray = measured_in("W/m^2")  # the most intense light beside the target


def sun_at(degrees: float, azimuth_deg: float) -> dict[str, float]:
    along = math.cos(math.radians(azimuth_deg)), math.sin(math.radians(azimuth_deg))
    slopes = (math.tan(math.radians(degrees)) * round(part, 15) for part in along)
    return {f"sun.off_axis_deg.{i}": math.degrees(math.atan(s)) for i, s in enumerate(slopes)}


def response_keys(model: Model) -> list[str]:
    """The results that `response` takes: the power of the module, or else of the cell, if any."""
    if "module" in model.case.chain and "cell" in model.case.chain:
        return ["module.pmp_w", "optics.sunlight_w"]
    if "cell" not in model.case.chain:
        return ["optics.efficiency"]
    is_array = "array" in model.case.as_tables()["cell"]
    return ["cell.array_pmp_w" if is_array else "cell.pmp_w", "optics.sunlight_w"]


def response(results: Mapping[str, Number], keys: Sequence[str]) -> Number:
    return results[keys[0]] / (results[keys[1]] if keys[1:] else 1)


def headline(model: Model, scan: Results) -> tuple[Model, str, list[str]]:
    """The model, the curve and the results behind a scan's half-angle."""
    curves = scan.records["angular_response"].curves
    angles = {name: scan.summary.get(f"acceptance.{name}.half_angle_deg") for name in curves}
    curve = next(name for name in reversed(curves) if angles[name] == scan[HALF_ANGLE])
    if curve == "power":
        return cut(model, stages_of_power(model)), curve, response_keys(model)
    key = "optics.efficiency" if curve == "optical" else f"optics.{curve}.efficiency"
    return cut(model, ["optics"]), curve, [key]


def stages_of_power(model: Model) -> list[str]:
    return [stage for stage in model.case.chain if stage in _STAGES_OF_POWER]


def cells_differ(model: Model) -> bool:
    """Whether the module wires together cells that may not match."""
    tables = model.case.as_tables()
    module = tables.get("module", {}) if "module" in tables["chain"] else None
    departures = "scatter", "receivers", "shaded_fractions"
    return module is not None and ("array" in tables["cell"] or any(map(module.get, departures)))


class _Scan:
    """Solves a model at each angle once. All angles share their rays, so the curves are smooth."""

    def __init__(self, model: Model, azimuth_deg: float, progress: Progress) -> None:
        self._model, self._azimuth_deg, self._progress = model, azimuth_deg, progress
        self.solved: dict[float, dict[str, float]] = {}
        self.warnings: dict[str, None] = {}

    def run(self, degrees: float) -> Results:
        stage = next(s for s in ("module", "cell", "optics") if s in self._model.case.chain)
        self._progress(f"the {stage} at each angle")
        return self._model.with_numbers(sun_at(degrees, self._azimuth_deg)).run()

    def at(self, degrees: float) -> dict[str, float]:
        if (degrees := float(degrees)) not in self.solved:
            results = self.run(degrees)
            self.warnings |= dict.fromkeys(results.warnings)
            self.solved[degrees] = _efficiencies(results)
        return self.solved[degrees]

    def check_mesh(self, degrees: float) -> None:
        """Takes the warnings of one solve that estimates the cell's errors, which a scan skips."""
        model = self._model.with_keys({"cell.estimate_error": True})
        self.warnings |= dict.fromkeys(
            model.with_numbers(sun_at(degrees, self._azimuth_deg)).run().warnings
        )

    def curve(self, name: str) -> tuple[np.ndarray, np.ndarray]:
        angles = np.array(sorted(self.solved))
        return angles, np.array([self.solved[angle][name] for angle in angles])

    def window(self, name: str, precision: float) -> tuple[float, float] | None:
        """The angles on each side of the best at which the curve first falls to `LEVEL` of it."""
        from scipy.optimize import brentq

        angles, values = self.curve(name)
        best, level = values.argmax(), LEVEL * values.max()
        (dim,) = np.nonzero(values < level)
        if not ((dim < best).any() and (dim > best).any()):
            return None
        low, high = (
            brentq(lambda a: self.at(a)[name] - level, angles[i], angles[i + 1], xtol=precision)
            for i in (dim[dim < best][-1], dim[dim > best][0] - 1)
        )
        return low, high

    def first_window(self, name: str, precision: float) -> tuple[float, float] | None:
        """`window`, after a look in its widest gaps, where a better peak or a dip may lie."""
        if (window := self.window(name, precision)) is None:
            return None
        angles = self.curve(name)[0]
        inside = np.union1d(window, angles[(angles > window[0]) & (angles < window[1])])
        for start, end in itertools.pairwise(inside):
            parts = math.ceil(_POWER_POINTS * (end - start) / (window[1] - window[0]) / 2)
            for angle in np.linspace(start, end, parts + 1)[1:-1]:
                self.at(angle)
        return self.window(name, precision)

    def recovery(self, name: str, window: tuple[float, float]) -> tuple[float, float] | None:
        """Where the curve is highest beyond a dip, if it has one, and its share of the best."""
        angles, values = self.curve(name)
        values, peaks = values / values.max(), []
        for outwards in (
            np.flatnonzero(angles > window[1]),
            np.flatnonzero(angles < window[0])[::-1],
        ):
            rises = values[outwards] - np.minimum.accumulate(np.minimum(values[outwards], LEVEL))
            peaks += [(values[i], angles[i]) for i in outwards[rises > _RECOVERY]]
        return max(peaks)[::-1] if peaks else None


def scan(model: Model, azimuth_deg: float, points: int, power: bool, progress: Progress) -> Results:
    if "optics" not in model.case.chain:
        raise CaseError("chain", "has no optics stage, so nothing depends on the angle. Add it.")

    optics = _Scan(cut(model, ["optics"]), azimuth_deg, progress)
    low, high = _span(_Scan(cut(model, ["optics"], _SCOUT_RAYS), azimuth_deg, progress))
    for angle in *np.linspace(low, high, points), 0.0:
        optics.at(angle)
    precision = _PRECISION * (high - low) / 2
    scans = {name: optics for name in optics.at(0.0) if name != "spill_peak"}
    windows = {name: optics.window(name, precision) for name in scans}
    if power and "cell" in model.case.chain:
        scans["power"] = _Scan(cut(model, stages_of_power(model)), azimuth_deg, progress)
        start, end = _narrowest(windows.values()) or (low, high)
        inside = (start + end) / 2 + (end - start) / 2 * np.linspace(-1, 1, _POWER_POINTS)
        wings = np.linspace((low, end), (start, high), _WING_POINTS + 2)[1:-1].ravel()
        for angle in low, high, *inside, *wings:
            scans["power"].at(angle)
        if model.case.sections["cell"].estimate_error:
            scans["power"].check_mesh((start + end) / 2)
        windows["power"] = scans["power"].first_window("power", 2 * precision)

    angles, values = optics.curve("optical")
    results = optics.run(
        0.0 if values.max() <= 1.01 * optics.at(0)["optical"] else angles[values.argmax()]
    )
    notes = [
        f"The response of {name} does not fall to 90 % on both sides of its best."
        for name, window in windows.items()
        if window is None
    ]
    summary = _summary(windows, results, azimuth_deg)
    for name, window in windows.items():
        is_headline = summary.get(f"acceptance.{name}.half_angle_deg") == summary.get(HALF_ANGLE)
        if window and is_headline and (recovery := scans[name].recovery(name, window)):
            notes.append(
                f"The response of {name} recovers beyond a dip, to {recovery[1]:.0%} of its best "
                f"at {recovery[0]:.3g}°. The half-angle ends where it first falls to 90 %."
            )
    kept = {key: value for key, value in results.summary.items() if not key.startswith("seconds.")}
    return dataclasses.replace(
        results,
        case=model.case.as_tables(),
        summary=kept | summary,
        records={"angular_response": StoredRecord.of(_response(scans)), **results.records},
        warnings=(*{w: None for scan in scans.values() for w in scan.warnings}, *notes),
    )


def cut(model: Model, chain: list[str], rays: int | None = None) -> Model:
    """Under the sun alone, with only those stages, and no more of the I-V curve than they need."""
    tables = model.case.as_tables()
    tables["chain"] = chain
    for key in "diffuse_w_m2", "ground_share":
        tables["conditions"].pop(key, None)
    if "cell" in chain:
        points = min(tables["cell"]["iv_points"], _CURVE_POINTS) if "module" in chain else 3
        tables["cell"] |= {"iv_points": points, "estimate_error": False}
    if "thermal" in chain:
        tables["thermal"]["estimate_error"] = False
    if rays is not None:
        tables["optics"].pop("standard_error", None)
        tables["optics"]["rays"] = rays
    return Model.of(tables, model.case.name)


def _efficiencies(results: Results) -> dict[str, float]:
    if "module.efficiency" in results.summary:
        return {"power": results["module.efficiency"]}
    if "cell.pmp_w" in results.summary:
        power = results.summary.get("cell.array_pmp_w", results["cell.pmp_w"])
        return {"power": power / max(results["optics.sunlight_w"], 1e-300)}
    subcells = {
        f"subcells.{key.removesuffix('.efficiency')}": value
        for key, value in results.under("optics.subcells").items()
        if key.endswith(".efficiency")
    }
    peak = {"spill_peak": results["optics.spill.peak_w_m2"]}
    return {"optical": results["optics.efficiency"]} | subcells | peak


def _span(scout: _Scan) -> tuple[float, float]:
    """The angles between which there is any response to speak of."""
    for angle in *-_SCOUTS, 0.0, *_SCOUTS:
        scout.at(angle)
    angles, values = scout.curve("optical")
    if not values.any():
        raise CaseError("optics.elements", "send no light to the target at any angle. Check them.")
    (lit,) = np.nonzero(values > _DARK * values.max())
    return angles[max(lit[0] - 1, 0)], angles[min(lit[-1] + 1, angles.size - 1)]


def _narrowest(windows: Iterable[tuple[float, float] | None]) -> tuple[float, float] | None:
    return min(filter(None, windows), key=lambda window: window[1] - window[0], default=None)


def _summary(
    windows: dict[str, tuple[float, float] | None], optics: Results, azimuth_deg: float
) -> dict[str, float]:
    found = {"azimuth_deg": azimuth_deg}
    # The weakest subcell limits the current, so stands in for the power.
    if headline := windows.get("power") or _narrowest(windows.values()):
        found["half_angle_deg"] = (headline[1] - headline[0]) / 2
        # The concentration along the scan: for a round or square unit, the root of the whole.
        whole, along_x = (
            optics["optics.geometric_concentration"],
            optics["optics.width_concentration"],
        )
        is_line = abs(math.log(along_x**2 / whole)) > math.log(1.5)
        towards_y = math.sin(math.radians(azimuth_deg)) ** 2
        across = (
            along_x ** (1 - towards_y) * (whole / along_x) ** towards_y if is_line else whole**0.5
        )
        found["cap"] = across * math.sin(math.radians(found["half_angle_deg"]))
    for name, window in windows.items():
        if window is not None:
            found[f"{name}.half_angle_deg"] = (window[1] - window[0]) / 2
            found[f"{name}.from_deg"], found[f"{name}.to_deg"] = window
    return {f"acceptance.{key}": float(value) for key, value in found.items()}


def _response(scans: dict[str, _Scan]) -> AngularResponse:
    angles = sorted({angle for scan in scans.values() for angle in scan.solved})

    def column(name: str, scan: _Scan) -> list[float]:
        return [scan.solved[angle][name] if angle in scan.solved else np.nan for angle in angles]

    response = np.array([column(*pair) for pair in scans.items()])
    spill = np.array(column("spill_peak", scans["optical"]))
    return AngularResponse(np.radians(angles), tuple(scans), response, spill)
