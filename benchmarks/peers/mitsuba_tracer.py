"""A forward spectral ray trace in Mitsuba 3 (LLVM, Embree): an independent peer for benchmarks.

These settings are the fastest of those measured:

- One symbolic loop launches, traces and tallies all the rays, so none is stored. A wavefront is
  six times slower, small batches are slower, and compacting the live rays gains nothing.
- Embree gives only the distance and the triangle. A facet's normal is that of its exact cone.
- A ring has 256 sectors. As few as 32 keep the efficiency within 0.001, but long, thin triangles
  have loose bounding boxes and trace more slowly. So do finer meshes.
- Rays start on the flat face, in strata, so that a packet's rays meet the same triangles.
  Embree's `coherent` hint stays off, because it halves the speed.
"""

import ctypes.util
import math
import os
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pvlib.spectrum import get_reference_spectra
from scipy import constants
from scipy.integrate import cumulative_trapezoid

# Dr.Jit loads LLVM on import, and left to itself may pick LLVM 15, on which it crashes.
if not os.environ.get("DRJIT_LIBLLVM_PATH"):
    if (_llvm := ctypes.util.find_library("LLVM-19")) is None:
        raise ImportError("Mitsuba needs LLVM 19. Install libllvm19, or set DRJIT_LIBLLVM_PATH.")
    os.environ["DRJIT_LIBLLVM_PATH"] = _llvm

import drjit as dr
import mitsuba as mi

mi.set_variant("llvm_ad_mono")  # each ray carries its own wavelength, so no colour is needed

BINS = 48
_SECTORS = 256
MAX_BOUNCES = 100
_REPLICATES = 16  # independently randomised, for the standard error
_QUANTILES = 2**14
_GOLDEN = 0x9E3779B9  # 2**32 over the golden ratio
_OFFSET_MM = 1e-4  # a few float32 steps at the height of the lens
_LENS, _WALL, _SECONDARY, _TARGET = range(4)

Floats = NDArray[np.float64]
Table = dict[str, Any]


@dataclass(frozen=True)
class PeerResult:
    """The efficiencies and the photocurrent maps from one trace."""

    rays: int
    efficiency: float
    efficiency_error: float  # standard error
    subcell_efficiency: dict[str, float]
    maps: dict[str, Floats]  # amperes in each bin, indexed [x, y]


