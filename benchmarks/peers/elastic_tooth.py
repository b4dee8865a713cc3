"""Finite elements of one silicone tooth that expands on its glass plate.

Run as a script, this writes the table that `heliant.geometry.tooth_strain` interpolates.

The rubber is incompressible, and in plane strain because a groove is far longer than it is wide.
Its displacement u and pressure p satisfy div(2 μ ε(u) − p I) = 0 and div u = e, where e is the
free volumetric strain. It is bonded to the glass, free on its facet and its riser, and periodic
from tooth to tooth. The shear modulus μ drops out. Lengths are in pitches, and e is 1.
The elements are Taylor-Hood triangles: quadratic in u, and linear in p.
"""

from pathlib import Path

import numpy as np
import scipy.sparse
import skfem
from scipy.sparse.linalg import splu
from skfem.helpers import ddot, div, sym_grad

TABLE = Path(__file__).parents[2] / "geometry" / "tooth_strain.csv"
SLOPES = 0.01, 0.03, 0.05, 0.075, 0.1, 0.13, 0.16, 0.2, 0.24, 0.29, 0.35, 0.42, 0.5, 0.7, 1.0, 1.5
BASES = 0.005, 0.015, 0.04, 0.08, 0.14, 0.22, 0.32, 0.46, 0.7, 1.5
SEGMENTS = 32


def slope_change(slope, base, segments=SEGMENTS, columns=48):
    """The relative change of the slope in equal segments of the facet, from tip to root.

    `slope` is the facet's tangent, and `base` the thickness of silicone between roots and glass.
    """
    mesh = _mesh(slope, base, columns)
    displacement = skfem.Basis(mesh, skfem.ElementVector(skfem.ElementTriP2()))
    pressure = displacement.with_element(skfem.ElementTriP1())
    stiffness = skfem.BilinearForm(lambda u, v, _: 2 * ddot(sym_grad(u), sym_grad(v)))
    dilation = skfem.BilinearForm(lambda u, q, _: div(u) * q).assemble(displacement, pressure)
    expansion = skfem.LinearForm(lambda q, _: q).assemble(pressure)

    free = _free_displacements(displacement, base)
    coupling = dilation @ free
    # A trace of compressibility spares the factorisation from pivoting, which is very slow here.
    compliance = scipy.sparse.diags_array(-1e-7 * expansion)
    shear = free.T @ stiffness.assemble(displacement) @ free
    system = scipy.sparse.bmat([[shear, coupling.T], [coupling, compliance]], "csc")
    factors = splu(system, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    solution = factors.solve(np.append(np.zeros(free.shape[1]), expansion))
    sideways, upward = (free @ solution[: free.shape[1]])[displacement.nodal_dofs]

    x, z = mesh.p
    facet = np.flatnonzero(np.isclose(z, -base - slope * (1 - x), rtol=0, atol=1e-11))
    facet = facet[np.argsort(x[facet])]
    lift = np.interp(np.linspace(0, 1, segments + 1), x[facet], (upward - slope * sideways)[facet])
    return np.diff(lift) * segments / slope


def _mesh(slope, base, columns):
    """The tooth's mesh, finest at the groove. The glass is at z = 0, and the riser at x = 0."""
    x = (1 - np.cos(np.linspace(0, np.pi, columns + 1))) / 2
    layer = skfem.MeshTri.init_tensor(x, -base * (1 - np.linspace(0, 1, columns // 3) ** 3))
    # The tooth is the half of a square grid that lies above its diagonal.
    square = skfem.MeshTri.init_tensor(x, x - 1)
    middles = square.p[:, square.t].mean(axis=1)
    tooth = square.restrict(np.flatnonzero(middles[1] > middles[0] - 1))
    points = np.hstack([layer.p, tooth.p * [[1], [slope]] - [[0], [base]]])
    triangles = np.hstack([layer.t, tooth.t + layer.p.shape[1]])
    _, first, merged = np.unique(points.round(12), axis=1, return_index=True, return_inverse=True)
    return skfem.MeshTri(points[:, first].copy(), merged.ravel()[triangles].copy())


def _free_displacements(basis, base):
    """The matrix that gives every displacement from those neither bonded nor periodic images."""
    x, z = basis.doflocs
    wrapped = np.where((x > 1 - 1e-12) & (z > -base - 1e-12), 0.0, x)
    places = np.array([wrapped.round(11), z.round(11), np.arange(basis.N) % 2])
    (unbonded,) = np.nonzero(z < -1e-12)
    unknown = np.unique(places[:, unbonded], axis=1, return_inverse=True)[1].ravel()
    shape = basis.N, unknown.max() + 1
    return scipy.sparse.csr_array((np.ones(unbonded.size), (unbonded, unknown)), shape)


if __name__ == "__main__":
    rows = [[slope, base, *slope_change(slope, base)] for slope in SLOPES for base in BASES]
    header = (
        "Written by benchmarks/peers/elastic_tooth.py. Each row has the facet's slope, the base's\n"
        "thickness in pitches, and the relative change of slope for each unit of volumetric\n"
        "strain in equal segments from tip to root."
    )
    np.savetxt(TABLE, rows, fmt="%.4g", delimiter=",", header=header)
