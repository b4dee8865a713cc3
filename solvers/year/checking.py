"""Solves some hours of a year with the whole chain, to see how far the reduced model is off."""

import numpy as np
from jax import Array

from heliant.core.case import Case
from heliant.core.stage import Outcome
from heliant.core.wired import Draft
from heliant.engine.chain import Chain, raised
from heliant.errors import SolveError
from heliant.materials.atmosphere import Sampled
from heliant.materials.sun import Shadow
from heliant.solvers.year.output import Output
from heliant.solvers.year.reduced import ReducedModel
from heliant.solvers.year.samples import WeatherSample
from heliant.solvers.year.settings import Year
from heliant.solvers.year.sky import Sky
from heliant.solvers.year.solves import View, changed, viewed

# Of the mean power: what a year is held to, and what a single weak hour may miss by.
_ENERGY_TOLERANCE, _RMS_TOLERANCE, _HOUR_TOLERANCE = 0.01, 0.02, 0.04
_FAINTEST = 0.02  # of the year's highest power, below which an hour is not drawn
_TYPICAL = np.array([1, 3, 5]) / 6  # the quantiles of the power that stand for the year
_STEEPEST_DEG = 89.9
_DISAGREES = (
    "The year's reduced model disagrees with the full chain, so its yield may be off by over 1 %. "
    "See year.check, and solve more hours with --check 30 to learn by how much."
)


def check(chain: Chain, case: Case, model: ReducedModel, sky: Sky, output: Output) -> Outcome:
    """The errors as shares of the mean power, the peak temperature, and the hours' own warnings.

    The errors of the energy and of the rms are over typical or random hours. The worst one also
    covers the hours at which the model is weakest.
    """
    power, count = np.asarray(output.states.power), case.section("year", Year).checks
    if not (lit := np.flatnonzero(power > _FAINTEST * power.max())).size:
        return Outcome()
    if count is None:
        drawn = lit[np.argsort(power[lit])][(_TYPICAL * lit.size).astype(int)]
    else:
        drawn = np.random.default_rng(0).permutation(lit)[:count]
    weakest = _weakest(output, lit)
    solved: dict[int, dict[str, Outcome]] = {}
    for step in dict.fromkeys([*drawn.tolist(), *weakest]):
        hour = _at_step(case, model, sky, output, step)
        try:
            solved[step] = chain.solve(hour, given=(Draft(model.circuit.cells_differ),))
        except SolveError as error:
            message = f"The year is unchecked, for one of its hours fails: {error}"
            return Outcome(warnings={message: True})

    full = {step: float(outcomes["module"].summary["pmp_w"]) for step, outcomes in solved.items()}
    mean = np.mean([full[step] for step in drawn]) + 1e-30
    misses = {step: (power[step] - watts) / mean for step, watts in full.items()}
    energy, rms = (
        np.mean([misses[s] for s in drawn]),
        np.sqrt(np.mean([misses[s] ** 2 for s in drawn])),
    )
    summary = {
        "check.energy_error": energy,
        "check.rms_error": rms,
        "check.worst_error": max(misses.values(), key=abs),
        "check.hours": len(solved),
    }
    if peaks := [_peak_c(o["thermal"], model) for o in solved.values() if "thermal" in o]:
        summary["cell_peak_c"] = max(peaks)
    weak = max(abs(misses[step]) * weight for step, weight in weakest.items())
    is_off = abs(energy) > _ENERGY_TOLERANCE or rms > _RMS_TOLERANCE or weak > _HOUR_TOLERANCE
    of_hours = raised(
        outcome.warnings for outcomes in solved.values() for outcome in outcomes.values()
    )
    warnings: dict[str, bool | Array] = {
        f"In some hours of the year: {message}": True for message in of_hours
    }
    return Outcome(summary=summary, warnings=warnings | {_DISAGREES: bool(is_off)})


def _weakest(output: Output, lit: np.ndarray) -> dict[int, float]:
    """The steps at which the model is most likely to fail, each with the weight of its error."""
    states, power = output.states, np.asarray(output.states.power)
    table_error, ideal = np.asarray(states.table_error), np.asarray(output.after["low_light"])
    # A large loss strains the model most, but counts only in an hour that still delivers power.
    hottest, strained = int(np.argmax(states.cell_peak)), int(np.argmax((ideal - power) * power))
    steps = {}
    if table_error.max() > _ENERGY_TOLERANCE * power[lit].mean():
        # A sharp cut-off spoils only the few hours that lie on it, so it counts by their share.
        spread = np.sqrt((table_error**2).sum() / lit.size) / table_error.max()
        steps[int(table_error.argmax())] = min(spread * _HOUR_TOLERANCE / _RMS_TOLERANCE, 1.0)
    return steps | {hottest: 1.0, strained: 1.0}


def _at_step(case: Case, model: ReducedModel, sky: Sky, output: Output, step: int) -> Case:
    now = WeatherSample(*(column[step] for column in sky.samples))
    weather = {
        "dni_w_m2": now.dni + 1e-6,
        "air_temperature_c": now.air_c,
        "wind_speed_m_s": now.wind,
        "tilt_deg": now.tilt_deg,
        "altitude_m": now.altitude_m,
    }
    if model.diffuse is not None:
        weather["diffuse_w_m2"] = now.diffuse
        if model.diffuse.ground is not None:
            weather |= {"ground_share": now.ground_share, "uphill_deg": now.uphill_deg}
    case = changed(case, "conditions", **{key: np.float64(x) for key, x in weather.items()})
    case = changed(case, "sun", spectrum=Sampled(sky.spectra(np.array([step]))[0]), shadow=Shadow())
    # Rounding keeps the symmetry of a sun that is on the axis.
    x, y = np.clip([now.off_x_deg, now.off_y_deg], -_STEEPEST_DEG, _STEEPEST_DEG).round(6)
    has_aureole = case.section("year", Year).forward_scatter is not None
    view = View(
        (x, y), float(output.states.lens_c[step]), float(now.circumsolar) if has_aureole else None
    )
    return viewed(case, view, model.lenses)


def _peak_c(thermal: Outcome, model: ReducedModel) -> float:
    if (hottest := thermal.summary.get("hottest_receiver_c")) is not None:
        return float(hottest)
    return float(thermal.summary["cell_peak_c"] + model.circuit.temperature_offset.max())
