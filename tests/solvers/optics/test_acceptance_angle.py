"""The acceptance study, against ideal concentrators and the geometry of shadows."""

import dataclasses
import json

import numpy as np
import pytest

import heliant
from heliant.solvers.optics.acceptance_study import Acceptance
from heliant.solvers.optics.angular_measurement import MeasuredAngularResponse
from scenes import CASES, STACK, optics, saved, square

pytestmark = pytest.mark.slow

CPC = CASES / "cpc.toml"
TROUGH = {"optics.rays": 30_000, "optics.elements.funnel.form": {"type": "trough", "length_mm": 10}}


def test_an_ideal_trough_has_its_design_angle_and_a_cap_of_one():
    results = heliant.acceptance(CPC, TROUGH)
    assert results["acceptance.half_angle_deg"] == pytest.approx(20, abs=0.08)
    assert results["acceptance.cap"] == pytest.approx(1, abs=4e-3)


def test_both_edges_of_a_leaning_response_are_found():
    results = heliant.acceptance(CPC, TROUGH | {"optics.elements.funnel.lean_deg": 25})
    assert (
        results["acceptance.optical.from_deg"] < 5.1 < 44.9 < results["acceptance.optical.to_deg"]
    )
    assert results["acceptance.optical.to_deg"] < 50


@pytest.mark.parametrize("azimuth", [0, 90])
def test_a_shadow_slides_off_the_target_as_geometry_says(azimuth):
    stop = {"name": "stop", "type": "window", "material": "clear", "aperture": square(10)}
    case = optics(stop | {"z_mm": 99.99, "thickness_mm": 0.01}, target=(10, 20), rays=30_000)
    results = heliant.acceptance(case, azimuth_deg=azimuth, points=11)
    slide = 6 if azimuth else 1
    assert results["acceptance.half_angle_deg"] == pytest.approx(
        np.degrees(np.arctan(slide / 100)), rel=0.02
    )


def test_the_command_gives_each_subcell_and_the_power(command, tmp_path):
    quick = "--set=optics.rays=100000", "--set=cell.type=lumped", "--unset=cell.grid"
    status, output, _ = command("acceptance", "hcpv-module-cstc", *quick, "--points=15", "--json")
    reported = json.loads(output)["acceptance"]
    assert status == 0
    # A lumped cell's power follows its weakest subcell.
    top, middle = (reported["subcells"][name]["half_angle_deg"] for name in ("top", "middle"))
    assert min(top, middle) - 0.03 < reported["power"]["half_angle_deg"] < max(top, middle)
    assert reported["cap"] == pytest.approx(
        700**0.5 * np.sin(np.radians(reported["half_angle_deg"])), rel=1e-3
    )
    folder = tmp_path / "results" / "hcpv-module-cstc-acceptance"
    table = np.genfromtxt(folder / "acceptance.csv", delimiter=",", names=True)
    np.testing.assert_allclose(
        table["power"], heliant.load(folder).records["angular_response"].response[-1]
    )
    assert "stays above 90 %" in (folder / "report.html").read_text(encoding="utf-8")


def test_a_case_with_no_optics_is_refused():
    with pytest.raises(heliant.CaseError, match="chain: has no optics"):
        heliant.acceptance(STACK)


def test_the_acceptance_of_a_string_ends_where_its_end_cell_loses_a_tenth_of_its_light():
    """Along the trough the light walks off one end, and the cell there limits all five."""
    quick = {"optics.rays": 2**19, "cell.mesh": [18, 6], "conditions.cell_temperature_c": 25}
    results = heliant.acceptance("hsun", quick, azimuth_deg=90, points=11)
    assert results["acceptance.optical.half_angle_deg"] > 2.5
    angle = results["acceptance.half_angle_deg"]
    assert angle == pytest.approx(1.0, abs=0.1)
    best, edge = (
        heliant.run("hsun", quick | {"sun.off_axis_deg": [0, off]})["module.pmp_w"]
        for off in (0, angle)
    )
    assert edge / best == pytest.approx(0.9, abs=0.01)


def test_a_response_that_recovers_beyond_a_dip_is_reported():
    """A black bar's shadow crosses the target, and leaves it again."""
    stop = {"name": "stop", "type": "window", "material": "clear", "aperture": square(100)}
    bar = {"name": "bar", "type": "window", "material": "ink", "z_mm": 50, "thickness_mm": 0.1}
    bar["shift_mm"] = [8, 0, 0]
    bar["aperture"] = {"shape": "rectangle", "width_mm": 3, "length_mm": 100}
    case = optics(stop | {"z_mm": 100, "thickness_mm": 0.01}, bar, target=(10, 100), rays=100_000)
    case["materials"]["ink"] = {"type": "constant", "n": 1.0, "k": 0.01}
    results = heliant.acceptance(case)
    # The shadow's edge starts 1.5 mm from the target, and must cover 1 mm of it.
    assert results["acceptance.optical.to_deg"] == pytest.approx(
        np.degrees(np.arctan(2.5 / 50)), abs=0.1
    )
    assert [note for note in results.warnings if "recovers beyond a dip" in note]


@pytest.mark.parametrize("of", ["current", "power"])
def test_the_response_fitted_to_a_bare_target_follows_the_cosine_law(tmp_path, of):
    file = saved(tmp_path / "angles.csv", "angle (deg),response", [0, 40], [1, 0.7])
    measurement = MeasuredAngularResponse(type="angular", file=str(file), of=of)
    (series,) = measurement.series(heliant.check(optics(rays=4096)))
    on_axis, oblique = (float(trial({})[0]) for trial in series.trials)
    assert oblique / on_axis == pytest.approx(np.cos(np.radians(40)), rel=1e-3)


@pytest.mark.parametrize(("power", "lowest"), [(True, 0.5), (False, 0.8)])
def test_a_limit_holds_the_curve_that_the_half_angle_is_taken_from(power, lowest):
    on_axis = {"cell.pmp_w": 2.0, "optics.sunlight_w": 5.0, "optics.efficiency": 0.8}
    on_axis |= {"optics.subcells.top.efficiency": 0.5, "optics.subcells.unlit.efficiency": 0.0}
    at_edge = on_axis | {"cell.pmp_w": 1.0, "optics.efficiency": 0.72}
    at_edge |= {"optics.subcells.top.efficiency": 0.4}
    start = dataclasses.replace(heliant.run(optics(rays=4096)), summary=on_axis)
    case = optics() | {"chain": ["optics", "cell"], "cell": {"preset": "lattice_matched"}}
    case["cell"] |= {"type": "lumped", "width_mm": 10, "length_mm": 10}
    model = heliant.check(
        case, {"conditions.cell_temperature_c": 25, "conditions.diffuse_w_m2": 90}
    )

    limit = Acceptance(power=power).surrogate_constraint(model, start, 1.0)
    (_, keys), (settings, _) = limit.trials
    solved = [{key: results[key] for key in keys} for results in (on_axis, at_edge)]
    assert limit.figure(solved) == pytest.approx(lowest)
    assert model.with_keys(settings).case.conditions.diffuse_w_m2 is None
