"""One real year, Greensboro's from pvlib, written in each format and with each fault."""

from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
import pytest

import heliant
from heliant.core.conditions import Conditions
from heliant.solvers.year.settings import Aeronet, Weather
from heliant.solvers.year.weather import record

TMY3 = Path(pvlib.__file__).parent / "data" / "723170TYA.CSV"
SITE = {"latitude_deg": 36.1, "longitude_deg": -79.95}
HALF = pd.Timedelta(minutes=30)


def load(file, station=None, **keys):
    return record.load(Weather(file=str(file), **keys), station, Conditions())


@pytest.fixture(scope="module")
def truth():
    """By the middle of each hour, on the local clock."""
    table = pvlib.iotools.read_tmy3(TMY3)[0]
    table.index = pd.date_range("2001-01-01 00:30", periods=8760, freq="h", name="time")
    return table[["dni", "dhi", "temp_air", "wind_speed"]].astype(float)


@pytest.fixture
def plain(tmp_path):
    def write(table, **keys):
        table.to_csv(file := tmp_path / "weather.csv")
        return load(file, **SITE, **keys)

    return write


def assert_same(climate, truth):
    assert (climate.table.index == truth.index + pd.Timedelta(hours=5)).all()
    np.testing.assert_allclose(climate.table[["dni", "dhi", "air_c", "wind"]], truth, atol=1e-6)


def as_epw(truth):
    rows = (
        f"{t.year},{t.month},{t.day},{t.hour + 1},60,?,{air},99.9,999,999999,0,0,0,0,{dni},{dhi},"
        f"0,0,0,0,0,{wind},0,0,0,0,0,0,999,0.999,0,0,999,0,0"
        for t, dni, dhi, air, wind in truth.itertuples()
    )
    return "\n".join(["LOCATION,a,b,c,d,1,36.1,-79.95,-5,273", "DATA PERIODS,1,1,Data", *rows])


def as_nsrdb(truth):
    rows = (f"{t:%Y,%m,%d,%H,%M},{','.join(map(str, own))},0,," for t, *own in truth.itertuples())
    head = "Source,Latitude,Longitude,Time Zone,Elevation", "NSRDB,36.1,-79.95,-5,273"
    return "\n".join(
        [*head, "Year,Month,Day,Hour,Minute,DNI,DHI,Temperature,Wind Speed,AOD,,", *rows]
    )


def as_pvgis(truth):
    utc = truth.set_axis(truth.index + pd.Timedelta(hours=4.5))
    rows = (f"{t:%Y%m%d:%H%M},{','.join(map(str, own))}" for t, *own in utc.itertuples())
    head = "Latitude (decimal degrees): 36.1", "Longitude (decimal degrees): -79.95"
    head += "Irradiance Time Offset (h): 0.5", "time(UTC),Gb(n),Gd(h),T2m,WS10m"
    return "\n".join([*head, *rows, "", "T2m: 2-m air temperature", "PVGIS (c) Union, 2001"])


def test_tmy3_agrees_with_pvlibs_reader(truth):
    climate = load(TMY3)
    assert_same(climate, truth)
    assert "aerosol depth of 0.084" in climate.notes[-1]  # the file's is all zeros


@pytest.mark.parametrize("form", [as_epw, as_nsrdb, as_pvgis])
@pytest.mark.parametrize("european", [False, True])
def test_each_format_is_known_by_its_content(truth, tmp_path, form, european):
    text = form(truth).replace(",", ";").replace(".", ",") if european else form(truth)
    (tmp_path / "x.txt").write_text(text, encoding="utf-16" if european else "utf-8")
    climate = load(tmp_path / "x.txt")
    assert_same(climate, truth)
    assert set(climate.table["aod"]) == {0.084}
    assert set(climate.table["water"]) == {1.42}


@pytest.mark.parametrize(
    ("marks", "shift"), [("start", -HALF), ("middle", 0 * HALF), ("end", HALF)]
)
def test_the_sun_tells_what_a_plain_files_stamps_mark(truth, plain, marks, shift):
    climate = plain(truth.set_axis(truth.index + shift))
    assert_same(climate, truth)
    assert f"marks the {marks}" in " ".join(climate.notes)


@pytest.mark.parametrize(
    "spelling", ["%d/%m/%Y %H:%M", "%m/%d/%Y %I:%M %p", "%Y-%m-%dT%H:%M-05:00"]
)
def test_dates_may_be_spelt_in_other_ways(truth, plain, spelling):
    assert_same(plain(truth.set_axis(truth.index.strftime(spelling))[::-1]), truth)


def test_gaps_and_repeats_are_mended_and_reported(truth, plain):
    faulty = truth.copy()
    faulty.iloc[4000, 0] = -999
    faulty = pd.concat([faulty.drop(truth.index[5000:5072]), truth.iloc[:3]])
    climate = plain(faulty)
    notes = " ".join(climate.notes)
    assert climate.table["dni"].iloc[4000] == truth["dni"].iloc[[3999, 4001]].mean()
    assert climate.table["dni"].sum() == pytest.approx(truth["dni"].sum(), rel=0.01)
    # Three days of late July are missing, each with 14 hours of sun.
    for said in "3 rows", "bridged: DNI at 1 steps", "hour: DNI at 42 steps":
        assert said in notes


def test_a_leap_day_counts_and_part_of_a_year_is_said(truth, plain):
    leap = pd.concat([truth.iloc[:1416], truth.iloc[1392:]])
    assert (
        plain(
            leap.set_axis(pd.date_range("2020-01-01 00:30", periods=8784, freq="h", name="time"))
        ).days
        == 366
    )
    assert "covers 100.0 days" in plain(truth.iloc[:2400]).notes[-1]


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (
            lambda t: t.set_axis(t.index + pd.Timedelta(hours=5)),
            "at night. Its clock looks 5 h ahead",
        ),
        (lambda t: pd.concat([t, t.iloc[4000:4001] + 1]), "different rows"),
        (lambda t: t.assign(dni=t.dni / 1000), "no DNI above"),
        (lambda t: t.assign(temp_air=t.temp_air + 273), "air temperature outside"),
        (lambda t: t.drop(columns="dni"), "no column of direct normal"),
        (lambda t: t.iloc[12::24], "from a second to an hour"),
        (lambda t: t.reset_index(drop=True), "no column of times"),
    ],
)
def test_a_file_that_would_be_misread_is_refused(truth, plain, fault, message):
    with pytest.raises(heliant.CaseError, match=message):
        plain(fault(truth), stamps="middle")


def test_aeronet_gives_its_days_and_their_month(tmp_path):
    (tmp_path / "station.lev20").write_text(
        "AERONET Version 3;\nDate(dd:mm:yyyy),AOD_500nm,AOD_440nm,AOD_Empty,AOD_Empty,"
        "Precipitable_Water(cm),440-870_Angstrom_Exponent\n"
        "01:06:2000,0.2,0.3,-999.,-999.,2.0,1.0\n02:06:2000,-999.,0.5,-999.,-999.,-999.,1.0\n"
    )
    climate = load(TMY3, Aeronet(file=str(tmp_path / "station.lev20")))
    days = [f"2001-{day} 17:30" for day in ("06-01", "06-02", "06-20", "07-20")]
    assert climate.table["aod"][days].tolist() == pytest.approx([0.2, 0.44, 0.32, 0.084])