class MitsubaTracer:
    """A square Fresnel lens over a cell, bare or under a solid pyramid. Lengths are in mm."""

    def __init__(self, case: Table) -> None:
        _check(case)
        lens, *secondary = elements = case["optics"]["elements"]
        self._cell = cell = case["cell"]
        self._materials = [case["materials"][element["material"]] for element in elements]
        self._width, self._top = lens["aperture"]["width_mm"], lens["z_mm"] + lens["thickness_mm"]
        self._half_angle = case["sun"]["shape"]["half_angle_mrad"] * 1e-3
        sun = np.append(np.tan(np.radians(case["sun"]["off_axis_deg"])), 1)
        self._sun = sun / np.linalg.norm(sun)
        self._watts = case["conditions"]["dni_w_m2"] * (self._width * 1e-3) ** 2 * self._sun[2]

        spectrum = get_reference_spectra()["direct"]
        nm = spectrum.index.to_numpy()
        power = cumulative_trapezoid(spectrum, nm, initial=0)
        self._nm = np.interp((np.arange(_QUANTILES) + 0.5) / _QUANTILES, power / power[-1], nm)
        self._wavelengths = mi.Float(self._nm)

        parts = _lens(lens, self._materials[0])
        parts.append(_part(_square(cell["width_mm"], 0, cell["length_mm"]), _TARGET))
        for pyramid in secondary:
            entry = _square(pyramid["entry_width_mm"], pyramid["height_mm"])
            sides = _band(_square(pyramid["exit_width_mm"], 0), entry)
            parts += [_part(entry, _SECONDARY), _part(sides, _SECONDARY)]
        corners, normals, kinds = (np.concatenate(column) for column in zip(*parts, strict=True))
        self.triangles: int = len(corners)
        self._normals, self._kinds = mi.Float(normals.ravel()), mi.UInt32(kinds)
        vertices, faces = np.unique(corners.reshape(-1, 3), axis=0, return_inverse=True)
        mesh = mi.Mesh("optics", len(vertices), self.triangles)
        buffers = mi.traverse(mesh)
        buffers["vertex_positions"] = mi.Float(vertices.ravel())
        buffers["faces"] = mi.UInt32(faces.ravel())
        buffers.update()
        self._scene = mi.load_dict({"type": "scene", "optics": mesh})

    def trace(self, rays: int, seed: int = 0) -> PeerResult:
        """Trace at least `rays` rays: as many more as fill a square grid of strata."""
        side = math.ceil(math.sqrt(rays / _REPLICATES))
        rays = side**2 * _REPLICATES
        subcells = self._cell["subcells"]
        hits = dr.zeros(mi.UInt32, _REPLICATES)
        maps = dr.zeros(mi.Float64, len(subcells) * BINS**2)
        shifts = mi.UInt32(np.random.default_rng(seed).integers(2**32, size=_REPLICATES))
        # An opaque number is not baked into the kernel, so another ray count reuses it too.
        launched = self._launch(dr.arange(mi.UInt32, rays), dr.opaque(mi.UInt32, side), shifts)
        o, nm, key, landed = self._follow(*launched)

        dr.scatter_add(hits, 1, key % _REPLICATES, landed)
        size = mi.Point2f(self._cell["width_mm"], self._cell["length_mm"])
        i, j = mi.Point2u(dr.clip((mi.Point2f(o.x, o.y) / size + 0.5) * BINS, 0, BINS - 1))
        for k, subcell in enumerate(subcells):
            response = _spectral_response(subcell["eqe"], nm)
            where = (k * BINS + i) * BINS + j
            dr.scatter_add(maps, mi.Float64(response), where, landed & (response > 0))
        dr.eval(hits, maps)

        efficiencies = hits.numpy() / side**2
        amperes = maps.numpy().reshape(-1, BINS, BINS) * self._watts / rays
        currents = {subcell["name"]: a for subcell, a in zip(subcells, amperes, strict=True)}
        ideal = {
            s["name"]: self._watts * _spectral_response(s["eqe"], self._nm).mean() for s in subcells
        }
        return PeerResult(
            rays,
            float(efficiencies.mean()),
            float(efficiencies.std(ddof=1) / math.sqrt(_REPLICATES)),
            {name: float(currents[name].sum() / ideal[name]) for name in currents},
            currents,
        )

    def _launch(self, index: mi.UInt32, side: mi.UInt32, shifts: mi.UInt32) -> tuple[Any, ...]:
        """Rays on the flat face. Neighbours share a stratum and belong to different replicates."""
        stratum, replicate = index // _REPLICATES, index % _REPLICATES
        shift = dr.gather(mi.UInt32, shifts, replicate)
        nm = dr.gather(
            mi.Float, self._wavelengths, (stratum * _GOLDEN + shift) // (2**32 // _QUANTILES)
        )
        key = mi.sample_tea_32(stratum, shift)[0] * _REPLICATES + replicate
        row = stratum // side
        key, u = uniform(key)
        key, v = uniform(key)
        grid = mi.Point2f(mi.Float(stratum - row * side) + u, mi.Float(row) + v)
        x, y = (grid / mi.Float(side) - 0.5) * self._width
        key, u = uniform(key)
        key, v = uniform(key)
        # A disc, because 1 - cos of the sun's half-angle has only two digits in float32.
        disc = mi.warp.square_to_uniform_disk(mi.Point2f(u, v)) * math.sin(self._half_angle)
        local = mi.Vector3f(disc.x, disc.y, dr.sqrt(1 - dr.squared_norm(disc)))
        d = -mi.Frame3f(mi.Vector3f(self._sun.tolist())).to_world(local)
        key, u = uniform(key)
        eta = _cauchy(self._materials[0], nm)
        o, d = reflect_or_refract(mi.Point3f(x, y, self._top), d, mi.Vector3f(0, 0, 1), eta, u)
        return o, d, nm, key

    def _follow(
        self, o: mi.Point3f, d: mi.Vector3f, nm: mi.Float, key: mi.UInt32
    ) -> tuple[Any, ...]:
        """Traces rays to their ends. Gives the position, wavelength, key and whether on target."""
        lens, secondary = _cauchy(self._materials[0], nm), _cauchy(self._materials[-1], nm)

        def bounce(*state: Any) -> tuple[Any, ...]:
            o, d, key, inside, alive, _, count = state
            hit = self._scene.ray_intersect_preliminary(
                mi.Ray3f(o, d), coherent=False, active=alive
            )
            alive = alive & hit.is_valid()
            p = dr.fma(d, hit.t, o)
            normal = dr.gather(mi.Vector4f, self._normals, hit.prim_index, alive)
            kind = dr.gather(mi.UInt32, self._kinds, hit.prim_index, alive)
            radial = normal.w * dr.rsqrt(p.x * p.x + p.y * p.y + 1e-12)
            n = mi.Vector3f(normal.x + radial * p.x, normal.y + radial * p.y, normal.z)
            # A wall also spans the gaps between the teeth, where a ray in air just leaves.
            alive &= (kind != _WALL) | inside
            key, u = uniform(key)
            o, d = reflect_or_refract(p, d, n, dr.select(kind == _SECONDARY, secondary, lens), u)
            inside = dr.dot(d, n) < 0
            landed = kind == _TARGET
            return o, d, key, inside, alive & ~landed & ~self._has_escaped(o), landed, count + 1

        def running(*state: Any) -> mi.Bool:
            *_, alive, _, count = state
            return alive & (count < MAX_BOUNCES)

        state = o, d, key, d.z < 0, ~self._has_escaped(o), mi.Bool(False), mi.UInt32(0)
        o, _, key, *_, landed, _ = dr.while_loop(state, running, bounce, mode="symbolic")
        return o, nm, key, landed

    def _has_escaped(self, o: mi.Point3f) -> mi.Bool:
        """Whether a ray has left by the top or side of the lens, from where it cannot return."""
        return (o.z > self._top) | (dr.maximum(abs(o.x), abs(o.y)) > self._width / 2)


