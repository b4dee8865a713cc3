"""A known table, saved in seeded random forms, reads back as the same numbers.

HELIANT_SEED gives other forms.
"""

import os
from random import Random

import numpy as np
import pandas as pd
import pytest
from saved_forms import save

from heliant.core.conditions import Conditions
from heliant.materials.measured_eqe import MeasuredEqe
from heliant.materials.measured_index import FileMaterial
from heliant.solvers.cell.measured import curve_files
from heliant.solvers.year.settings import Weather
from heliant.solvers.year.weather import record

SEED = int(os.environ.get("HELIANT_SEED", 0))
NANOMETRES = np.arange(400, 1601, 50)


def forms(count):
    return (Random(f"{SEED} {number}") for number in range(count))


def column(random, names, units, values):
    """The values under one of those names, in one of those units, each given with its size."""
    unit, size = random.choice(list(units.items()))
    cells = [f"{value / size:.9g}" for value in values]
    return random.choice(names), unit, cells


def wavelengths(random):
    units = {"nm": 1, "µm": 1000, "um": 1000, "Å": 0.1}
    return column(random, ["Wavelength", "WL", "lambda"], units, NANOMETRES)


def test_an_eqe(tmp_path):
    eqe = 0.9 * np.sin(np.linspace(0.1, 3, NANOMETRES.size))
    for random in forms(150):
        columns = [
            wavelengths(random),
            column(random, ["EQE", "Top EQE", "Quantum efficiency"], {"%": 0.01, "": 1}, eqe),
            column(random, ["IQE", "Reflectance", "EQE error"], {"%": 0.01}, eqe / 3),
        ]
        file, form = save(random, tmp_path, columns[: random.choice([2, 3])])
        curve = MeasuredEqe(type="file", file=file).curve()
        np.testing.assert_allclose(curve, [NANOMETRES * 1e-9, eqe], 1e-7, err_msg=str(form))


def test_optical_constants(tmp_path):
    n, k = 1.49 + 4000 / NANOMETRES**2, 1e-3 * np.exp(-NANOMETRES / 500)
    for random in forms(100):
        columns = [
            wavelengths(random),
            column(random, ["n", "Refractive index"], {"": 1}, n),
            column(random, ["k", "Extinction coefficient"], {"": 1}, k),
        ]
        file, form = save(random, tmp_path, columns)
        index = FileMaterial(type="file", file=file).complex_index(NANOMETRES * 1e-9)
        np.testing.assert_allclose([index.real, index.imag], [n, k], 1e-7, err_msg=str(form))


def test_an_iv_curve(tmp_path):
    voltage = np.linspace(0.05, 3.15, 32)
    current = 2.5 - 1e-17 * np.exp(voltage / 0.0785) - voltage / 97
    currents = {"A": 1, "mA": 1e-3, "A/cm2": 0.3, "mA/cm²": 0.3e-3}
    for random in forms(150):
        sign = random.choice([1, -1])
        columns = [
            column(random, ["V", "Voltage", "Bias", "U"], {"V": 1, "mV": 1e-3}, voltage),
            column(random, ["I", "Current", "Cell current", "J"], currents, sign * current),
            column(random, ["Time", "Integration"], {"s": 1}, np.arange(32) / 7),
        ]
        file, form = save(random, tmp_path, columns[: random.choice([2, 3])])
        (curve,) = curve_files.read(file, False, None, None, 0.3)
        np.testing.assert_allclose(curve[:2], [voltage, current], 1e-7, err_msg=str(form))


@pytest.mark.filterwarnings("error::UserWarning")
def test_weather(tmp_path):
    times = pd.date_range("2021-03-19 00:30", periods=72, freq="h")
    height = np.cos(2 * np.pi * ((times.hour + 0.37) / 24 - 0.5)).to_numpy()
    truth = pd.DataFrame(
        {
            "dni": 1010 * np.sqrt(height.clip(0)),
            "air_c": 12 + 7 * height,
            "wind": 3.1 + height,
            "pressure": 100_900 + 130 * height,
            "water": 1.2 + 0.1 * height,
        },
        times,
    )
    spellings = "%Y-%m-%d %H:%M", "%d.%m.%Y %H:%M:%S", "%m/%d/%Y %I:%M %p", "%Y-%m-%dT%H:%M:%SZ"
    for random in forms(80):
        stamps = list(times.strftime(random.choice(spellings)))
        clock = [(random.choice(["time", "Timestamp", "Zeit"]), "", stamps)]
        if " " in stamps[0] and random.random() < 0.5:
            dates, hours = zip(*(stamp.split(" ", 1) for stamp in stamps), strict=True)
            clock = [("Date", "", dates), (random.choice(["Time", "hh:mm"]), "", hours)]
        air = random.choice([("°C", truth.air_c), ("K", truth.air_c + 273.15)])
        columns = [
            *clock,
            column(random, ["DNI", "Direct normal"], {"W/m2": 1, "kW/m²": 1000}, truth.dni),
            column(random, ["Air temperature", "Tamb"], {air[0]: 1}, air[1]),
            column(random, ["Wind speed", "WS"], {"m/s": 1, "km/h": 1 / 3.6}, truth.wind),
            column(random, ["Pressure"], {"hPa": 100, "Pa": 1, "": 100}, truth.pressure),
            column(random, ["PWAT"], {"cm": 1, "mm": 0.1, "kg/m2": 0.1, "": 0.1}, truth.water),
            column(random, ["Module temperature", "DNI flag", "Wind gust"], {"": 1}, 40 + height),
        ]
        file, form = save(random, tmp_path, columns)
        weather = Weather(file=file, latitude_deg=37, longitude_deg=0, stamps="middle")
        table = record.load(weather, None, Conditions()).table[list(truth)]
        assert list(table.index) == list(times), form
        np.testing.assert_allclose(table, truth, 1e-7, 1e-5, err_msg=str(form))
