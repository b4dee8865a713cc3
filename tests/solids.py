"""Solids as arrays [triangle, corner, xyz], and files of them, for the tests of meshes."""

import struct

import numpy as np
import trimesh


def block(x, y, z):
    """A box that faces outwards. Each argument is its two ends, or its half-width about zero."""
    ends = [(-side, side) if np.isscalar(side) else side for side in (x, y, z)]
    return np.array(trimesh.creation.box(bounds=np.transpose(ends)).triangles)


def inside_out(triangles):
    return triangles[:, ::-1]


def other_diagonals(triangles):
    """The same box, with the faces that are square to z split along their other diagonals."""
    mirrored = triangles.copy()
    mirrored[..., 0] = triangles[..., 0].min() + triangles[..., 0].max() - triangles[..., 0]
    return inside_out(mirrored)


def finer(triangles):
    """The same surface, with each triangle split into four."""
    points = triangles.reshape(-1, 3)
    mesh = trimesh.Trimesh(points, np.arange(len(points)).reshape(-1, 3))
    return np.array(mesh.subdivide().triangles)


def save_stl(file, *bodies):
    """Writes a binary STL file, which rounds to float32 and does not tell the bodies apart."""
    points = np.concatenate(bodies).reshape(-1, 3)
    trimesh.Trimesh(points, np.arange(len(points)).reshape(-1, 3), process=False).export(file)
    return file


def text_stl(triangles, number=".6e", name="part"):
    """The text of an STL file, with its coordinates in the format `number`."""
    lines = [f"solid {name}"]
    for triangle in triangles:
        corners = [f"  vertex {x:{number}} {y:{number}} {z:{number}}" for x, y, z in triangle]
        lines += ["facet normal 0 0 0", " outer loop", *corners, " endloop", "endfacet"]
    return "\n".join([*lines, f"endsolid {name}", ""])


def prism(outline, low, high):
    """The points and the polygons of a plate with that anticlockwise outline."""
    count = len(outline)
    points = [(x, y, z) for z in (low, high) for x, y in outline]
    walls = [[i, (i + 1) % count, (i + 1) % count + count, i + count] for i in range(count)]
    return points, [list(range(count, 2 * count)), [0, *range(count - 1, 0, -1)], *walls]


def obj(points, polygons):
    """The text of an OBJ file. The polygons count their corners from 0."""
    lines = [f"v {x} {y} {z}" for x, y, z in points]
    lines += ["f " + " ".join(str(corner + 1) for corner in polygon) for polygon in polygons]
    return "\n".join([*lines, ""])


def ply(points, polygons, form="ascii"):
    """The file's bytes. Each point and face has a colour too, which a reader must step over."""
    header = (
        f"ply\nformat {form} 1.0\ncomment made for a test\nelement vertex {len(points)}\n"
        "property double x\nproperty double y\nproperty double z\nproperty uchar red\n"
        f"element face {len(polygons)}\nproperty list uchar int vertex_indices\n"
        "property uchar red\nend_header\n"
    )
    rows = [("dddB", *point, 7) for point in points]
    rows += [(f"B{len(polygon)}iB", len(polygon), *polygon, 7) for polygon in polygons]
    if form == "ascii":
        return (header + "".join(" ".join(map(str, row[1:])) + "\n" for row in rows)).encode()
    order = "<" if "little" in form else ">"
    return header.encode() + b"".join(struct.pack(order + row[0], *row[1:]) for row in rows)
