"""A mesh file gives the solid that it describes, as its volume and its area show.

A face left inside the solid adds to the area, and a body that is inside out takes from the volume.
"""

import itertools

import numpy as np
import pytest
import trimesh
from scipy.spatial.transform import Rotation

from heliant import CaseError
from heliant.geometry import mesh_files
from heliant.geometry.voxels import area_vectors
from solids import block, finer, inside_out, obj, other_diagonals, ply, prism, save_stl, text_stl

LOWER, UPPER = block(5, 5, (0, 2)), block(5, 5, (2, 4))
WHOLE, HOLE, CORE = block(5, 5, (0, 4)), block(3, 3, (1, 3)), block(1, 1, (1.5, 2.5))
CUBES = {
    place: block(*((start, start + 2) for start in place))
    for place in itertools.product((0, 2, 4), repeat=3)
}
AROUND_THE_MIDDLE = [cube for place, cube in CUBES.items() if place != (2, 2, 2)]
AROUND_A_POCKET = [cube for place, cube in CUBES.items() if place.count(2) == 2]


def with_some_turned(triangles, step):
    turned = triangles.copy()
    turned[::step] = inside_out(triangles[::step])
    return turned


# The bodies in the file, and the volume and area of the solid.
SOLIDS = {
    "a shared face": ([LOWER, UPPER], 400, 360),
    "a shared face with other diagonals": ([LOWER, other_diagonals(UPPER)], 400, 360),
    "a shared face with finer triangles": ([LOWER, finer(UPPER)], 400, 360),
    "a shared face, one body inside out": ([LOWER, inside_out(UPPER)], 400, 360),
    "other diagonals, one body inside out": ([inside_out(LOWER), other_diagonals(UPPER)], 400, 360),
    "three layers": ([LOWER, other_diagonals(UPPER), block(5, 5, (4, 6))], 600, 440),
    "a shared face listed once": ([LOWER, UPPER[UPPER[..., 2].max(axis=1) > 2]], 400, 360),
    "part of a face": ([LOWER, block((0, 10), (-2, 8), (2, 4))], 400, 560 - 70),
    "a small body on a large one": ([LOWER, block(1, 1, (2, 4))], 208, 296),
    "a step that shares one edge": ([LOWER, block((-5, 0), 5, (2, 4))], 300, 340),
    "an edge only": ([LOWER, block((5, 15), 5, (2, 4))], 400, 560),
    "an edge only, one inside out": ([LOWER, inside_out(block((5, 15), 5, (2, 4)))], 400, 560),
    "a corner only": ([LOWER, block((5, 15), (5, 15), (2, 4))], 400, 560),
    "apart, one inside out": ([LOWER, inside_out(block(5, 5, (3, 5)))], 400, 560),
    "an overlap": ([LOWER, block(5, 5, (1, 4))], 400, 360),
    "an overlap from one base": ([LOWER, WHOLE], 400, 360),
    "a cross": ([block(5, 1, (0, 2)), block(1, 5, (0, 2))], 72, 152),
    "a cavity": ([WHOLE, inside_out(HOLE)], 328, 480),
    "a cavity, all inside out": ([inside_out(WHOLE), HOLE], 328, 480),
    "a body in a cavity": ([WHOLE, inside_out(HOLE), CORE], 332, 496),
    "an inverted body in a cavity": ([WHOLE, inside_out(HOLE), inside_out(CORE)], 332, 496),
    "a body that fills a cavity": ([WHOLE, inside_out(HOLE), HOLE], 400, 360),
    "one that fills it, with finer triangles": ([WHOLE, inside_out(HOLE), finer(HOLE)], 400, 360),
    "one with other diagonals": ([WHOLE, inside_out(HOLE), other_diagonals(HOLE)], 400, 360),
    "a buried body": ([WHOLE, HOLE], 400, 360),
    "two cavities that touch": (
        [WHOLE, inside_out(block(3, 3, (1, 2))), inside_out(block(3, 3, (2, 3)))],
        328,
        480,
    ),
    "a cavity that reaches the top": ([WHOLE, inside_out(block(3, 3, (2, 4)))], 328, 408),
    "a cavity, and an inverted body apart": (
        [WHOLE, inside_out(HOLE), inside_out(block(5, 5, (5, 7)))],
        528,
        760,
    ),
    "27 cubes": (list(CUBES.values()), 216, 216),
    "26 cubes around a pocket": (AROUND_THE_MIDDLE, 208, 240),
    "6 cubes around a pocket": (AROUND_A_POCKET, 48, 144),
    "a repeated triangle": ([WHOLE, WHOLE[:1]], 400, 360),
    "a triangle repeated backwards": ([WHOLE, inside_out(WHOLE[:1])], 400, 360),
    "a repeated body": ([WHOLE, WHOLE], 400, 360),
    "a repeated body that touches another": ([LOWER, LOWER, UPPER], 400, 360),
    "two-sided faces round a cavity": (
        [WHOLE, inside_out(WHOLE), HOLE, inside_out(HOLE)],
        328,
        480,
    ),
    "mixed winding": ([with_some_turned(WHOLE, 2)], 400, 360),
    "mixed winding in bodies that touch": (
        [with_some_turned(LOWER, 3), with_some_turned(other_diagonals(UPPER), 2)],
        400,
        360,
    ),
    "mixed winding round a cavity": (
        [with_some_turned(WHOLE, 2), with_some_turned(HOLE, 2)],
        328,
        480,
    ),
}


