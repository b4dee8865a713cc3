"""Cases that are valid but probably wrong get a warning that names the key, before any solve."""

from typing import Annotated

import pytest

import heliant
from heliant.core.config import Config, Positive
from heliant.core.plausibility import Plausible, implausible
from scenes import NETWORK

LENS, SECONDARY = "optics.elements.lens", "optics.elements.secondary"
ONE_AXIS = {"weather": {"latitude_deg": 30, "longitude_deg": 0}, "mount": {"type": "one_axis"}}
YEAR = ["optics", "cell", "thermal", "module", "reduced_model", "year"]
SMALLER_CELL = {"cell.width_mm": 7.0, "cell.length_mm": 7.0}


@pytest.mark.parametrize(
    ("case", "settings", "key"),
    [
        ("hcpv-module", {f"{LENS}.z_mm": 300}, f"{LENS}.z_mm and focal_length_mm"),
        ("hcpv-module", {f"{LENS}.focal_length_mm": 320}, f"{LENS}.z_mm and focal_length_mm"),
        ("hcpv-module", {f"{LENS}.z_mm": 375}, f"{LENS}.z_mm and focal_length_mm"),
        ("hcpv-module", {f"{LENS}.z_mm": 465}, f"{LENS}.z_mm and focal_length_mm"),
        ("doublesun", {"optics.elements.mirrors.length_mm": 156}, "mirrors.length_mm"),
        ("hsun", {"optics.boundary": "periodic"}, "optics.boundary"),
        (
            "facade-cpc-module",
            {"conditions.tilt_deg": 0, "conditions.ground_share": 0.3},
            "ground_share",
        ),
        ("finned-module", {"chain": YEAR, "year": ONE_AXIS}, "fins lie across the slope"),
        ("hcpv-module", {f"{LENS}.z_mm": -400}, f"{LENS}.z_mm puts it below the cell"),
        ("hcpv-module", {"optics.target.facing": "down"}, "optics.target.facing"),
        ("hsun", {"optics.target.facing": "up"}, "optics.target.facing"),
        ("hsun", {"optics.elements.trough.z_mm": -900}, "trough.z_mm and focal_length_mm"),
        ("hcpv-module", {"conditions.dni_w_m2": 0.9}, "conditions.dni_w_m2"),
        ("hcpv-module", {"conditions.air_temperature_c": 293}, "conditions.air_temperature_c"),
        ("hcpv-module", {"conditions.air_temperature_c": 45}, f"{LENS}.temperature_c"),
        ("hcpv-module", {"sun.shape.half_angle_mrad": 0.267}, "sun.shape.half_angle_mrad"),
        ("hcpv-module", {"cell.grid.finger_width_um": 0.007}, "cell.grid.finger_width_um"),
        ("hcpv-module", {"cell.grid.resistivity_ohm_cm": 2e-8}, "cell.grid.resistivity_ohm_cm"),
        ("hcpv-module", SMALLER_CELL, f"{SECONDARY}.exit_width_mm"),
        ("hcpv-module", {f"{SECONDARY}.exit_width_mm": 5.5}, f"{SECONDARY}.exit_width_mm"),
        ("hcpv-module", SMALLER_CELL, "thermal.layers.cell.width_mm"),
        ("hcpv-module", {"thermal.layers.solder.width_mm": 5.5}, "thermal.layers.solder.width_mm"),
        ("cassegrain-module", {"sun.off_axis_deg": [5, 0]}, "optics.boundary"),
        (NETWORK, {"sun.off_axis_deg": [0, 5]}, "sun.off_axis_deg is ignored"),
        (NETWORK, {"sun.shadow.depth": 0.5}, "sun.shadow.depth is ignored"),
    ],
)
def test_a_likely_mistake_is_named(case, settings, key):
    assert [warning for warning in heliant.check(case, settings).warnings if key in warning]


@pytest.mark.parametrize("name", heliant.ready_cases())
def test_no_ready_case_is_taken_for_a_mistake(name):
    assert not heliant.check(name).warnings


def test_light_that_a_secondary_turns_back_is_noticed_after_the_trace():
    quick = {"chain": ["optics"], "optics.rays": 2**15, f"{LENS}.z_mm": 440}
    assert not heliant.check("hcpv-module", quick).warnings
    (warning,) = heliant.run("hcpv-module", quick).warnings
    assert "z_mm" in warning


def test_the_command_prints_the_warning_and_still_passes(command):
    status, out, errors = command("check", "hcpv-module", "--set", "conditions.dni_w_m2=0.9")
    assert (status, "is valid" in out, "not kW/m²" in errors) == (0, True, True)


def test_a_plug_in_declares_its_own_range():
    class Wick(Config):
        pores_um: tuple[Annotated[Positive, Plausible(1, 500, "Is it in mm?")], ...] | None = None

    assert not list(implausible({"wick": Wick()}))
    assert list(implausible({"wick": Wick(pores_um=(20.0, 0.02))})) == [
        "wick.pores_um.1 is 0.02, and is seldom below 1. Is it in mm?"
    ]


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"flux.sigma_mm": {"top": 0.3, "middle": 3.0}}, "lit in different places"),
        ({"flux.sigma_mm": {}, "cell.grid.finger_height_um": 0.005}, "resistance holds"),
    ],
)
def test_an_isc_far_below_the_photocurrents_is_explained(settings, cause):
    results = heliant.run(NETWORK, settings)
    assert results["cell.isc_a"] < 0.85 * min(results.under("cell.subcells").values())
    (explanation,) = (warning for warning in results.warnings if "Isc" in warning)
    assert cause in explanation