def _check(case: Table) -> None:
    """Refuse what would otherwise be traced as something else."""
    lens, *secondary = elements = case["optics"]["elements"]
    cell = min(case["cell"]["width_mm"], case["cell"]["length_mm"])
    tables = [*elements, *case["materials"].values(), case["sun"]["shape"], case["sun"]["spectrum"]]
    tables += [subcell["eqe"] for subcell in case["cell"]["subcells"]]
    known = "fresnel_lens", "pyramid", "cauchy", "pillbox", "am1.5d", "box"
    if (
        any(table["type"] not in known for table in tables)
        or lens["aperture"]["shape"] != "square"
        or any(lens.get(key) for key in ("draft_deg", "tip_radius_um", "substrate"))
        or len(secondary) > 1
        or any(pyramid["z_mm"] != 0 or pyramid["exit_width_mm"] > cell for pyramid in secondary)
    ):
        raise ValueError("The peer traces only cases shaped like fresnel-bare or fresnel-pyramid.")


def uniform(key: mi.UInt32) -> tuple[mi.UInt32, mi.Float]:
    """Hash a counter whose low bits, which name the ray's replicate, never change."""
    key = key + _GOLDEN // _REPLICATES * _REPLICATES
    bits = (key ^ (key >> 16)) * 0x85EBCA6B  # MurmurHash3's finaliser
    bits = (bits ^ (bits >> 13)) * 0xC2B2AE35
    return key, mi.Float(mi.Int32(bits >> 8)) * 2.0**-24


def reflect_or_refract(
    p: mi.Point3f, d: mi.Vector3f, n: mi.Vector3f, eta: mi.Float, u: mi.Float
) -> tuple[mi.Point3f, mi.Vector3f]:
    """Reflect or refract at random, at a surface whose normal points into the air."""
    cos_in = -dr.dot(d, n)
    reflectance, cos_out, _, ratio = mi.fresnel(cos_in, eta)
    d = dr.select(u < reflectance, mi.reflect(-d, n), mi.refract(-d, n, cos_out, ratio))
    return p + n * dr.copysign(_OFFSET_MM, dr.dot(d, n)), d


