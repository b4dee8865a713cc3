import jax.numpy as jnp
import numpy as np
import pvlib
import pytest

import heliant
from heliant.core.case import Case
from heliant.core.conditions import Conditions
from heliant.core.records import ModuleCurve, ModuleMakeup, Records
from heliant.core.yearly import Daylight, ModuleYear
from heliant.materials.inverters import Inverter
from heliant.solvers.plant import shadows, strings
from heliant.solvers.plant.settings import Plant
from heliant.solvers.plant.shading import LensLayout
from heliant.solvers.plant.stage import PlantStage
from heliant.solvers.year import mounts
from heliant.solvers.year.mounts import OneAxis, TwoAxis

pytestmark = pytest.mark.slow

DAYS = 17, 47, 75, 105, 135, 162, 198, 228, 258, 288, 318, 344
TRACKER = {"tracker_m": (11.5, 8.8), "modules": (20, 6), "lenses": (2, 5), "trackers": (9999, 9999)}
CURRENT = 8.7 * (1 - np.linspace(1, 0, 400) ** 3)[::-1]
CURVE = ModuleCurve(
    *(jnp.array(a) for a in (np.maximum(33 + 0.9 * np.log(1 - CURRENT / 8.7 + 1e-16), 0), CURRENT))
)


def axes_at(sun):
    return TwoAxis(type="two_axis").axes(np.atleast_2d(sun), 30)


def clear_days(latitude, days=DAYS):
    """Meinel's clear sky, every 2.5 minutes."""
    day, hour = np.meshgrid(days, np.radians(np.arange(-180, 180, 0.625) + 0.3125))
    tilt, phi = pvlib.solarposition.declination_cooper69(day), np.radians(latitude)
    north = np.cos(phi) * np.sin(tilt) - np.sin(phi) * np.cos(tilt) * np.cos(hour)
    up = np.sin(phi) * np.sin(tilt) + np.cos(phi) * np.cos(tilt) * np.cos(hour)
    sun, day = np.stack([-np.cos(tilt) * np.sin(hour), north, up], -1)[up > 0], day[up > 0]
    mass = pvlib.atmosphere.get_relative_airmass(np.degrees(np.arccos(sun[:, 2])))
    dni = 1367 * (1 + 0.033 * np.cos(2 * np.pi * day / 365)) * 0.7 ** (mass**0.678)
    seconds = np.full(dni.size, 150 * 365 / 12)
    return Daylight(sun, axes_at(sun), dni, 24 * np.searchsorted(DAYS, day), seconds, 365.0)


def solve(daylight, **keys):
    """For 250 W modules whose power follows the DNI."""
    sections = {"plant": Plant.model_validate(TRACKER | keys), "conditions": Conditions()}
    case, power = Case("", "", (), sections), jnp.asarray(0.25 * daylight.dni)
    year = ModuleYear(daylight, power, jnp.full_like(power, 33), 250.0, 0.8)
    outcome = PlantStage(case).solve(
        case, Records({}).adding(year, ModuleMakeup(225.0, 33.0, 0.0, 10, 10), CURVE)
    )
    return {key: float(value) for key, value in outcome.summary.items()}, outcome.records[1]


@pytest.mark.parametrize(
    ("neighbour", "elevation", "azimuth", "share"),
    [((0, -1), 20, 180, 0.30041), ((-1, 0), 15, 260, 0.26753), ((0, 1), 20, 180, 0)],
)
def test_one_trackers_shadow_has_its_closed_form(neighbour, elevation, azimuth, share):
    sun = mounts.direction(90 - elevation, azimuth)
    centres, casts = shadows.shadow_centres(sun, axes_at(sun)[0], (21, 18))
    lit = shadows.lit_shares(
        centres, casts & (neighbour == shadows.NEIGHBOURS).all(axis=1), (11.5, 8.8), (40, 30)
    )
    assert 1 - lit.mean() == pytest.approx(share, abs=1e-5)
    assert lit[-1].min() == 1  # it lies on the bottom edge


