"""Meshes of several bodies, and meshes that touch other elements, against piles of plates.

Clear faces of reflectance R_i pass T = 1 / (1 + Σ R_i / (1 − R_i)), with all their echoes.
"""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import heliant
from scenes import optics, square
from solids import block, finer, inside_out, obj, other_diagonals, prism, save_stl

TOLERANCE = 0.002  # where one face more or less is 0.035
LOWER, UPPER = block(5, 5, (0, 2)), block(5, 5, (2, 4))
WHOLE, HOLE = block(5, 5, (0, 4)), block(3, 3, (1, 3))


def pile(*indices, degrees=0.0):
    """The transmittance through media of those indices, if each face depolarises the light."""
    n = np.array(indices)
    cosines = np.sqrt(1 - (np.sin(np.radians(degrees)) / n) ** 2)
    s, p = (np.diff(y) / (y[1:] + y[:-1]) for y in (n * cosines, n / cosines))
    reflectances = (s**2 + p**2) / 2
    return 1 / (1 + (reflectances / (1 - reflectances)).sum())


ONE_PLATE, TWO_PLATES = pile(1, 1.5, 1), pile(1, 1.5, 1, 1.5, 1)


def mesh(file, z_mm, name="part", material="clear", **keys):
    keys = {"file": str(file), "material": material, "z_mm": z_mm, "aperture": square(4)} | keys
    return {"name": name, "type": "mesh"} | keys


def window(z_mm, width=4, **keys):
    shape = {"z_mm": z_mm, "thickness_mm": 1, "aperture": square(width)}
    return {"name": "cover", "type": "window", "material": "clear"} | shape | keys


def efficiency(*elements):
    """The optical efficiency of those elements, after a check that no light leaks."""
    case = optics(*elements, target=(30, 30), rays=2**17)
    case["materials"]["dense"] = {"type": "constant", "n": 2.5}
    results = heliant.run(case)
    assert results["optics.losses.leaked"] < 1e-4
    return results["optics.efficiency"]


# The bodies, and what they pass of a beam 4 mm wide.
BODIES = {
    "a shared face": ([LOWER, other_diagonals(UPPER)], ONE_PLATE),
    "a shared face, one body inside out": ([inside_out(LOWER), UPPER], ONE_PLATE),
    "a small body on a large one": ([LOWER, block(1, 1, (2, 4))], ONE_PLATE),
    "an overlap": ([LOWER, block((0, 5), 4, (1, 4))], ONE_PLATE),
    "an edge only": ([block((-5, 0), 5, (0, 2)), block((0, 5), 5, (2, 4))], ONE_PLATE),
    "apart, one inside out": ([LOWER, inside_out(block(5, 5, (3, 5)))], TWO_PLATES),
    "a cavity": ([WHOLE, inside_out(HOLE)], TWO_PLATES),
    "a cavity, all inside out": ([inside_out(WHOLE), HOLE], TWO_PLATES),
    "a buried body": ([WHOLE, HOLE], ONE_PLATE),
    "a body in a cavity": (
        [WHOLE, inside_out(HOLE), block(2.5, 2.5, (1.5, 2.5))],
        pile(1, 1.5, 1, 1.5, 1, 1.5, 1),
    ),
}


@pytest.mark.parametrize("name", BODIES)
def test_light_meets_only_the_faces_between_material_and_air(tmp_path, name):
    bodies, expected = BODIES[name]
    file = save_stl(tmp_path / "part.stl", *bodies)
    assert efficiency(mesh(file, 5)) == pytest.approx(expected, abs=TOLERANCE)


def test_a_slanted_joint_that_float32_has_rounded_is_no_face(tmp_path):
    bodies = np.concatenate([block(9, 9, (0, 1)), finer(block(8, 7, (1, 2)))])
    turn = Rotation.from_euler("zy", [17, 30], degrees=True).as_matrix()
    file = save_stl(tmp_path / "part.stl", bodies @ turn.T)
    expected = pile(1, 1.5, 1, degrees=30)
    assert efficiency(mesh(file, 10)) == pytest.approx(expected, abs=TOLERANCE)


