"""The `plant` stage: from a module's year to the energy at the meter."""

import math
from functools import partial
from itertools import pairwise
from typing import NamedTuple, get_args

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from heliant.core.case import Case
from heliant.core.records import ModuleCurve, ModuleMakeup, OpticalResponse, Record, Records
from heliant.core.stage import Outcome
from heliant.core.stage_roles import StageWithKinks
from heliant.core.tree import Number, Numbers, is_traced, measured_in
from heliant.core.yearly import HOUR, Daylight, Delivery, ModuleYear
from heliant.errors import CaseError
from heliant.solvers.plant import checking, shadows, strings
from heliant.solvers.plant.settings import Plant, Scheme
from heliant.solvers.plant.strings import Shape

_BIN_DEG = 4.0, 1.0  # of azimuth and elevation. Steps with the sun in one bin share its shadows.
_MOST_LENSES = 50_000  # on a tracker
_TESTED = 256  # steps whose shadows are also found for their own sun
_TOLERANCE, _NEGLIGIBLE_LOSS = 0.01, 0.002  # of the year's energy
_SHADING_OFF = (
    "The plant's model of shading disagrees with traced shadows and the module's own circuit by "
    "over 1 % of the energy. plant.check.energy_error is the share by which it is too high."
)
_USUAL_RATIO = 0.82  # of published plants


class PlantSteps(Record):
    """At the steps of daylight, for one module."""

    lit_share: Numbers = measured_in("1")
    ac_power: Numbers = measured_in("W")


class _Shaded(NamedTuple):
    """Means over the field, for one place of the sun."""

    light: Array
    modules: Array
    strings: Array
    central: Array
    strings_tracked: Array
    central_tracked: Array
    curve: Array  # the power at each voltage


class PlantStage(StageWithKinks):
    reads = ("plant",)
    needs = ModuleYear, ModuleMakeup, ModuleCurve
    gives = Delivery, PlantSteps

    def gradient_warning(self, path: str) -> str | None:
        if not path.startswith(("plant.pitch_m", "plant.tracker_m")):
            return None
        return f"Shadows cross the lenses in steps, so the slope by {path} is rough. Sweep it."

    def solve(self, case: Case, records: Records) -> Outcome:
        plant, year, module = (
            case.section("plant", Plant),
            records[ModuleYear],
            records[ModuleMakeup],
        )
        daylight, (shape, vmp) = year.daylight, Shape.of(records[ModuleCurve], module.diodes)
        count, window = math.prod(plant.modules), jnp.array(plant.inverter.window_v or (0.0, 1e9))
        # Converters hold the voltage that the inverter wants.
        series = {"microinverter": 1, "multistring": 0, "dc_module": 0}.get(
            plant.scheme, plant.string_length()
        )
        window = window / (series * vmp) if series else jnp.array([0.0, 1e9])
        typical, which = _bins(daylight)
        groups = math.gcd(
            min(module.diodes, module.receivers), module.receivers
        )  # under a diode each
        layout, tested = (_lenses(plant, module.receivers), groups), _tested_steps(daylight)
        steps = np.append(typical, tested)
        table = _shade(plant, shape, window, daylight.sun[steps], daylight.axes[steps], *layout)
        stretch = year.voc / module.voc
        powers, schemes = _convert(
            plant, shape, window, table, which, year.power / year.rated_power, stretch
        )
        parasitic = plant.tracker_w / count / year.rated_power
        powers["trackers"] = powers["availability"] - parasitic

        hours, rating = daylight.seconds / HOUR, year.rated_power * count / 1000
        reference, final = daylight.dni @ hours / 1000, powers["trackers"]
        yields = [
            year.power @ hours / year.rated_power,
            *(own @ hours for own in powers.values()),
        ]
        losses = {
            k: (a - b) / reference for k, (a, b) in zip(powers, pairwise(yields), strict=True)
        }
        weighted, trackers = plant.inverter.weighted_efficiencies(), math.prod(plant.trackers)
        balance = weighted["european"] * (1 - plant.dc_loss) * (1 - plant.ac_loss)
        efficiency = module.power / case.conditions.dni_w_m2
        summary: dict[str, Number] = {
            "rated_kw": rating * trackers,
            "energy_kwh": yields[-1] * rating * trackers,
            "yield_kwh_per_kwp": yields[-1],
            "performance_ratio": yields[-1] / reference,
            "capacity_factor": yields[-1] / (24 * min(daylight.days, 365.25)),
            "ground_cover": math.prod(plant.tracker_m) / math.prod(plant.pitch_m),
            "shaded_irradiation": 1
            - (table.light[which] * daylight.dni) @ hours / (1000 * reference),
            **{f"losses.{name}": share for name, share in losses.items()},
            **{f"dc_kwh_per_kwp.{name}": own @ hours for name, own in schemes.items()},
            **{f"inverter.{name}_efficiency": own for name, own in weighted.items()},
            "inverter.site_efficiency": (powers["inverter"] @ hours)
            / (powers["dc_wiring"] @ hours),
            "estimates_kwh_per_kwp.efficiency_chain": 1000
            * reference
            * efficiency
            * balance
            / year.rated_power,
            "estimates_kwh_per_kwp.performance_ratio": _USUAL_RATIO * reference,
        }
        if plant.price_per_kwh is not None:
            land = math.prod(n - 1 for n in plant.trackers) / trackers * math.prod(plant.pitch_m)
            summary["profit_per_tracker"] = (
                plant.price_per_kwh * yields[-1] * rating - plant.land_per_m2_year * land
            )
        watts = final * year.rated_power
        sold = daylight.by_month_and_hour(watts)
        cramped = "The modules' apertures are larger than plant.tracker_m. Check its size."
        is_cramped = count * year.aperture_area > 1.001 * math.prod(plant.tracker_m)
        warnings: dict[str, bool | Array] = {cramped: jnp.asarray(is_cramped)}
        if not is_traced((table, year.power)):
            errors = _errors(plant, records, shape, table, (typical, which, tested), layout)
            summary |= {f"check.{name}": error for name, error in errors.items()}
            warnings[_SHADING_OFF] = abs(errors["energy_error"]) > _TOLERANCE
        return Outcome(
            (
                Delivery(sold, year.rated_power, year.aperture_area, daylight.days),
                PlantSteps(table.light[which], watts),
            ),
            summary,
            warnings=warnings,
        )