@pytest.mark.parametrize(
    ("tilt", "azimuth", "latitude", "low_end"),
    [(0, None, 30, 180), (20, None, -30, 0), (45, 250, 30, 250), (90, 90, 30, 90)],
)
def test_one_axis_keeps_the_sun_in_the_plane_of_its_axis_and_normal(
    tilt, azimuth, latitude, low_end
):
    sun = mounts.direction(np.array([20.0, 70, 60, 89]), np.array([170.0, 100, 280, 5]))
    axes = OneAxis(type="one_axis", tilt_deg=tilt, azimuth_deg=azimuth).axes(sun, latitude)
    x, y, normal = axes.swapaxes(0, 1)
    np.testing.assert_allclose(y @ mounts.direction(90 + tilt, low_end), -1)
    np.testing.assert_allclose((x * sun).sum(axis=1), 0, atol=1e-12)
    np.testing.assert_allclose(np.cross(x, y), normal, atol=1e-12)
    assert ((normal * sun).sum(axis=1) > 0).all()


@pytest.fixture(scope="module")
def marrakech():
    return solve(clear_days(31.63), pitch_m=(21, 18))


def test_the_shading_at_marrakech(marrakech):
    daylight, (summary, steps) = clear_days(31.63), marrakech
    shaded, whole = (
        np.bincount(daylight.slot // 24, daylight.dni * share) for share in (1 - steps.lit_share, 1)
    )
    recomputed = 5.27, 4.05, 5.39, 5.76, 3.70, 3.50, 3.54, 4.74, 6.18, 4.25, 4.59, 6.46
    np.testing.assert_allclose(100 * shaded / whole, recomputed, atol=0.2)
    assert 100 * summary["shaded_irradiation"] == pytest.approx(4.71, abs=0.08)
    assert 1.15 < 1 + summary["losses.mismatch"] / summary["losses.shadows"] < 1.78


def test_finer_conversion_gives_more(marrakech):
    order = "fixed_voltage", "central", "string", "microinverter"
    dc = {key.rpartition(".")[2]: x for key, x in marrakech[0].items() if key.startswith("dc_")}
    assert (np.diff([dc[name] for name in order]) > 0).all()
    assert dc["multistring"] == pytest.approx(0.985 * dc["string"])


def test_the_spacing_at_aguascalientes_is_near_the_published_one():
    daylight = clear_days(21.9)
    daylight = daylight.replace(dni=daylight.dni * 5900 * 12 * 24 / daylight.dni.sum())

    def profit(pitch):
        """The study's share: the shaded area is all that is lost."""
        light = 1 - solve(daylight, pitch_m=pitch, modules=(1, 1))[0]["shaded_irradiation"]
        return 0.14 * 0.8 * 30 * 5.9 * 365 * light - 1.4 * 0.81 * np.prod(pitch)

    profits = {(x, y): profit((x, y)) for x in range(22, 27) for y in range(15, 19)}
    best = max(profits, key=profits.get)
    assert np.abs(np.subtract(best, (24, 17))).max() <= 1
    assert profits[24, 17] == pytest.approx(6527.6, rel=2e-3)


def test_a_local_method_stays_on_the_wrong_peak():
    shape, anywhere = strings.NormalisedCurve.of(CURVE, 10)[0], jnp.array([0, 9.0])
    light = jnp.ones((10, 10)).at[:2].set(0.3)
    (power,) = strings.string_powers(shape, light, 10).strings
    best, held, stepping = (
        strings.mppt_power(power, m, anywhere)
        for m in ("global", "incremental_conductance", "perturb_observe")
    )
    assert best == pytest.approx(
        0.8 - 0.2 * float(shape.bypass_drop), abs=0.01
    )  # the dim modules are bypassed
    assert 0.3 < stepping < held < 0.36
    assert strings.mppt_power(power, "global", jnp.array([0.95, 9.0])) == held


@pytest.mark.parametrize(("lights", "share"), [((1, 1), 1), ((0, 1), 0.5), ((0.4, 1), 0.7)])
def test_the_currents_of_a_modules_parallel_strings_add(lights, share):
    shape = strings.NormalisedCurve.of(CURVE, 1)[0]
    powers = strings.string_powers(shape, jnp.array([lights, lights], float), 2, parallel=2)
    assert (powers.modules, powers.strings.max()) == pytest.approx((share, share), abs=0.005)


@pytest.mark.parametrize(
    ("parallel", "diodes", "groups_and_strings"),
    [(1, 5, (5, 1)), (2, 1, (2, 2)), (2, 5, (10, 2)), (30, 1, (10, 10))],
)
def test_each_parallel_string_has_its_own_lenses(parallel, diodes, groups_and_strings):
    plant = Plant.model_validate(TRACKER | {"pitch_m": (21, 18)})
    layout = LensLayout.of(plant, ModuleMakeup(225.0, 33.0, 0.0, 10, diodes), parallel)
    assert (layout.diode_groups, layout.parallel) == groups_and_strings


def test_a_small_inverter_clips_and_a_narrow_window_loses():
    daylight, alone = clear_days(31.63, DAYS[5:6]), {"pitch_m": (21, 18), "trackers": (1, 1)}
    ideal = {"dc_loss": 0, "inverter": {"size": 0.7, "losses": (0, 0, 0)}}
    summary = solve(daylight, **alone, **ideal)[0]
    assert summary["losses.clipping"] == pytest.approx(
        np.maximum(daylight.dni - 700, 0).sum() / daylight.dni.sum(), abs=1e-3
    )
    low = solve(daylight, **alone, inverter={"window_v": (100, 300)})[0]
    assert low["losses.mppt"] == pytest.approx(
        1 - 15 * 8.7 / float(max(CURVE.voltage * CURVE.current)), abs=0.015
    )


def test_the_inverter_has_its_published_efficiencies():
    inverter, loads = Inverter(losses=(0.010, 0.023, 0.023)), np.array([0.1, 0.25, 0.5, 1])
    np.testing.assert_allclose(inverter.output(loads) / loads, [0.8747, 0.93125, 0.9455, 0.944])
    assert Inverter(losses=(0, 0.04, 0)).weighted_efficiencies()["hcpv_jaen"] == pytest.approx(0.96)


def test_trackers_that_would_collide_are_refused():
    with pytest.raises(heliant.CaseError, match="collide"):
        heliant.check("tracker-field", {"plant.pitch_m": [10, 20]})


@pytest.mark.parametrize(
    ("mount", "trackers", "pitch", "collides"),
    [
        (OneAxis(type="one_axis"), (1, 3), (5, 4), True),
        (OneAxis(type="one_axis"), (1, 3), (5, 10), False),  # end to end
        (OneAxis(type="one_axis"), (3, 1), (5, 4), False),
        (OneAxis(type="one_axis", azimuth_deg=90), (3, 1), (5, 4), True),
        (mounts.FixedMount(type="fixed"), (1, 3), (5, 4), False),  # each row is above the next
        (TwoAxis(type="two_axis"), (1, 3), (5, 1.5), True),  # when the sun is due east
        (TwoAxis(type="two_axis"), (3, 3), (11, 11), False),
    ],
)
def test_trackers_collide_where_their_mount_lays_them_in_one_plane(
    mount, trackers, pitch, collides
):
    axes = mount.axes(clear_days(30).sun, 30)
    assert shadows.collide(axes, pitch, (2, 10), trackers) == collides


def test_half_a_years_sales_pay_half_a_years_rent():
    keys = {"price_per_kwh": 0, "land_per_m2_year": 2, "trackers": (3, 3), "pitch_m": (30, 30)}
    summary, _ = solve(clear_days(30).replace(days=182.5), **keys)
    assert summary["profit_per_tracker"] == pytest.approx(-60 * 60 * 2 / 2 / 9)


@pytest.mark.parametrize(
    ("keys", "named"),
    [
        ({"scheme": "multistring", "inverter": {"window_v": (450, 850)}}, ["inverter.window_v"]),
        ({"scheme": "fixed_voltage", "inverter": {"window_v": (450, 850)}}, ["inverter.window_v"]),
        ({"scheme": "dc_module", "mppt": "perturb_observe"}, ["mppt"]),
        ({"scheme": "microinverter", "mppt": "perturb_observe"}, ["mppt"]),
        ({"scheme": "string", "mppt": "perturb_observe", "inverter": {"window_v": (1, 2)}}, []),
        ({"land_per_m2_year": 1}, ["land_per_m2_year"]),
        ({"land_per_m2_year": 1, "price_per_kwh": 0.1}, []),
    ],
)
def test_a_key_that_has_no_effect_is_named(keys, named):
    plant = Plant.model_validate(TRACKER | {"pitch_m": (21, 18)} | keys)
    case = Case("", "", (), {"plant": plant})
    first_words = [warning.split()[0] for warning in PlantStage(case).input_warnings(case)]
    assert first_words == [f"plant.{key}" for key in named]
