"""The times of a long table keep their zone, and the stated order of day and month."""

import pandas as pd
import pytest

from heliant.solvers.year.weather import formats


def stamps(folder, lines, day_first=None):
    (file := folder / "weather.csv").write_text("\n".join(lines))
    return formats.read(str(file), day_first).stamps


def test_a_clock_with_a_zone_beside_columns_of_the_date_is_taken_to_utc(tmp_path):
    rows = [f"2021,6,30,{hour:02}:00+01:00,800" for hour in range(4)]
    read = stamps(tmp_path, ["year,month,day,time,dni", *rows])
    assert list(read.times) == list(pd.date_range("2021-06-29 23:00", periods=4, freq="h"))
    assert (read.utc_offset_h, read.site_offset_h) == (0, 1)


@pytest.mark.parametrize(
    ("date", "day_first", "expected"),
    [
        ("01-02-2021 ", True, "2021-02-01"),
        ("01-02-2021 ", False, "2021-01-02"),
        ("01/02/2021 ", True, "2021-02-01"),
        ("2021-02-01T", None, "2021-02-01"),
    ],
)
def test_an_interval_starts_on_the_stated_day(tmp_path, date, day_first, expected):
    rows = [f"{date}{hour}:00:00.0/{date}{hour + 1}:00:00.0,800" for hour in range(10, 14)]
    read = stamps(tmp_path, ["period,dni", *rows], day_first)
    assert list(read.times) == list(pd.date_range(f"{expected} 10:00", periods=4, freq="h"))
    assert read.marks == "start"
