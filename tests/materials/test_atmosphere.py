import numpy as np
import pandas as pd
import pvlib
import pytest

import heliant
from heliant.casefile.validation import validate
from heliant.core.site import Site
from heliant.materials import atmosphere
from heliant.materials.atmosphere import EDGES, Atmosphere
from heliant.materials.measured_spectrum import MeasuredSpectrum, SpectrumAt
from heliant.materials.spectra import ReferenceDirect
from heliant.solvers.year import logged_weather
from scenes import BARE

REFERENCE = atmosphere.rebinned(ReferenceDirect(type="am1.5d"))


@pytest.fixture(scope="module")
def factor():
    """Of hcpv-module's cell under its optics."""
    light = {"chain": ["optics"], "optics.rays": 2**18}
    maps = heliant.run("hcpv-module", light).records["spectral_maps"]
    centres = (EDGES[1:] + EDGES[:-1]) / 2
    passed = maps.concentration.mean(axis=(1, 2))[np.searchsorted(maps.band_edges, centres) - 1]
    amps = np.asarray(
        heliant.check("hcpv-module", light).case.sections["cell"].responses(EDGES, 298.15)
    )
    return lambda power: (
        (atmosphere.normalised(power) @ (amps * passed).T).min(axis=-1)
        / (amps * passed @ REFERENCE).min()
    )


def test_the_spectral_factor_follows_air_mass_and_aerosols_as_published(factor):
    low, high = factor(Atmosphere(np.array([1.0, 10.0])).direct())
    (dusty,) = factor(Atmosphere(aod_500=1.1**1.14).direct())
    # Published from SMARTS, which SPECTRL2 falls a little short of in the thickest air.
    assert low == pytest.approx(0.965, abs=0.015)
    assert (high, dusty) == pytest.approx((0.525, 0.675), abs=0.05)


@pytest.mark.parametrize(
    ("latitude", "least", "most"), [(0, 4, 5), (15, 4, 5), (30, 4, 5), (75, 12, 14)]
)
def test_the_years_spectral_loss_follows_latitude_as_published(factor, latitude, least, most):
    days, hours = np.meshgrid(np.arange(1, 366, 7), np.linspace(0, np.pi, 200))
    declination = pvlib.solarposition.declination_cooper69(days)
    zenith = np.degrees(
        pvlib.solarposition.solar_zenith_analytical(np.radians(latitude), hours, declination)
    )
    power = Atmosphere(pvlib.atmosphere.get_relative_airmass(zenith[zenith < 90])).direct()
    loss = 100 * (1 - np.average(factor(power), weights=power.sum(axis=1)))
    assert least - 1 < loss < most + 1


def test_a_single_run_takes_a_modelled_spectrum():
    def smr(spectrum):
        return heliant.run(BARE, {"sun.spectrum": spectrum, "optics.rays": 2**16})[
            "optics.smr.top_to_middle"
        ]

    usual = smr({"type": "am1.5d"})
    assert smr({"type": "spectrl2"}) == pytest.approx(usual, rel=0.03)
    assert smr({"type": "spectrl2", "air_mass": 5}) < 0.7 * usual


@pytest.mark.parametrize("longest", [4000, 1700])
def test_a_file_gives_the_spectrum_that_it_tabulates(tmp_path, longest):
    table = pvlib.spectrum.get_reference_spectra().loc[:longest]
    table.set_axis(table.index / 1000).rename_axis("Wavelength (um)").to_csv(tmp_path / "s.csv")
    shares = atmosphere.rebinned(MeasuredSpectrum(type="file", file=str(tmp_path / "s.csv")))
    np.testing.assert_allclose(shares, REFERENCE, atol=1e-9)


def test_a_type_that_a_years_spectrum_ignores_is_named(tmp_path):
    pvlib.spectrum.get_reference_spectra()["direct"].to_csv(tmp_path / "s.csv")
    keys = {"file": str(tmp_path / "s.csv"), "air_mass": 1.5}
    usual = SpectrumAt(**keys).file_reading().warnings
    (warning,) = SpectrumAt(type="am1.5d", **keys).file_reading().warnings[len(usual) :]
    assert 'type = "am1.5d" is ignored' in warning


def test_ratios_far_from_the_clear_skys_are_matched():
    ratios = np.array([[1, 1.1], [1, 0.5], [2, 1], [0.8, 0.8]])
    spectra = atmosphere.matched_to_smr(Atmosphere(np.full(4, 1.5)), list(ratios.T))
    cells = atmosphere.component_cells()
    currents = spectra @ cells.T / (cells @ REFERENCE)
    np.testing.assert_allclose(currents[:, :-1] / currents[:, 1:], ratios, rtol=1e-6)


def test_logged_ratios_that_no_atmosphere_gives_are_counted():
    weather = {"zenith": 48, "air_mass": 1.5, "dni": 900, "temp_air": 20, "wind_speed": 2}
    times = pd.date_range("2021-06-30 10:00", periods=2, freq="min")
    rows = pd.DataFrame(weather | {"time": times, "smr_top_mid": 1.0, "smr_mid_bot": [1.0, 3.0]})
    case = validate({"chain": ["year"]}, "case")
    (warning,) = logged_weather.power_in(case, Site(40, 0, 0, 0), rows).warnings
    assert warning.startswith("In 1 rows of the log")
