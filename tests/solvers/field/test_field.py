import json
from functools import cache

import numpy as np
import pandas as pd
import pvlib
import pytest

import heliant
from heliant.materials import atmosphere
from heliant.materials.atmosphere import Atmosphere
from heliant.solvers.field.analysis import FieldAnalysis
from heliant.solvers.field.logs import screening
from heliant.solvers.field.yields import yields as yields_of
from scenes import COARSE, public_data

SITE = {"latitude": 37.8, "longitude": -3.8}


@cache
def made():
    """A module that follows Fernández's model, with 1 % of noise."""
    rng, days = np.random.default_rng(0), pd.date_range("2021-01-03", "2021-12-31", freq="9D")
    times = pd.DatetimeIndex(
        [day + pd.Timedelta(minutes=m) for day in days for m in range(300, 1170, 30)]
    )
    zenith = pvlib.solarposition.get_solarposition(times, *SITE.values())["apparent_zenith"]
    mass = pvlib.atmosphere.get_relative_airmass(zenith[zenith < 82]).to_numpy()
    log = pd.DataFrame({"time": times[zenith < 82], "aod550": rng.uniform(0.03, 0.55, mass.size)})
    log["dni"] = dni = 1353 * 0.78**mass**0.678 * rng.uniform(0.7, 1, mass.size)
    log["temp_air"], log["wind_speed"] = rng.uniform([0, 0], [38, 4], (mass.size, 2)).T
    log["temp_cell"] = cell = log["temp_air"] + 0.05 * dni - 2.5 * log["wind_speed"]
    spectral = (1 - 0.041 * (mass - 2.1).clip(0)) * (1 - 0.32 * (log["aod550"] - 0.45).clip(0))
    log["p_mp"] = 0.28 * dni * (1 - 0.002 * (cell - 25)) * spectral * rng.normal(1, 0.01, mass.size)
    log["temp_sink"], log["i_sc"] = cell - 0.5 * (0.3 * dni - 0.6 * log["p_mp"]), 0.0055 * dni
    log["v_oc"] = 63 - 0.09 * (cell - 25) + 60 * 8.617333e-5 * (cell + 273.15) * np.log(dni / 1000)
    return log.assign(p_ac=0.95 * log["p_mp"])


def analysed(folder, log, settings=None, **options):
    log.to_csv(folder / "log.csv", index=False)
    return heliant.field(folder / "log.csv", settings, **SITE, **options)


def screened(folder, log, **keys):
    """The analysis and its screened log, with no model fitted."""
    log.to_csv(file := folder / "log.csv", index=False)
    analysis = FieldAnalysis(file=str(file), latitude_deg=37.8, longitude_deg=-3.8, **keys)
    return analysis, screening.load(analysis)


def test_a_log_gives_back_the_module_that_made_it(command, tmp_path):
    made().to_csv(tmp_path / "log.csv", index=False)
    status, out, _ = command("field", "log.csv", "--latitude", 37.8, "--longitude", -3.8, "--json")
    assert status == 0
    results, folder = json.loads(out)["field"], tmp_path / "results" / "log-field"
    errors = {name: scores["rmse_percent"] for name, scores in results["models"].items()}
    assert errors["fernandez"] == pytest.approx(1.03, abs=0.1)
    assert max(errors["sandia"], errors["neural_network"]) < errors["astm_e2527"] < errors["dni"]
    model = heliant.load(folder).case["power_models"]["fernandez"]
    keys = "reference_w", "loss_per_k", "loss_per_air_mass", "air_mass_threshold", "aod_threshold"
    assert [model[key] for key in keys] == pytest.approx([280, 0.002, 0.041, 2.1, 0.45], rel=0.06)

    heat = results["temperatures"]
    assert (heat["almonacid"]["k_per_w_m2"], heat["almonacid"]["k_per_m_s"]) == pytest.approx(
        (0.05, -2.5)
    )
    assert (
        heat["fernandez"]["resistance_k_w"],
        heat["fernandez"]["collecting_m2"],
    ) == pytest.approx((0.3, 0.5))
    assert heat["iec_60904_5"]["diodes"] == pytest.approx(60)
    assert max(heat[name]["rmse_k"] for name in ("peharz", "neural_network")) < 0.2
    assert heat["hornung"]["rmse_k"] < 1.5
    assert heat["fernandez"]["rmse_k"] < heat["king"]["rmse_k"]

    assert results["ratings"]["cstc_w"] == pytest.approx(280, rel=0.007)
    assert results["ratings"]["csoc_w"] == pytest.approx(252 * (1 - 0.002 * 35), rel=0.007)
    yields, split = results["yields"], results["capture_kwh_per_kwp"]
    assert yields["reference_kwh_per_kwp"] == pytest.approx(made()["dni"].sum() / 2000)
    assert yields["performance_ratio"] == pytest.approx(0.95 * yields["dc_performance_ratio"])
    assert sum(split.values()) == pytest.approx(yields["capture_loss_kwh_per_kwp"])
    warmth = 0.002 * (made()["temp_cell"] - 25) @ made()["dni"] / 2000
    assert split["cell_temperature"] == pytest.approx(warmth, rel=0.07)

    ratios = [
        heliant.year(folder / f"{name}-model.toml", **SITE)["year.performance_ratio"]
        for name in errors
    ]
    assert ratios == pytest.approx([ratios[0]] * len(ratios), rel=0.04)


