"""Optical elements read from mesh files, and elements exported to STL."""

from contextlib import nullcontext

import numpy as np
import pytest
import trimesh

import heliant
from scenes import PYRAMID, optics, square
from solids import block, inside_out, save_stl

BALL = trimesh.creation.icosphere(3, 5).apply_translation([0, 0, 7.5])


def case(file, target=(4, 4), **keys):
    """A case whose one element is that file, clear unless it is given a reflectance."""
    finish = {} if "reflectance" in keys else {"material": "clear"}
    mesh = {"name": "it", "type": "mesh", "file": str(file), "aperture": square(2)}
    return optics(mesh | finish | keys, target=target)


def saved(mesh, file):
    mesh.export(file)
    return file


@pytest.mark.parametrize("suffix", ["stl", "obj", "ply", "STL"])
def test_smooth_normals_let_a_coarse_ball_focus(tmp_path, suffix):
    file = saved(BALL, tmp_path / f"ball.{suffix}")
    smooth, faceted = (
        heliant.run(case(file, (0.1, 0.1), smooth_angle_deg=a))["optics.efficiency"]
        for a in (20, 0)
    )
    assert smooth == pytest.approx(0.96**2, abs=0.01)
    assert faceted < 0.3


def test_triangles_that_face_the_wrong_way_do_not_blur_the_focus(tmp_path):
    triangles = np.array(BALL.triangles)
    triangles[::3] = inside_out(triangles[::3])
    results = heliant.run(case(save_stl(tmp_path / "ball.stl", triangles), (0.1, 0.1)))
    assert results["optics.efficiency"] == pytest.approx(0.96**2, abs=0.01)


def test_a_ball_that_is_united_with_another_body_still_focuses(tmp_path):
    file = save_stl(tmp_path / "ball.stl", BALL.triangles, block((4, 8), 1, (7, 8)))
    results = heliant.run(case(file, (0.1, 0.1)))
    assert results["optics.efficiency"] == pytest.approx(0.96**2, abs=0.01)


def test_units_orientation_and_a_changed_file_are_heeded(tmp_path):
    expected = heliant.run(case(file := saved(BALL, tmp_path / "ball.stl")))["optics.efficiency"]
    inside_out = trimesh.Trimesh(BALL.vertices / 25.4, BALL.faces[:, ::-1], process=False)
    results = heliant.run(case(saved(inside_out, file), units="in"))
    assert results["optics.efficiency"] == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(
    ("mesh", "message"),
    [
        (trimesh.Trimesh(BALL.vertices, BALL.faces[1:]), r"it\.file: .* 3 edges border a hole"),
        (
            trimesh.Trimesh(BALL.vertices / 1000, BALL.faces),
            r"it\.units: in mm, the mesh is 0.01 mm",
        ),
    ],
)
def test_a_faulty_solid_is_refused_with_its_cause(tmp_path, mesh, message):
    with pytest.raises(heliant.CaseError, match=message):
        heliant.check(case(saved(mesh, tmp_path / "bad.stl")))


@pytest.mark.parametrize(
    ("width", "target", "units", "is_refused"),
    [
        (10, 30, None, False),
        (4, 30, None, False),
        (1, 1, None, False),
        (0.3, 1, "mm", False),
        (0.3, 1, None, True),  # a lens of 300 mm, in metres
        (1.2, 10, None, True),
        (5, 100, None, True),  # a dish of 5 m
        (10, 30, "um", True),
    ],
)
def test_a_small_part_is_told_from_one_in_metres(tmp_path, width, target, units, is_refused):
    file = save_stl(tmp_path / "part.stl", width * block(0.5, 0.5, (1, 2)))
    part = case(file, (target, target), **({"units": units} if units else {}))
    with pytest.raises(heliant.CaseError, match=r"it\.units") if is_refused else nullcontext():
        heliant.check(part)


@pytest.mark.parametrize("name", ["bad.stl", "bad.obj", "bad.ply", "bad.step"])
def test_a_file_that_is_no_mesh_is_refused(tmp_path, name):
    (tmp_path / name).write_text("solid nothing\nv 1 2\n")
    with pytest.raises(heliant.CaseError, match=r"it\.file: bad"):
        heliant.check(case(tmp_path / name))


@pytest.mark.parametrize(("side", "loss_channel"), [("both", "rejected"), ("back", "it.shading")])
def test_an_open_mesh_serves_as_a_mirror(tmp_path, side, loss_channel):
    sheet = trimesh.Trimesh([[-9, -9, 1], [9, -9, 1], [0, 9, 1]], [[0, 1, 2]])
    results = heliant.run(
        case(saved(sheet, tmp_path / "sheet.stl"), reflectance=1.0, mirrored_side=side)
    )
    assert results[f"optics.losses.{loss_channel}"] == pytest.approx(1)


def test_export_writes_true_solids_in_millimetres(command, tmp_path):
    assert command("export", PYRAMID, "--stl", "parts")[0] == 0
    assert trimesh.load_mesh(tmp_path / "parts" / "secondary.stl").volume == pytest.approx(
        15 * (100 + 40 + 16) / 3
    )
    assert command("export", PYRAMID, "--stl", "unit.stl", "--detail", 64)[0] == 0
    np.testing.assert_allclose(
        trimesh.load_mesh(tmp_path / "unit.stl").bounds, [[-50, -50, 0], [50, 50, 218]]
    )
