"""The sinks in the open air, against correlations, fin theory and traced view factors."""

import ht
import numpy as np
import pytest
import trimesh

import heliant
from heliant.geometry import voxels
from heliant.materials.air import Air
from heliant.solvers.thermal.open_air import AirFilm
from receivers import ALUMINIUM, BASE, FINS, PINS, SINKS, layer, on_sink, receiver


@pytest.mark.parametrize("wind", [0.0, 3.0])
def test_a_flat_plate_sheds_what_the_correlations_give(wind):
    sink = layer("", 200, 1, 1e5, type="flat_plate", emissivity=0.8)
    del sink["name"]
    conditions = {"wind_speed_m_s": wind, "tilt_deg": 90, "sky_temperature_c": -10}
    results = receiver(layer("cell", 200, 1, 1e5), heat=10, sink=sink, conditions=conditions)
    rise = results["thermal.sink_mean_c"] - 20
    air = Air.at(film := 293.15 + rise / 2)
    grashof = 9.80665 / film * rise * 0.2**3 / air.kinematic_viscosity**2
    natural = ht.Nu_vertical_plate_Churchill(air.prandtl, grashof)
    forced = ht.Nu_horizontal_plate_laminar_Baehr(wind * 0.2 / air.kinematic_viscosity, air.prandtl)
    h = np.cbrt(natural**3 + forced**3) * air.conductivity / 0.2
    radiated = 0.8 * 5.670374e-8 * ((293.15 + rise) ** 4 - (293.15**4 + 263.15**4) / 2)
    assert (h * rise + radiated) * 0.04 == pytest.approx(10, rel=1e-3)


@pytest.mark.parametrize(
    ("fins", "count", "section", "perimeter"),
    [(FINS, 7, 1.5e-3 * 0.06, 2 * 0.0615), (PINS, 36, np.pi * 4e-6, np.pi * 4e-3)],
)
def test_meshed_fins_have_the_closed_forms_efficiency(fins, count, section, perimeter):
    """A layer that conducts very well holds a thin base at one temperature."""
    h, k = 30.0, 20.0
    metal = {"conductivity_w_m_k": k, "density_kg_m3": 2700, "emissivity": 0, "h_w_m2_k": h}
    sink = BASE | fins | metal | {"thickness_mm": 1e-3}
    results = receiver(layer("cell", 60, 1, 1e7), heat=10, sink=sink)
    m = np.sqrt(h * perimeter / (k * section))
    fin = k * section * m * np.tanh(m * (0.03 + section / perimeter))
    assert fin / (h * perimeter * 0.03) < 0.75
    conductance = count * fin + h * (0.06**2 - count * section)
    assert results["thermal.resistance_k_w"] == pytest.approx(1 / conductance, rel=0.012)
    assert results["thermal.sink.mass_kg"] == pytest.approx(2700 * count * section * 0.03, rel=1e-3)


@pytest.mark.parametrize("name", ["plate_fins", "pin_fins"])
def test_fins_cool_better_in_wind_and_upright_and_warn_when_level_and_calm(name):
    def solved(wind, tilt):
        return heliant.run(
            on_sink(name) | {"conditions": {"wind_speed_m_s": wind, "tilt_deg": tilt}}
        )

    runs = [solved(0, 0), solved(0, 30), solved(0, 90), solved(1, 90), solved(5, 90)]
    assert (np.diff([run["thermal.cell_mean_c"] for run in runs]) < -1).all()
    assert [any("level" in w for w in run.warnings) for run in runs] == [True] + 4 * [False]
    assert max(abs(run["thermal.remainder"]) for run in runs) < 1e-6


def test_a_wide_channel_in_the_wind_cools_as_a_lone_plate_does():
    film = AirFilm.at(294.0, heliant.check(on_sink("plate_fins")).case.conditions)
    assert film.fin_channel(0.02, 0.01) == pytest.approx(float(film.plate(0.01, False)), rel=0.1)