def volume_and_area(file):
    triangles = mesh_files.solid_triangles(str(file))
    return np.linalg.det(triangles).sum() / 6, np.linalg.norm(area_vectors(triangles), axis=1).sum()


def described(file, solid=True):
    return " ".join(mesh_files.describe(str(file), solid))


@pytest.mark.parametrize("name", SOLIDS)
def test_a_file_gives_the_union_of_its_bodies(tmp_path, name):
    bodies, volume, area = SOLIDS[name]
    file = save_stl(tmp_path / "part.stl", *bodies)
    assert volume_and_area(file) == pytest.approx((volume, area), rel=1e-9)


@pytest.mark.parametrize("name", SOLIDS)
def test_it_does_so_when_turned_shuffled_and_rounded(tmp_path, name):
    """Rounding takes slanted faces off each other, and closing that gap may add 0.1 %."""
    bodies, volume, area = SOLIDS[name]
    random = np.random.default_rng(list(name.encode()))
    for attempt, number in enumerate(["float32", ".6e", ".6g", ".4f"]):
        turn = Rotation.from_rotvec(random.normal(size=3)).as_matrix()
        triangles = random.permutation(np.concatenate(bodies)) @ turn + random.uniform(-5, 5, 3)
        file = tmp_path / f"{attempt}.stl"
        if number == "float32":
            save_stl(file, triangles)
        else:
            file.write_text(text_stl(triangles, number))
        assert volume_and_area(file) == pytest.approx((volume, area), rel=1e-3), number


def test_a_gap_of_one_rounding_is_closed_and_the_outer_faces_stay(tmp_path):
    rounded_up = float(np.nextafter(np.float32(2), np.float32(3)))
    file = save_stl(tmp_path / "part.stl", LOWER, block(3, 3, (rounded_up, 4)))
    assert volume_and_area(file) == pytest.approx((272, 328), rel=1e-4)
    heights = mesh_files.solid_triangles(str(file))[..., 2]
    assert (heights.min(), heights.max()) == (0, 4)
    assert "were taken for rounding, and closed" in described(file)


def test_a_real_gap_of_a_micrometre_stays_and_is_reported(tmp_path):
    file = save_stl(tmp_path / "part.stl", LOWER, block(5, 5, (2.001, 4.001)))
    assert volume_and_area(file) == pytest.approx((400, 560), rel=1e-6)
    assert "parts two bodies, and is air" in described(file)


def test_faces_that_were_rounded_apart_are_joined(tmp_path):
    jitter = np.random.default_rng(0).uniform(-2e-6, 2e-6, WHOLE.shape)
    file = save_stl(tmp_path / "part.stl", WHOLE + jitter)
    assert volume_and_area(file) == pytest.approx((400, 360), rel=1e-5)
    assert "to close cracks" in described(file)


def test_a_union_keeps_the_triangles_that_the_smooth_normals_depend_on(tmp_path):
    file = save_stl(tmp_path / "part.stl", finer(finer(LOWER)), block(1, 1, (1, 3)))
    assert (mesh_files.solid_triangles(str(file))[..., 2] == 0).all(axis=1).sum() == 32


def test_two_balls_that_overlap_lose_the_caps_between_them(tmp_path):
    ball = np.array(trimesh.creation.icosphere(4).triangles)
    file = save_stl(tmp_path / "part.stl", ball, inside_out(ball) + np.array([0, 0, 1]))
    assert volume_and_area(file) == pytest.approx((9 * np.pi / 4, 6 * np.pi), rel=0.003)


