"""What a year says and draws, where that needs no solve."""

import pytest

import heliant
from heliant.core.conditions import Conditions
from heliant.results import Results
from heliant.solvers.year import plots
from heliant.solvers.year.settings import Weather
from heliant.solvers.year.weather import record


def test_the_waterfall_keeps_the_mismatch_of_the_cells_beside_that_of_the_plant():
    of_year = {"year.losses.mismatch": 0.04, "year.losses.inverter": 0.05}
    of_plant = {"plant.losses.mismatch": 0.02, "plant.losses.inverter": 0.03}
    shares = plots._loss_shares(Results("field", {}, of_year | of_plant, {}))
    assert shares == {"cell_mismatch": 0.04, "mismatch": 0.02, "inverter": 0.03}


@pytest.mark.parametrize(("hours", "warns"), [(1, False), (2, True), (0, True)])
def test_an_offset_that_the_time_zone_overrides_is_named(hours, warns):
    site = {"latitude_deg": 37.8, "longitude_deg": -3.8, "altitude_m": 500}
    weather = Weather(**site, time_zone="Europe/Madrid", utc_offset_h=hours)
    notes = record.load(weather, None, Conditions()).notes
    assert any("utc_offset_h is not used" in note for note in notes) == warns


@pytest.mark.parametrize(("lenses", "warns"), [(["lens"], False), (["secondary"], True)])
def test_lenses_that_the_enclosure_overrides_are_named(lenses, warns):
    chain = ["optics", "cell", "thermal", "enclosure", "module", "reduced_model"]
    keys = {"chain": chain, "enclosure.length_mm": 800, "year.lenses": lenses}
    warnings = heliant.check("hcpv-module", keys).warnings
    assert any("year.lenses has no effect" in warning for warning in warnings) == warns