def test_a_model_stands_in_for_the_physics_of_a_year():
    model = {"type": "astm_e2527", "a1": 0.3, "a2": 0, "a3": -1e-3, "a4": 0, "rated_w": 300}
    finance = {"investment_per_kwp": 1000, "discount_rate": 0.05}
    results = heliant.year(
        {"chain": ["year"], "year": {"power_model": model}, "finance": finance}, **SITE
    )
    assert results["year.dc_yield_kwh_per_kwp"] == pytest.approx(
        results["year.dni_kwh_m2"] * 28 / 30
    )
    assert results["finance.lcoe_per_kwh"] > 0


def test_bad_rows_are_counted_by_reason(tmp_path):
    log = made().iloc[:140, :5].assign(p_mp=made()["p_mp"]).astype({"time": str})
    log.loc[5, "time"], log.loc[6:7, "dni"], log.loc[8, "temp_air"] = "oops", -9999, 300
    log.loc[20, "time"], log.loc[21:23, "dni"], log.loc[24, "p_mp"] = log.loc[19, "time"], 50, 0
    log.loc[25, "p_mp"] *= 0.3
    log.loc[40:51, "dni"] = 700.0
    log.loc[60, "time"] = "2021-01-04 01:00:00"
    assert analysed(tmp_path, log[::-1]).under("field.dropped") == {
        "unreadable_time": 1,
        "missing_value": 2,
        "out_of_range": 1,
        "repeated_time": 1,
        "low_sun": 1,
        "low_dni": 3,
        "no_power": 1,
        "stuck_sensor": 12,
        "implausible_power": 1,
    }


@pytest.mark.parametrize("form", ["renamed", "headerless", "spaces", "local_time", "workbook"])
def test_other_layouts_give_the_same(tmp_path, form):
    log, file = (
        made()[["time", "dni", "temp_air", "wind_speed", "p_mp"]][:200],
        tmp_path / "other.csv",
    )
    expected, options = analysed(tmp_path, log), {}
    if form == "renamed":
        log = log.assign(p_mp=log["p_mp"] / 1000).rename(
            columns={"p_mp": "Leistung [kW]", "time": "Zeit"}
        )
        log.to_csv(
            file, sep=";", decimal=",", date_format="%d.%m.%Y %H:%M", index=False, encoding="utf-16"
        )
        options = {"columns": {"p_mp": "Leistung [kW]", "time": "Zeit"}}
    elif form in ("headerless", "spaces"):
        log.to_csv(file, header=False, index=False)
        file.write_text(file.read_text().replace(",", "  " if form == "spaces" else ","))
        options = {"columns": {name: i for i, name in enumerate(log, 1)}}
    elif form == "local_time":
        log.assign(time=log["time"] + pd.Timedelta(hours=2)).to_csv(file, index=False)
    else:
        log.to_excel(file := tmp_path / "other.xlsx", index=False)
    assert heliant.field(file, **SITE, **options).summary == pytest.approx(
        expected.summary, rel=1e-3
    )


def test_voc_gives_the_temperature_and_a_control_the_degradation(tmp_path):
    log = made().drop(columns="temp_cell")
    log["p_control"] = log["p_mp"] / np.where(log.index < len(log) / 2, 1.1, 1.1 * 0.96)
    results = analysed(tmp_path, log, {"voc": {"reference_v": 63, "v_per_k": -0.09, "cells": 20}})
    assert results.case["power_models"]["dni"]["heating"]["k_per_w_m2"] == pytest.approx(
        0.05, rel=1e-3
    )
    assert results["field.degradation.loss_percent"] == pytest.approx(4)


