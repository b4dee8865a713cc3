"""The providers' formats, against pvlib's readers where it has one, and clocks and calendars."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
import pytest

import heliant
from heliant.core.conditions import Conditions
from heliant.solvers.year.settings import Weather
from heliant.solvers.year.weather import preamble, record

DATA = Path(pvlib.__file__).parent / "data"
SITE = {"latitude_deg": 36.1, "longitude_deg": -79.95}
HOUR = pd.Timedelta(hours=1)
CASE = {
    "chain": ["year"],
    "year": {"power_model": {"type": "dni", "w_per_w_m2": 0.3, "rated_w": 300}},
}


@pytest.fixture(scope="module")
def truth():
    """Greensboro's typical year, by the UTC of each hour's middle."""
    table = pvlib.iotools.read_tmy3(DATA / "723170TYA.CSV")[0]
    table.index = pd.date_range("2021-01-01 05:30", periods=8760, freq="h", name="time")
    names = ["dni", "dhi", "temp_air", "wind_speed", "precipitable_water"]
    return table[names].astype(float).set_axis(["dni", "dhi", "air_c", "wind", "water"], axis=1)


@pytest.fixture
def load(tmp_path):
    def read(text, **keys):
        (file := tmp_path / f"weather{len(list(tmp_path.iterdir()))}.txt").write_text(text)
        return record.load(Weather(file=str(file), **keys), None, Conditions())

    return read


def said(climate):
    return " ".join([*climate.notes, *climate.reading.notes()])


def in_kg_m2(truth):
    return truth.assign(water=10 * truth.water)


def as_solargis(truth, date="Date", form="%d.%m.%Y"):
    head = "#Latitude: 36.100000\n#Longitude: -79.950000\n#Elevation: 273.0 m a.s.l.\n#Columns:\n"
    head += "#Time - Time of measurement, time reference UTC+0, center of the interval\n"
    head += "#DNI - Direct normal irradiation [Wh/m2], no data value -9\n#Data:\n"
    rows = in_kg_m2(truth).set_axis(truth.index.strftime(f"{form};%H:%M"))
    body = rows.to_csv(sep=";", header=False).replace('"', "")
    return f"{head}{date};Time;DNI;DIF;TEMP;WS;PWAT\n{body}"


def solcast_frame(truth):
    names = ["dni", "dhi", "air_temp", "wind_speed_10m", "precipitable_water"]
    ends = (truth.index + HOUR / 2).strftime("%Y-%m-%dT%H:%M:%S.0000000Z")
    return in_kg_m2(truth).set_axis(names, axis=1).assign(period_end=ends, period="PT60M")


def as_solcast(truth):
    return solcast_frame(truth).to_csv(index=False)


def as_solcast_json(truth):
    return json.dumps({"estimated_actuals": solcast_frame(truth).to_dict("records")})


def as_older_solcast(truth):
    ends, starts = ((truth.index + x * HOUR).strftime("%Y-%m-%dT%H:%M:%SZ") for x in (0.5, -0.5))
    rows = in_kg_m2(truth).set_index([ends, starts, pd.Index(["PT60M"] * len(truth))])
    head = "PeriodEnd,PeriodStart,Period,Dni,Dhi,AirTemp,WindSpeed10m,PrecipitableWater\n"
    return head + rows.to_csv(header=False)


@pytest.mark.parametrize("form", [as_solargis, as_solcast, as_solcast_json, as_older_solcast])
def test_a_providers_file_gives_the_year_that_was_written(truth, load, form):
    climate = load(form(truth), **({} if form is as_solargis else SITE))
    assert (climate.table.index == truth.index).all()
    np.testing.assert_allclose(climate.table[list(truth)], truth, atol=1e-9)
    assert (climate.site.latitude, climate.site.utc_offset) == (36.1, -5)
    assert "should be in" not in said(climate)


def test_solargis_counts_the_days_of_a_typical_year_and_marks_gaps_with_minus_nine(truth, load):
    year = truth.iloc[:-5].copy()
    noon = year.index.get_loc("2021-03-04 17:30")
    year.iloc[noon, 0] = -9
    climate = load(as_solargis(year, "Day", "%j"))
    assert (climate.table.index.strftime("%j %X") == year.index.strftime("%j %X")).all()
    assert climate.table.dni.iloc[noon] == year.dni.iloc[[noon - 1, noon + 1]].mean() > 100


def test_solaranywhere_agrees_with_pvlib(truth, load, tmp_path):
    rows = truth.iloc[:, :4].set_axis((truth.index - 4.5 * HOUR).strftime("%m/%d/%Y %H:%M"))
    text = '0,Greensboro,NC,-5,36.1,-79.95,273,"Type: Typical Year / LatLon Resolution: 0.010"\n'
    text += "ObservationTime(LST),Direct Normal Irradiance (DNI) W/m2,Diffuse Horizontal "
    text += "Irradiance (DIF) W/m2,AmbientTemperature (deg C),WindSpeed (m/s)\n"
    climate = load(text + rows.to_csv(header=False))
    peer, _ = pvlib.iotools.read_solaranywhere(climate.reading.file)
    assert (climate.table.index + HOUR / 2 == peer.index.tz_convert(None)).all()
    ours = climate.table[["dni", "dhi", "air_c", "wind"]]
    np.testing.assert_allclose(ours, peer[["dni", "dhi", "temp_air", "wind_speed"]])


def test_pvgis_json(truth, load):
    rows = truth.iloc[:, :4].set_axis(["Gb(n)", "Gd(h)", "T2m", "WS10m"], axis=1)
    rows["time(UTC)"] = truth.index.strftime("%Y%m%d:%H00")
    place = {"latitude": 36.1, "longitude": -79.95, "elevation": 273, "irradiance_time_offset": 0.5}
    outputs = {"months_selected": [], "tmy_hourly": rows.to_dict("records")}
    content = {"inputs": {"location": place}, "outputs": outputs, "meta": {"inputs": {}}}
    climate = load(json.dumps(content))
    assert (climate.table.index == truth.index).all()
    np.testing.assert_allclose(climate.table[list(truth)[:4]], truth.iloc[:, :4])


def test_tmy2_is_in_tenths_and_its_city_may_have_a_space(load):
    """The first hour of Miami's file reads 0200, 067, 013 and 062 in those fields."""
    climate = load((DATA / "12839.tm2").read_text().replace("MIAMI      ", "MIAMI BEACH"))
    first = climate.table.iloc[0]
    assert first[["air_c", "wind", "water"]].tolist() == pytest.approx([20, 6.7, 1.3])
    assert first["aod"] == pytest.approx(0.062 * (700 / 500) ** 1.14)
    assert f"{first.name:%j %H:%M}" == "001 05:30"
    assert climate.site[:2] == pytest.approx((25.8, -80.2667), abs=1e-4)