def test_a_concave_face_covers_only_its_outline(tmp_path):
    outline = [(-10, 10), (-10, -10), (10, -10), (10, 10), (8, 10), (8, -8), (-8, -8), (-8, 10)]
    (file := tmp_path / "frame.obj").write_text(obj(*prism(outline, 0, 2)))
    covered = 112 / 400
    expected = 1 - covered + covered * ONE_PLATE
    assert efficiency(mesh(file, 5, aperture=square(20))) == pytest.approx(expected, abs=TOLERANCE)


@pytest.fixture
def plate(tmp_path):
    """Its thickness is no exact float32."""
    return save_stl(tmp_path / "plate.stl", block(5, 5, (0, 2.3)))


@pytest.mark.parametrize(
    ("gap_mm", "material", "indices"),
    [
        (0, "clear", (1, 1.5, 1)),
        (0, "dense", (1, 1.5, 2.5, 1)),
        (0.001, "dense", (1, 1.5, 1, 2.5, 1)),
    ],
)
def test_a_mesh_bonds_to_a_window_that_lies_on_it(plate, gap_mm, material, indices):
    elements = window(7.3 + gap_mm), mesh(plate, 5, material=material)
    assert efficiency(*elements) == pytest.approx(pile(*indices), abs=TOLERANCE)


def test_it_bonds_only_where_it_lies_under_the_window(tmp_path):
    half = save_stl(tmp_path / "half.stl", block((0, 5), 5, (0, 2)))
    expected = (ONE_PLATE + pile(1, 1.5, 2.5, 1)) / 2
    elements = window(7), mesh(half, 5, material="dense")
    assert efficiency(*elements) == pytest.approx(expected, abs=TOLERANCE)


def test_meshes_bond_to_each_other_and_to_the_target(plate):
    elements = mesh(plate, 2.3, "upper", "dense"), mesh(plate, 0)
    assert efficiency(*elements) == pytest.approx(pile(1, 2.5, 1.5), abs=TOLERANCE)


def test_the_bond_holds_when_both_are_tilted(plate):
    """Both turn about the plane in which they touch."""
    below = save_stl(plate, block(9, 9, (-1, 0)))
    elements = mesh(below, 10, tilt_deg=[30, 0]), window(10, 16, tilt_deg=[30, 0])
    assert efficiency(*elements) == pytest.approx(pile(1, 1.5, 1, degrees=30), abs=TOLERANCE)


def test_a_window_may_lie_in_a_recess_of_a_mesh(tmp_path):
    walls = block((-5, -3), 5, (1, 6)), block((3, 5), 5, (1, 6))
    file = save_stl(
        tmp_path / "tray.stl", block(5, 5, (0, 1)), *walls, finer(finer(block(3, 5, (1, 2))))
    )
    assert efficiency(window(7), mesh(file, 5)) == pytest.approx(ONE_PLATE, abs=TOLERANCE)


@pytest.mark.parametrize("side", ["both", "front"])
@pytest.mark.parametrize(("window_z_mm", "glass_faces"), [(7.3, (1, 1.5, 1)), (6.3, (1, 1))])
def test_a_mirror_that_touches_a_window_still_reflects(tmp_path, side, window_z_mm, glass_faces):
    """The window is on the mirror, so that light echoes between them, or under it."""
    solid = block(5, 5, (0, 2.3))
    file = save_stl(tmp_path / "sheet.stl", solid[solid[..., 2].min(axis=1) > 0])
    mirror = {"name": "mirror", "type": "mesh", "file": str(file), "z_mm": 5, "reflectance": 0.5}
    case = optics(window(window_z_mm), mirror | {"mirrored_side": side}, rays=2**17)
    results = heliant.run(case, {"sun.off_axis_deg": [0.5, 0.3]})
    passed = pile(*glass_faces)
    absorbed = 0.5 * passed / (1 - 0.5 * (1 - passed))
    assert results["optics.losses.mirror.absorption"] == pytest.approx(absorbed, abs=0.01)