@pytest.mark.parametrize(
    ("change", "settings", "message"),
    [
        (lambda log: log[:20], {}, "too little data: 20 usable rows"),
        (lambda log: log.drop(columns="wind_speed"), {}, "--column wind_speed=N"),
        (lambda log: log, {"utc_offset_h": 9}, "sunshine at night"),
        (lambda log: log[:40], {"fitted_share": 0.01}, "fitted_share.* leaves 0 of the 40"),
        (lambda log: log, {"columns.dni": 40}, "has no column 40"),
        (lambda log: log, {"columns.dnl": 4}, "Did you mean 'dni'"),
        (
            lambda log: log[:15].assign(time=log["time"].dt.strftime("%d/%m/%Y %H:%M")),
            {},
            "day_first",
        ),
    ],
)
def test_a_log_that_will_not_do_is_refused(tmp_path, change, settings, message):
    with pytest.raises(heliant.CaseError, match=message):
        analysed(tmp_path, change(made()), settings)


@pytest.mark.parametrize(
    ("stated_zone", "keys", "warns"),
    [
        (None, {"time_zone": "Europe/London", "utc_offset_h": 0}, False),
        (None, {"time_zone": "Europe/London", "utc_offset_h": 1}, True),
        ("UTC", {"utc_offset_h": 1}, True),
    ],
)
def test_an_offset_that_is_overridden_is_named(tmp_path, stated_zone, keys, warns):
    log = made()[:60].assign(time=made()["time"].dt.tz_localize(stated_zone))
    notes = screened(tmp_path, log, **keys)[1].notes
    assert any("utc_offset_h is not used" in note for note in notes) == warns


def steady_log(step):
    """Forty rows of a 100 W module at 80 % of its rating, with an inverter of 90 %."""
    times = pd.date_range("2021-06-01", periods=40, freq=step)
    return pd.DataFrame({"time": times, "dni": 1000.0, "p_mp": 80.0, "p_ac": 72.0})


@pytest.mark.parametrize(("step", "hours", "noted"), [("1h", 40, 0), ("3h", 120, 1), ("1D", 40, 1)])
def test_each_row_stands_for_the_logs_interval_unless_it_is_a_spot_reading(step, hours, noted):
    figures = yields_of(steady_log(step), 100, None, notes := [])
    assert figures["array_kwh_per_kwp"] == pytest.approx(0.8 * hours)
    assert len(notes) == noted