def test_nsrdb_in_utc_keeps_the_sites_own_clock():
    files = Path(__file__).parents[2] / "inputs" / "files"
    climate = record.load(Weather(file=str(files / "nsrdb-utc.csv")), None, Conditions())
    assert str(climate.table.index[0]) == "2021-01-01 00:30:00"
    assert str(climate.local_times[0]) == "2020-12-31 16:30:00"


def on_the_wall(truth, zone="America/New_York"):
    return truth.set_axis(truth.index.tz_localize("UTC").tz_convert(zone).tz_localize(None))


def test_summer_time_is_taken_out(truth, load):
    climate = load(on_the_wall(truth).to_csv(), **SITE)
    assert (climate.table.index == truth.index).all()
    np.testing.assert_allclose(climate.table[list(truth)], truth)
    assert "follows summer time" in said(climate)


def test_the_sun_shows_summer_time_where_the_nights_are_left_out(truth, load):
    days = truth[truth.index.hour >= 9]
    climate = load(on_the_wall(days).to_csv(), **SITE)
    assert (climate.table.dni[days.index] == days.dni).all()


def test_a_named_zone_settles_a_summers_clock_and_the_sun_doubts_a_wrong_one(truth, load):
    summer = truth.loc["2021-05":"2021-08"]
    climate = load(on_the_wall(summer).to_csv(), **SITE, time_zone="America/New_York")
    assert (climate.table.index == summer.index).all()
    wrong = load(on_the_wall(summer).to_csv(), **SITE, utc_offset_h=-5, stamps="middle")
    assert "h ahead" in said(wrong)


def test_a_lost_hour_on_the_night_of_the_change_is_no_summer_time(truth, load):
    standard = on_the_wall(truth, "Etc/GMT+5").drop(pd.Timestamp("2021-03-14 02:30"))
    assert (load(standard.to_csv(), **SITE).table.dni == truth.dni).all()


@pytest.mark.parametrize("shift_h", [0, 0.5])
def test_a_leap_year_may_lack_its_29_february(truth, load, shift_h):
    stamps = (truth.index - (5 - shift_h) * HOUR).map(lambda t: t.replace(year=t.year - 1))
    climate = load(truth.set_axis(stamps).to_csv(), **SITE)
    assert climate.days == 365
    assert (climate.table.dni.to_numpy() == truth.dni.to_numpy()).all()


