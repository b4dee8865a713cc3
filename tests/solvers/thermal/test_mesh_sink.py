"""A sink from a file of several bodies is the one solid that they make."""

import pytest

import heliant
from receivers import ALUMINIUM, on_sink
from solids import block, inside_out, obj, prism, save_stl

H = 100  # W/m²/K
# A channel 60 mm long and wide, whose base is 4 mm thick, with a leg of 4 by 20 mm at each side.
BASE = block(30, 30, (-4, 0))
LEFT, RIGHT = block((-30, -26), 30, (-24, -4)), block((26, 30), 30, (-24, -4))
SECTION = [(-30, 0), (-30, -24), (-26, -24), (-26, -4), (26, -4), (26, -24), (30, -24), (30, 0)]
SECTION_MM2, PERIMETER_MM = 400, 208
BODIES = {
    "touching": [BASE, LEFT, RIGHT],
    "one inside out": [BASE, inside_out(LEFT), RIGHT],
    "overlapping": [BASE, block((-30, -26), 30, (-24, -1)), block((26, 30), 30, (-24, -1))],
    "repeated": [BASE, BASE, LEFT, RIGHT],
}


def solved(file, **keys):
    """Solve the file as a sink that conducts so well that its surface is at one temperature."""
    case = on_sink("plate_fins")
    isothermal = {"conductivity_w_m_k": 1e6, "emissivity": 0, "h_w_m2_k": H}
    case["thermal"]["sink"] = ALUMINIUM | {"type": "mesh", "file": str(file)} | isothermal | keys
    return heliant.run(case)


def assert_is_the_channel(results):
    assert results["thermal.sink.mass_kg"] == pytest.approx(2700e-9 * 60 * SECTION_MM2, rel=1e-4)
    cooled_mm2 = 60 * (PERIMETER_MM - 60) + 2 * SECTION_MM2  # all but the mounting face
    resistance = results["thermal.sink.surface_resistance_k_w"]
    assert resistance == pytest.approx(1 / (H * 1e-6 * cooled_mm2), rel=1e-3)


@pytest.mark.parametrize("name", BODIES)
def test_its_mass_and_its_cooled_area_are_those_of_the_union(tmp_path, name):
    assert_is_the_channel(solved(save_stl(tmp_path / "sink.stl", *BODIES[name])))


def test_an_extrusion_may_have_concave_ends(tmp_path):
    (file := tmp_path / "sink.obj").write_text(obj(*prism(SECTION, -30, 30)))
    assert_is_the_channel(solved(file, mounting_face="+y", quarter_turn=True))


def test_a_sealed_cavity_saves_mass_and_sheds_no_heat(tmp_path):
    cavity = inside_out(block(20, 20, (-3, -1)))
    results = solved(save_stl(tmp_path / "sink.stl", BASE, cavity))
    assert results["thermal.sink.mass_kg"] == pytest.approx(2700e-9 * (14400 - 3200), rel=1e-4)
    cooled_mm2 = 60 * 60 + 4 * 60 * 4
    resistance = results["thermal.sink.surface_resistance_k_w"]
    assert resistance == pytest.approx(1 / (H * 1e-6 * cooled_mm2), rel=1e-3)