# Each outline, its area and its perimeter.
OUTLINES = {
    "U": (
        [(-10, 10), (-10, -10), (10, -10), (10, 10), (8, 10), (8, -8), (-8, -8), (-8, 10)],
        112,
        116,
    ),
    "dart": ([(-4, 0), (0, 3), (4, 0), (0, 7.5)], 18, 27),
    "L with points on its edges": (
        [(0, 0), (1, 0), (2, 0), (4, 0), (4, 1), (2, 1), (1, 1), (1, 2), (1, 4), (0, 4), (0, 1)],
        7,
        16,
    ),
    "triangle with a point on an edge": ([(0, 0), (2, 0), (4, 0), (0, 3)], 6, 12),
}
FORMS = "obj", "ascii", "binary_little_endian", "binary_big_endian"


def save_polygons(stem, points, polygons, form):
    file = stem.with_suffix(".obj" if form == "obj" else ".ply")
    file.write_bytes(
        obj(points, polygons).encode() if form == "obj" else ply(points, polygons, form)
    )
    return file


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("name", OUTLINES)
def test_a_polygon_is_covered_once_whichever_corner_comes_first(tmp_path, name, form):
    outline, area, perimeter = OUTLINES[name]
    for first in range(len(outline)):
        points, polygons = prism(outline[first:] + outline[:first], 0, 2)
        turned = Rotation.from_rotvec([0.4 * first, 0.7 * first, 0]).apply(points).round(6)
        file = save_polygons(tmp_path / str(first), turned, polygons, form)
        assert volume_and_area(file) == pytest.approx((2 * area, 2 * (area + perimeter)), rel=1e-5)


@pytest.mark.parametrize("name", ["U", "dart", "L with points on its edges"])
def test_a_concave_face_that_an_exporter_split_as_a_fan_is_unfolded(tmp_path, name):
    outline, area, perimeter = OUTLINES[name]
    for first in range(len(outline)):
        points, polygons = prism(outline[first:] + outline[:first], 0, 2)
        turned = Rotation.from_rotvec([0.4 * first, 0.7 * first, 0]).apply(points)
        fans = [[p[0], p[i], p[i + 1]] for p in polygons for i in range(1, len(p) - 1)]
        file = save_stl(tmp_path / f"{first}.stl", turned[fans])
        assert volume_and_area(file) == pytest.approx((2 * area, 2 * (area + perimeter)), rel=1e-5)


def test_a_polygon_may_reach_round_a_hole(tmp_path):
    """Its outline goes in to the hole and back along one line, as some exporters write it."""
    outer, inner = [(-2, -2), (2, -2), (2, 2), (-2, 2)], [(-1, -1), (-1, 1), (1, 1), (1, -1)]
    points, polygons = prism([*outer, outer[0], *inner, inner[0]], 0, 2)
    walls = [wall for number, wall in enumerate(polygons[2:]) if number not in (4, 9)]
    file = save_polygons(tmp_path / "frame", points, polygons[:2] + walls, "obj")
    assert volume_and_area(file) == pytest.approx((24, 72))


def test_two_bodies_split_a_warped_face_that_they_share_alike(tmp_path):
    square = [(-5, -5), (5, -5), (5, 5), (-5, 5)]
    (lower, polygons), (upper, _) = prism(square, 0, 2), prism(square, 2, 4)
    lower[4] = upper[0] = (-5, -5, 3)
    from_next_corner = [[corner + 8 for corner in np.roll(polygon, 1)] for polygon in polygons]
    file = save_polygons(tmp_path / "part", lower + upper, polygons + from_next_corner, "obj")
    assert volume_and_area(file) == pytest.approx((400, 360))
    assert "2 polygons are not flat" in described(file)


def test_a_warped_concave_quad_is_split_inside_its_outline(tmp_path):
    points, polygons = prism(OUTLINES["dart"][0], 0, 2)
    points[4] = (-4, 0, 3)  # the tip of one wing, whose area is 9
    file = save_polygons(tmp_path / "part", points, polygons, "obj")
    assert volume_and_area(file)[0] == pytest.approx(36 + 9 / 3)
    assert np.abs(area_vectors(mesh_files.solid_triangles(str(file)))[:, 2]).sum() == pytest.approx(
        36
    )