def test_the_view_out_of_a_bank_of_pins_agrees_with_traced_rays():
    case = heliant.check(on_sink("pin_fins")).case
    inside = case.sections["thermal"].sink.inner_surface(AirFilm.at(320.0, case.conditions))
    edges = [0, *(np.arange(5, 60, 10)[:, None] + [-np.pi / 2, np.pi / 2]).ravel(), 60]
    metal = np.ones((13, 13, 2), bool)
    metal[::2, :, 0] = metal[:, ::2, 0] = False
    area, view = voxels.inner_area_and_view_factor(
        metal, [np.array(edges), np.array(edges), np.array([0, 30, 34.0])]
    )
    assert 1e6 * inside.area * inside.view_factor == pytest.approx(area * view, rel=0.1)


def box(size, centre):
    return trimesh.creation.box(size, trimesh.transformations.translation_matrix(centre))


def imported(file, mesh, **keys):
    """Save the mesh, and return a case that has it as its sink."""
    mesh.export(file)
    case = on_sink("plate_fins")
    case["thermal"]["sink"] = ALUMINIUM | {"type": "mesh", "file": str(file)} | keys
    return case


def test_an_imported_extrusion_cools_as_the_same_fins_do(tmp_path):
    """It lies on its side in the file, in centimetres, and its bodies overlap."""
    fins = [box([0.15, 3.2, 6], [x, 1.8, 0]) for x in np.linspace(-2.925, 2.925, 7)]
    mesh = trimesh.util.concatenate([box([6, 0.4, 6], [0, 0.2, 0]), *fins])
    keys = {"units": "cm", "mounting_face": "-y", "quarter_turn": True}
    ours, theirs = (
        heliant.run(case)
        for case in (on_sink("plate_fins"), imported(tmp_path / "a.stl", mesh, **keys))
    )
    assert theirs["thermal.sink.mass_kg"] == pytest.approx(ours["thermal.sink.mass_kg"], rel=1e-4)
    assert theirs["thermal.resistance_k_w"] == pytest.approx(
        ours["thermal.resistance_k_w"], rel=0.02
    )


def test_a_curved_solid_keeps_its_volume_and_its_area(tmp_path):
    cone = trimesh.creation.cone(30, 40, sections=128)
    keys = {"mounting_face": "-z", "conductivity_w_m_k": 1e6, "emissivity": 0, "h_w_m2_k": 100}
    results = heliant.run(imported(tmp_path / "a.stl", cone, **keys), {"thermal.refinement": 1})
    assert results["thermal.sink.mass_kg"] == pytest.approx(2700e-9 * cone.volume, rel=0.02)
    expected = 1 / (100 * np.pi * 0.03 * 0.05)
    assert results["thermal.sink.surface_resistance_k_w"] == pytest.approx(expected, rel=0.04)


def open_box():
    mesh = box([60, 60, 10], [0, 0, 0])
    return trimesh.Trimesh(mesh.vertices, mesh.faces[1:])


@pytest.mark.parametrize(
    ("mesh", "message"),
    [
        (open_box(), "thermal.sink.file: a.stl leaks: 3 edges border a hole"),
        (box([60, 60, 4], [0, 0, 0]) + box([20, 20, 9], [0, 0, -9]), "mesh is floating"),
        (trimesh.creation.annulus(20, 30, 10), "thermal.sink.file: The sink is floating"),
        (box([0.06, 0.06, 0.01], [0, 0, 0]), "thermal.sink.units: makes a.stl 0.06 mm across"),
    ],
)
def test_a_faulty_solid_is_refused_with_the_cause(tmp_path, mesh, message):
    with pytest.raises(heliant.CaseError, match=message):
        heliant.check(imported(tmp_path / "a.stl", mesh))


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("sink.fins", 41, "thermal.sink.fins: leave no gap"),
        ("sink.fins", 7.5, "thermal.sink.fins: must be a whole number"),
        ("sink.material", "aluminum", "thermal.sink.material: .* Did you mean 'aluminium'"),
        ("layers.joint.voids", [{"x_mm": 9, "diameter_mm": 3}], "joint.voids.0: reaches beyond"),
        ("front", SINKS["jets"], "thermal.front.type: has solids"),
        ("load.heat_w", 900, "thermal.sink cannot shed its heat"),
    ],
)
def test_an_impossible_sink_is_refused_with_the_cause(key, value, message):
    with pytest.raises(heliant.HeliantError, match=message):
        heliant.run(on_sink("plate_fins"), {f"thermal.{key}": value})