def _cauchy(material: Table, nm: Any) -> Any:
    """The refractive index by Cauchy's law, n = A + B / λ², with B in µm² and λ given in nm."""
    return material["a"] + material["b_um2"] * 1e6 / (nm * nm)


def _spectral_response(eqe: Table, nm: Any) -> Any:
    """The spectral response EQE q λ / (h c) of a box-shaped EQE, in A/W."""
    select = np.where if isinstance(nm, np.ndarray) else dr.select
    scale = eqe["value"] * 1e-9 * constants.e / (constants.h * constants.c)
    return select((nm >= eqe["from_nm"]) & (nm < eqe["to_nm"]), nm * scale, 0)


def _square(width: float, z: float, length: float | None = None) -> Floats:
    """The corners of a level rectangle about the axis, anticlockwise."""
    x, y = width / 2, (length or width) / 2
    return np.array([[x, y, z], [-x, y, z], [-x, -y, z], [x, -y, z]])


def _band(first: Floats, second: Floats) -> Floats:
    """Quads between anticlockwise loops. They face outwards if `second` is the higher."""
    return np.stack([first, np.roll(first, -1, -2), np.roll(second, -1, -2), second], axis=-2)


def _part(quads: Floats, kind: int, slope: Floats | None = None) -> tuple[NDArray[Any], ...]:
    """Triangles, their normals as (x, y, z, radial), and their kinds. A slope makes a cone."""
    quads = quads.reshape(-1, 4, 3)
    normals = np.zeros((len(quads), 4))
    if slope is None:
        normals[:, :3] = np.cross(quads[:, 2] - quads[:, 0], quads[:, 3] - quads[:, 1])
    else:
        normals[:, 2], normals[:, 3] = -1, slope
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    triangles = quads[:, [[0, 1, 2], [0, 2, 3]]].reshape(-1, 3, 3)
    return triangles, normals.repeat(2, axis=0), np.full(len(triangles), kind)


def _lens(lens: Table, material: Table) -> list[tuple[NDArray[Any], ...]]:
    """The facets, risers, top and side walls of a flat Fresnel lens with its teeth down.

    A facet that turns axial light by δ has the slope tan α = sin δ / (n − cos δ), by Snell's law.
    """
    width, pitch, z = lens["aperture"]["width_mm"], lens["pitch_mm"], lens["z_mm"]
    # Each polygon has the area of its circle, which cancels the mesh's error to first order.
    step = 2 * math.pi / _SECTORS
    azimuths, stretch = step * np.arange(_SECTORS), math.sqrt(step / math.sin(step))
    radii = pitch * np.arange(math.ceil(width / math.sqrt(2) / pitch) + 2)
    index = _cauchy(material, lens["design_wavelength_nm"])
    slope = np.zeros(len(radii) - 1)
    for _ in range(4):  # the middle of a facet hangs half its depth below the roots
        turn = np.arctan2(radii[1:] - pitch / 2, lens["focal_length_mm"] - slope * pitch / 2)
        slope = np.sin(turn) / (index - np.cos(turn))
    x, y = np.outer(radii, np.cos(azimuths) * stretch), np.outer(radii, np.sin(azimuths) * stretch)
    roots = np.stack([x, y, np.full(x.shape, z)], axis=-1)
    tips = roots[:-1] - np.outer(slope * pitch, [0, 0, 1])[:, None]
    facets, risers = _band(tips, roots[1:]), _band(roots[1:-1], tips[1:])

    def within(quads: Floats) -> NDArray[np.bool_]:
        return (abs(quads[..., :2]).min(axis=-2) < width / 2).all(axis=-1)

    top = _square(width, z + lens["thickness_mm"])
    return [
        _part(facets[within(facets)], _LENS, slope[within(facets).nonzero()[0]]),
        _part(risers[within(risers)], _LENS),
        _part(top, _LENS),
        _part(_band(_square(width, tips[..., 2].min()), top), _WALL),
    ]