def _tested_steps(daylight: Daylight) -> np.ndarray:
    """Steps that each stand for an equal share of the DNI, from the lowest sun to the highest."""
    order = np.argsort(daylight.sun[:, 2])
    shares = np.cumsum(daylight.dni[order])
    return order[np.searchsorted(shares, shares[-1] * (np.arange(_TESTED) + 0.5) / _TESTED)]


def _errors(
    plant: Plant,
    records: Records,
    shape: Shape,
    table: _Shaded,
    steps: tuple[np.ndarray, np.ndarray, np.ndarray],
    layout: tuple[tuple[int, int], int],
) -> dict[str, float]:
    """The shares by which the bins and the scaled curve overstate the year's energy, and their sum.

    `table` holds each bin's typical step, and then the tested steps with their own suns.
    """
    (typical, which, tested), year = steps, records[ModuleYear]
    column = {
        "dc_module": "modules",
        "microinverter": "modules",
        "string": "strings",
        "multistring": "strings",
    }
    kept, power = (
        np.asarray(getattr(table, column.get(plant.scheme, "central"))),
        np.asarray(year.power),
    )
    kept = kept / kept.max()
    weights = power[tested] / (year.daylight.dni[tested] + 1e-30)
    of_bins = weights @ (kept[which[tested]] - kept[len(typical) :]) / (weights.sum() + 1e-30)

    lost = np.bincount(which, power) * (1 - kept[: len(typical)]) / (power.sum() + 1e-30)
    of_curve = 0.0
    if lost.sum() > _NEGLIGIBLE_LOSS and records.get(OpticalResponse) is not None:
        # The bins that stand for the lighter and the heavier half of the year's loss.
        order = np.argsort(-kept[: len(typical)])
        chosen = typical[
            order[np.searchsorted(np.cumsum(lost[order]), lost.sum() * np.array([0.25, 0.75]))]
        ]
        isc = float(records[ModuleCurve].current[0])
        places = zip(year.daylight.sun[chosen], year.daylight.axes[chosen], strict=True)
        pairs = [checking.losses(plant, records, shape, isc, place, layout) for place in places]
        of_curve = lost.sum() * np.mean(
            [(full - model) / max(model, _NEGLIGIBLE_LOSS) for model, full in pairs]
        )
    return {
        "bins_error": float(of_bins),
        "curve_error": float(of_curve),
        "energy_error": float(of_bins + of_curve),
    }