@pytest.mark.parametrize("steps", [(1, 10), (10, 1)])
def test_a_logger_whose_rate_is_changed_loses_no_energy(steps):
    """Each part has a gap of a day, which counts for nothing."""
    minutes = [m for step in steps for m in [step] * (300 // step) + [1440] + [step] * (60 // step)]
    times = pd.Timestamp("2021-06-01") + pd.to_timedelta(np.cumsum([0, *minutes]), "min")
    figures = yields_of(pd.DataFrame({"time": times, "dni": 1000.0, "p_mp": 80.0}), 100, None, [])
    assert figures["hours"] == pytest.approx(12 + (11 + steps[1]) / 60)


def test_a_missing_ac_power_is_not_an_outage():
    log = steady_log("1h")
    log.loc[:11, "p_ac"] = np.nan
    figures = yields_of(log, 100, None, notes := [])
    assert (figures["performance_ratio"], figures["hours"]) == pytest.approx((0.72, 40))
    assert "p_ac is missing in 12 rows" in notes[0]
    assert "performance_ratio" not in yields_of(log.assign(p_ac=np.nan), 100, None, [])
    assert yields_of(log.fillna(0), 100, None, [])["performance_ratio"] == pytest.approx(0.7 * 0.72)


@pytest.mark.parametrize(
    ("lacking", "unused"),
    [
        ([], ["voc", "sink_rise_k", "heating"]),
        (["temp_cell", "i_sc"], ["sink_rise_k", "heating", "voc.isc_a"]),
        (["temp_cell", "v_oc"], ["voc", "heating"]),
        (["temp_cell", "v_oc", "temp_sink"], ["voc", "sink_rise_k"]),
    ],
)
def test_a_source_of_temperature_that_is_not_used_is_named(tmp_path, lacking, unused):
    voc = {"reference_v": 63, "v_per_k": -0.09, "cells": 20, "isc_a": 5.5}
    keys = {"voc": voc, "sink_rise_k": 20, "heating": {}, "utc_offset_h": 0}
    analysis, log = screened(tmp_path, made()[:60].drop(columns=lacking), **keys)
    analysis._with_temperature(log.rows, log.is_fitted, notes := [])
    assert [note.partition(" is not used")[0] for note in notes] == unused


def test_a_fit_to_one_row_is_noted(tmp_path):
    results = analysed(tmp_path, made()[:40], {"fitted_share": 0.02})
    assert any("fitted_share leaves 1 of the 40" in warning for warning in results.warnings)


def test_plain_least_squares_on_the_m300_log():
    folder = public_data("outdoor")
    results = heliant.field(
        folder / "m300_data_filtered.txt",
        latitude=45.641603,
        longitude=5.875387,
        columns={"p_mp": 5, "wind_speed": 9, "temp_air": 11, "dni": 17},
        times=folder / "m300_datetime.txt",
    )
    assert results["field.models.dni.rmse_percent"] == pytest.approx(3.2, abs=0.05)
    assert results["field.models.astm_e2527.rmse_percent"] == pytest.approx(3.0, abs=0.05)


def test_a_spectrum_takes_the_haze_and_the_water_that_its_ratios_imply():
    true = atmosphere.normalised(Atmosphere(np.array([1.2, 3]), 0.3, water_cm=2.0).direct())
    cells = atmosphere.component_cells()
    currents = (
        true @ cells.T / (cells @ atmosphere.rebinned(atmosphere.ReferenceDirect(type="am1.5d")))
    )
    adjusted = atmosphere.matched_to_smr(
        Atmosphere(np.array([1.2, 3])), list((currents[:, :-1] / currents[:, 1:]).T)
    )
    assert adjusted @ cells.T == pytest.approx(true @ cells.T, rel=0.005)


@pytest.mark.slow
@pytest.mark.longest
def test_outdoor_power_calibrates_the_chain(tmp_path):
    """The log is made by the full chain, and the fit goes through the reduced model."""
    key, log = "module.lead_resistance_ohm", made()[::24][["time", "dni", "temp_air", "wind_speed"]]
    quick = COARSE | {"cell.type": "lumped", "optics.rays": 2**16, "fit.tolerance": 0.3}
    case = heliant.check("hcpv-module", COARSE).case.as_tables()
    case["cell"] = {k: x for k, x in case["cell"].items() if k not in ("grid", "mesh", "grading")}
    del quick["cell.mesh"]
    model = heliant.check(case, quick | {key: 1.0, "sun.spectrum": {"type": "spectrl2"}})
    sun = pvlib.solarposition.get_solarposition(pd.DatetimeIndex(log["time"]), *SITE.values())
    altitude = pvlib.location.lookup_altitude(*SITE.values())
    pressure, lens = pvlib.atmosphere.alt2pres(altitude), "optics.elements.lens.temperature_c"
    outside = model.with_keys({lens: 20.0, "conditions.altitude_m": float(altitude)})
    paths = [
        f"conditions.{k}" for k in ("dni_w_m2", "air_temperature_c", "wind_speed_m_s", "tilt_deg")
    ]
    paths += ["sun.spectrum.air_mass", "sun.spectrum.pressure_pa", lens]
    zenith = sun["apparent_zenith"].to_numpy()
    rows = np.column_stack(
        [
            log.iloc[:, 1:],
            zenith,
            pvlib.atmosphere.get_relative_airmass(zenith),
            0 * zenith + pressure,
            log["temp_air"],
        ]
    )
    log["p_mp"] = [
        outside.with_numbers(dict(zip(paths, row, strict=True))).run()["module.pmp_w"]
        for row in rows
    ]
    log.to_csv(tmp_path / "log.csv", index=False)
    outdoor = {
        "type": "outdoor",
        "file": tmp_path / "log.csv",
        "latitude_deg": 37.8,
        "longitude_deg": -3.8,
    }
    results = heliant.fit(case, quick | {key: 0.5}, vary=key, measurements=[outdoor])
    assert results[f"best.{key}"] == pytest.approx(1, abs=0.1)
    assert results["fit.log.held_out.rmse_percent"] < 0.6


def test_the_yields_say_that_they_lack_the_rows_of_a_failed_anemometer(tmp_path):
    log = made()
    log.loc[log.index[100:130], "wind_speed"] = np.nan
    results = analysed(tmp_path, log, {})
    assert any("The yields leave out 30 rows" in warning for warning in results.warnings)