PLATE = prism(OUTLINES["U"][0], 0, 2)
U_TEXTS = {
    "obj": "# Größe… in µm\no solid Pièce\n" + obj(*PLATE),
    "ply": ply(*PLATE).decode().replace("a test", "Größe… end_header"),
}


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16"])
def test_text_reads_the_same_however_it_was_saved(tmp_path, encoding, ending):
    texts = U_TEXTS | {"stl": text_stl(WHOLE, name="Größe… vertex of a solid").upper()}
    for suffix, text in texts.items():
        file = tmp_path / f"part.{suffix}"
        file.write_bytes(text.replace("\n", ending).encode(encoding))
        assert volume_and_area(file) == pytest.approx((400, 360) if suffix == "stl" else (224, 456))


def test_obj_corners_may_count_backwards_and_name_normals(tmp_path):
    (file := tmp_path / "part.obj").write_text(
        "mtllib absent.mtl\nv 0 0 0 1 0 0\n\tv 3 0 0\nv 0 3 0 # tip\nv 0 0 3\nvn 0 0 1\nvt 0 0\n"
        "g C:\\parts\\\nf -4//1 -2//1 -3//1\nusemtl b\nf 1/1/1 2/1/1 \\\n 4/1/1\n"
        "f 1/1 4/1 3/1\nf 2 3 4"
    )
    assert volume_and_area(file)[0] == pytest.approx(4.5)


def test_what_was_read_and_repaired_is_described(tmp_path):
    assert mesh_files.describe(str(save_stl(tmp_path / "sound.stl", WHOLE)), solid=True) == (
        "sound.stl gives 12 triangles, which span 10 × 10 × 4 in the file's units.",
        "It holds 1 body.",
    )
    lid = inside_out(block(2, 2, (4, 5)))
    bodies = with_some_turned(WHOLE, 12), WHOLE[5:7], inside_out(HOLE), lid
    assert mesh_files.describe(str(save_stl(tmp_path / "mended.stl", *bodies)), solid=True)[1:] == (
        "2 repeated triangles were left out.",
        "1 triangle was turned to face the same way as the rest.",
        "It holds 2 bodies and 1 cavity.",
        "The normals of 1 body that was inside out were reversed.",
        "Bodies that touch or overlap were united, into 1 piece.",
    )
    assert "1 body lies within another" in described(save_stl(tmp_path / "in.stl", WHOLE, HOLE))
    assert "repeated" not in described(save_stl(tmp_path / "two.stl", LOWER, UPPER))
    assert "bod" not in described(save_stl(tmp_path / "open.stl", WHOLE[1:]), solid=False)


def self_intersecting_solid():
    triangles = finer(WHOLE)
    triangles[(triangles == [0, 0, 4]).all(axis=2)] = [0, 0, -3]
    return text_stl(triangles)


def cubes_with_single_walls():
    triangles = np.concatenate(list(CUBES.values()))
    walls = {}  # each square, as the two triangles of the first cube that has it
    for triangle in triangles:
        walls.setdefault((*triangle.min(axis=0), *triangle.max(axis=0)), []).append(triangle)
    return text_stl([triangle for wall in walls.values() for triangle in wall[:2]])


BOW_TIE = "v 0 0 0\nv 4 3 0\nv 4 0 0\nv 0 2 0\nf 1 2 3 4\n"
FAULTS = {
    "pierced.stl": (self_intersecting_solid(), "passes through itself"),
    "walls.stl": (cubes_with_single_walls(), "inside cannot be told from their outside"),
    "flat.stl": (text_stl([WHOLE[0], WHOLE[0, ::-1]]), "encloses no volume"),
    "cut.stl": (text_stl(LOWER) + text_stl(UPPER)[:-20], "is cut off"),
    "binary.stl": (bytes(80) + b"\2\0\0\0" + bytes([63] * 70), "2 triangles in its header"),
    "twisted.obj": (BOW_TIE, "outline crosses itself"),
    "commas.obj": ("# one\nv 0,5 0 0\n", "'v 0,5 0 0' at line 2, which needs three numbers"),
    "corner.obj": (BOW_TIE.replace("3 4\n", "9\n"), "not among its 4 points"),
    "nan.obj": (BOW_TIE.replace("4 3", "nan 3"), "not a number"),
    "cut.ply": (ply(*PLATE, "binary_big_endian")[:-9], "ends before all that its header lists"),
    "long.ply": (ply(*PLATE).replace(b"face 10", b"face 9"), "more than its header lists"),
}


@pytest.mark.parametrize("name", FAULTS)
def test_a_file_that_gives_no_one_solid_is_refused_with_the_cause(tmp_path, name):
    content, message = FAULTS[name]
    (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    with pytest.raises(CaseError, match=f"file: {name} .*{message}"):
        mesh_files.solid_triangles(str(tmp_path / name))