def _lenses(plant: Plant, receivers: int) -> tuple[int, int]:
    rows = max(n for n in range(1, math.isqrt(receivers) + 1) if receivers % n == 0)
    if math.prod(lenses := plant.lenses or (receivers // rows, rows)) != receivers:
        raise CaseError("plant.lenses", f"must multiply to the module's {receivers} receivers.")
    if receivers * math.prod(plant.modules) > _MOST_LENSES:
        raise CaseError("plant.modules", f"have over {_MOST_LENSES:,} lenses. Use fewer.")
    return lenses


def _bins(daylight: Daylight) -> tuple[np.ndarray, np.ndarray]:
    """The step nearest to the middle of each bin's own, and each step's bin."""
    east, north, up = daylight.sun.T
    angles = np.degrees([np.arctan2(east, north), np.arcsin(up)]).T
    # Shadows are short under a high sun, so its bins can be large.
    sizes = np.array(_BIN_DEG) * np.where(angles[:, 1:] < 30, 1, 4)
    which = np.unique(np.floor(angles / sizes) * sizes, axis=0, return_inverse=True)[1].ravel()
    means = np.array([np.bincount(which, own) for own in angles.T]).T / np.bincount(which)[:, None]
    order = np.lexsort(((((angles - means[which]) / sizes) ** 2).sum(axis=1), which))
    return order[np.searchsorted(which[order], np.arange(which.max() + 1))], which


@partial(jax.jit, static_argnames=("lenses", "groups"))
def _shade(
    plant: Plant,
    shape: Shape,
    window: Array,
    suns: Array,
    axes: Array,
    lenses: tuple[int, int],
    groups: int,
) -> _Shaded:
    (across, up), (has, weights) = plant.modules, shadows.places(plant.trackers)
    scatter = np.random.default_rng(0).standard_normal((across * up, 1))
    strength = 1 + plant.module_scatter * (scatter - scatter.mean())

    def electric(lit: Array) -> _Shaded:
        each = shadows.by_module(lit, plant.modules, lenses).reshape(across * up, groups, -1)
        own = strings.curves(shape, each.min(axis=2) * strength, plant.string_length())
        whole, anywhere = own.strings.mean(axis=0), jnp.array([0.0, 1e9])
        return _Shaded(
            lit.mean(),
            own.modules,
            own.strings.max(axis=1).mean(),
            strings.tracked(whole, "global", anywhere),
            jax.vmap(lambda power: strings.tracked(power, plant.mppt, window))(own.strings).mean(),
            strings.tracked(whole, plant.mppt, window),
            whole,
        )

    counts = across * lenses[0], up * lenses[1]
    clear = electric(jnp.ones(counts[::-1]))

    def field(place: tuple[Array, Array]) -> _Shaded:
        centres, casts = shadows.shifts(*place, plant.pitch_m)
        casts &= (jnp.abs(centres) < jnp.array(plant.tracker_m)).all(axis=1)

        def tracker(own: Array) -> _Shaded:
            def shaded() -> _Shaded:
                return electric(shadows.on_lenses(centres, own, plant.tracker_m, counts))

            return lax.cond(own.any(), shaded, lambda: clear)

        return jax.tree.map(lambda a: weights @ a, lax.map(tracker, casts & has))

    return lax.map(jax.checkpoint(field), (suns, axes))


@jax.jit
def _convert_ordered(
    plant: Plant,
    shape: Shape,
    window: Array,
    table: _Shaded,
    which: Array,
    power: Array,
    stretch: Array,
) -> tuple[list[Array], list[Array]]:
    now = table._replace(curve=table.light)
    now = jax.tree.map(lambda own: own[which], now)
    held = plant.fixed_voltage * shape.voltage[-1] / stretch / strings.VOLTAGES[1]
    fixed = jax.scipy.ndimage.map_coordinates(table.curve, [which, held], order=1)
    eta = plant.converter_efficiency
    best = [fixed, now.central, now.strings, eta * now.strings, eta * now.modules, now.modules]
    found = [fixed, now.central_tracked, now.strings_tracked, eta * now.strings_tracked, *best[4:]]
    index, clean = get_args(Scheme).index(plant.scheme), power * (1 - plant.soiling)

    # The shadows' table has the usual voltage. Heat and dim light can also leave the window.
    usual, moved = (shape.power(jnp.clip(1, window[0] / k, window[1] / k)) for k in (1, stretch))
    within = moved if plant.scheme == "microinverter" else moved / (usual + 1e-9)
    tracked = clean * found[index]
    dc = tracked * (1 if plant.scheme == "fixed_voltage" else within)
    wired = dc * (1 - (plant.dc_loss + plant.dc_loss_per_m * sum(plant.pitch_m) / 2) * dc)
    size = plant.inverter.size
    ac = size * plant.inverter.output(wired / size)
    metered = jnp.minimum(ac, size) * (1 - plant.ac_loss)
    stages = [
        clean,
        clean * now.light,
        clean * best[index],
        tracked,
        dc,
        wired,
        ac,
        jnp.minimum(ac, size),
    ]
    return [*stages, metered, metered * plant.availability], [clean * own for own in best]


_STAGES = (
    *("soiling", "shadows", "mismatch", "mppt", "voltage_window", "dc_wiring", "inverter"),
    *("clipping", "ac_wiring", "availability"),
)


def _convert(*given: object) -> tuple[dict[str, Array], dict[str, Array]]:
    """The power after each loss, and the most DC power of each scheme, over the rating."""
    powers, schemes = _convert_ordered(*given)
    return dict(zip(_STAGES, powers, strict=True)), dict(
        zip(get_args(Scheme), schemes, strict=True)
    )