def test_eighteen_months_are_weighted_by_the_calendar(truth, tmp_path):
    again = truth.iloc[:4380].set_axis(truth.index[:4380] + pd.Timedelta(days=365))
    results = []
    for number, table in enumerate([truth, pd.concat([truth, again])]):
        table.tz_localize("UTC").to_csv(file := tmp_path / f"{number}.csv")
        results.append(heliant.year(CASE, weather=file, latitude=36.1, longitude=-79.95))
    assert results[1]["year.dni_kwh_m2"] == pytest.approx(truth.dni.sum() / 1000)
    for key in "yield_kwh_per_kwp", "spectral_factor", "cell_mean_c":
        assert results[1][f"year.{key}"] == pytest.approx(results[0][f"year.{key}"], rel=1e-4)


def test_energies_are_divided_by_their_step(truth, load):
    quarters = truth[["dni"]].iloc[:480].resample("15min").ffill()
    text = (quarters / 4).rename(columns={"dni": "DNI (Wh/m2)"}).tz_localize("UTC").to_csv()
    np.testing.assert_allclose(load(text, **SITE, stamps="middle").table.dni, quarters.dni)


def test_the_thin_water_of_a_high_desert_keeps_its_stated_unit(truth, load):
    table = truth[["dni", "air_c"]].assign(pw_mm=1.5).tz_localize("UTC")
    assert load(table.to_csv(), **SITE, altitude_m=3000).table.water.median() == pytest.approx(0.15)


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (lambda t: t.assign(ghi=t.dni + t.dhi), "of what its global and diffuse light imply"),
        (lambda t: t.assign(pressure=830.0), "an altitude of"),
        (lambda t: t.assign(wind=5 * t.wind), "km/h or knots"),
        (lambda t: t.assign(rain=1.0), "ignored: rain"),
    ],
)
def test_a_column_that_physics_doubts_is_said(truth, load, fault, message):
    assert message in said(load(fault(truth).tz_localize("UTC").to_csv(), **SITE))


@pytest.mark.parametrize(
    "preamble",
    ["Lat: 36°06' N\nLon: 79°57' W\n", "Site,Latitude,36.1,Longitude,-79.95\n"],
)
def test_the_site_may_stand_in_the_remarks(truth, load, preamble):
    site = load(preamble + truth.iloc[:480].tz_localize("UTC").to_csv()).site
    assert site[:2] == pytest.approx((36.1, -79.95))


@pytest.mark.parametrize(
    ("line", "site"),
    [
        ("Latitude (°S): 15.6", {"latitude_deg": -15.6}),
        ("Lat 20°12S", {"latitude_deg": -20.2}),
        ("Longitude: 2 21 36 W", {"longitude_deg": -2.36}),
        ("Longitude (west is negative): 2.36", {"longitude_deg": 2.36}),
        ("Altitude: 2,400 m", {"altitude_m": 2400}),
        ("Time zone: +9:30", {"utc_offset_h": 9.5}),
    ],
)
def test_a_remark_may_name_its_hemisphere_in_many_ways(line, site):
    assert preamble.site_in(line, {}) == pytest.approx(site)


@pytest.mark.parametrize("latitude", [15, -15])
def test_the_seasons_show_the_wrong_hemisphere(load, latitude):
    times = pd.date_range("2021-01-01 00:30", periods=8760, freq="h", tz="UTC", name="time")
    text = pvlib.location.Location(-15, 0).get_clearsky(times)[["dni"]].to_csv()
    climate = load(text, latitude_deg=latitude, longitude_deg=0)
    assert ("sign of latitude_deg" in said(climate)) == (latitude > 0)


def test_the_beam_on_level_ground_is_no_dni(truth, load):
    level = pd.DataFrame({"direct_radiation": truth.dni / 2}).tz_localize("UTC")
    with pytest.raises(heliant.CaseError, match="no column of direct normal"):
        load(level.to_csv(), **SITE)
    both = level.assign(direct_normal_irradiance=truth.dni.to_numpy())
    assert (load(both.to_csv(), **SITE).table.dni == truth.dni).all()


def test_two_years_far_apart_make_one_mean_year(truth, load):
    later = truth.set_axis(truth.index + pd.DateOffset(years=8))
    climate = load(pd.concat([truth, later]).tz_localize("UTC").to_csv(), **SITE)
    assert climate.table.dni @ climate.weights == pytest.approx(truth.dni.sum(), rel=0.01)


def test_a_year_of_two_digits_may_come_first(truth, load):
    spring = truth.iloc[:2400]
    text = spring.set_axis(spring.index.strftime("%y/%m/%d %H:%M")).to_csv()
    assert (load(text, **SITE, utc_offset_h=0).table.index == spring.index).all()
