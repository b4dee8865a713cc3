"""Real files, as their makers published them. The figures were summed from them by other means."""

import numpy as np
import pytest

from heliant.core import tables
from heliant.core.conditions import Conditions
from heliant.materials import atmosphere
from heliant.materials.measured_eqe import MeasuredEqe
from heliant.materials.measured_index import FileMaterial
from heliant.materials.measured_spectrum import MeasuredSpectrum
from heliant.solvers.cell.measured import curve_files
from heliant.solvers.year.settings import Aeronet, Weather
from heliant.solvers.year.weather import record
from scenes import public_data


@pytest.mark.parametrize(
    ("pattern", "kwh"),
    [
        ("daggett*", 2798.6),
        ("*psm4*", 2268.3),
        ("722689*", 2383.8),
        ("tmy*.csv", 1591.6),
        ("*.epw", 1591.6),
    ],
)
def test_weather(pattern, kwh):
    (file,) = public_data("weather").glob(pattern)
    station = Aeronet(file=str(public_data("weather") / "aeronet-AOD15-example.txt"))
    climate = record.load(Weather(file=str(file)), station, Conditions())
    assert climate.table["dni"].mean() * 8.76 == pytest.approx(kwh, abs=0.06)
    assert 0 < climate.table["aod"].mean() < 0.1  # on Mauna Loa


@pytest.mark.parametrize(
    "name", ["ASTMG173.csv", "smarts295.ext.txt", "spectrl2_example_spectra.csv"]
)
def test_spectra(name):
    shares = atmosphere.rebinned(
        MeasuredSpectrum(type="file", file=str(public_data("spectra") / name))
    )
    assert np.divide(*atmosphere.photon_energy_weights() @ shares) == pytest.approx(1.85, abs=0.06)


def test_curves():
    file = str(public_data("cells") / "MM927Bn10JV.csv")
    (light,), (dark,) = (
        curve_files.read(file, is_dark, None, "ma_cm2", 1.0) for is_dark in (False, True)
    )
    assert light.short_circuit_current() == pytest.approx(12.11e-3, abs=1e-5)
    assert (light.voltage * light.current).max() == pytest.approx(35.34e-3, abs=1e-5)
    assert dark.current.min() > -0.87


def test_eqes_at_every_temperature():
    file = str(public_data("cells") / "MP846n8.csv")
    gaps = [
        MeasuredEqe(type="file", file=file, column=n).band_gap()
        for n in (2, tables.read(file).width)
    ]
    assert 0.1 < gaps[1] - gaps[0] < 0.25  # from 400 °C down to 25 °C


def test_sunshapes():
    for name, share in {"CSR10.sun": 0.118, "CSR30.sun": 0.313}.items():
        angle, radiance = tables.read(str(public_data("sunshape") / name)).rising(0, 1)
        fine = np.linspace(0, angle[-1], 10**5)
        power = fine * np.interp(fine, angle, radiance)
        assert power[fine > 4.65].sum() / power.sum() == pytest.approx(share, abs=0.01)


@pytest.mark.parametrize(
    ("pattern", "n"),
    [
        ("PMMA_B*", 1.491),
        ("PMMA_Z*", 1.49),
        ("soda*", 1.523),
        ("schott*", 1.5168),
        ("SiO2*", 1.4585),
        ("Ag*", 0.06),
    ],
)
def test_optical_constants(pattern, n):
    (file,) = public_data("optical_constants").glob(pattern)
    index = FileMaterial(type="file", file=str(file)).refractive_index(np.array([587.6e-9]))
    assert float(index[0]) == pytest.approx(n, abs=0.015)
