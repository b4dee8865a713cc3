"""One cell's key points in any light, fitted to solves of the cell stage.

The fit is our own. Nearly all of a cell's response is in proportion to its limiting current, which
the reduced model knows exactly. A radial spline holds the rest: the power for each unit of that
current, the voltages, and the knee of the curve.
"""

from functools import cache
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from heliant.core.maps import Symmetry, average_onto, bin_areas, disc_shares
from heliant.core.records import (
    CellHeat,
    CellTemperature,
    Characteristic,
    FluxMaps,
    Records,
    SkyMaps,
    SpectralMaps,
    WorkingPoint,
)
from heliant.core.tree import Number, Tree
from heliant.core.units import ONE_SUN, REFERENCE_TEMPERATURE
from heliant.core.wired import CellFigures, DraftResponse
from heliant.materials.absorber import Absorber
from heliant.materials.atmosphere import EDGES, Atmosphere
from heliant.numerics.interpolation import Interpolant
from heliant.numerics.spline import Spline
from heliant.solvers.year.grid import LENS_AXIS, Grid
from heliant.solvers.year.light_table import Light, cell_edges, with_light
from heliant.solvers.year.solves import Solves, changed

TOLERANCE = 0.006  # of the rms error of the power, with each sample left out in turn
_FIRST_SAMPLES, _MORE_SAMPLES, _MOST_SAMPLES = 32, 16, 128
# Where several subcells' maps move, leaving one of fewer samples out underrates the error.
_FIRST_CHROMATIC_SAMPLES = 96
_RAYS = 2**19  # for the map of a sample on one cell, and more for an array
_DIMMEST = 1e-3  # of the rated current. The fit goes no lower, and the power falls in proportion.
_FAINTEST_NODE = 0.08  # of the rated current, below which a trace gives no sample
_SMOOTHING = 1e-6  # which forgives the noise of the maps
# The exponents of the smooth minimum of the currents, and of each subcell's part in it. The first
# rounds the corner at current matching about as the fill factor does.
_SHARPNESS, _PART_SHARPNESS = 16, 6
_STRANDED_SCALE, _LENS_SCALE_K = 3.0, 60.0  # which give those coordinates a range of about 1
_USUAL_GAP = 0.04  # 1 − Imp / Isc, which has no effect among equal cells


class CellFit(Tree):
    rated_currents: Array  # A/m² of each subcell at CSTC
    # It gives the power over the limiting current, Voc, Vmp / Voc, and ln(1 − Imp / Isc).
    fit: Interpolant

    def figures(
        self, currents: Array, temperature: Array, unevenness: Array, sky_share: Array
    ) -> CellFigures:
        """For one cell with photocurrents as [zone, subcell], at this mean temperature in K."""
        current, features = _features(
            currents, self.rated_currents, temperature, unevenness, sky_share
        )
        power, voc, voltage_ratio, log_gap = self.fit(features)
        voc = jnp.maximum(voc, 1e-3)
        vmp = voc * jnp.clip(voltage_ratio, 0.51, 0.99)
        imp = current * jnp.maximum(power, 1e-9) / vmp
        return CellFigures(imp / (1 - jnp.clip(jnp.exp(log_gap), 0.002, 0.24)), imp, vmp, voc)


def limiting(currents: Array, rated: Array) -> tuple[Array, Array]:
    """A smooth minimum of the currents, over that at CSTC, and each subcell's part in it."""

    def least(values: Array) -> tuple[Array, Array]:
        values = jnp.maximum(values, 1e-9 * rated.min())
        ratios = values.min() / values
        parts = ratios**_PART_SHARPNESS
        return values.min() * (ratios**_SHARPNESS).sum() ** (-1 / _SHARPNESS), parts / parts.sum()

    current, parts = least(currents)
    return current / least(rated)[0], parts


def with_lens(unevenness: Array, grid: Grid, lens_c: Number) -> Array:
    """Adds the lens's temperature, which moves the colours on a finer scale than the table sees.

    The last two measures, the light's centre, are only noise along an axis that the sun keeps to.
    """
    moves = np.roll(np.array(grid.shape[:2]) > 1, round(grid.spin_deg / 90))
    moves |= bool(grid.spin_deg % 90) and moves.any()
    unevenness = jnp.asarray(unevenness).at[..., -2:].multiply(moves)
    within = jnp.clip(lens_c, grid.axes[LENS_AXIS][0], grid.axes[LENS_AXIS][-1]) / _LENS_SCALE_K
    return jnp.append(unevenness, jnp.full_like(unevenness[..., :1], within), axis=-1)


def _features(
    currents: Array, rated: Array, temperature: Number, unevenness: Array, sky_share: Number
) -> tuple[Array, Array]:
    """The limiting current, and the spline's coordinates, each scaled to a range of about 1."""
    current, parts = limiting(currents.mean(axis=0), rated)
    # Where a zone's subcells are mismatched, the sheets must carry the difference to other zones.
    stranded = 1 - jax.vmap(limiting, (0, None))(currents, rated)[0].mean() / current
    level = jnp.maximum(current, _DIMMEST)
    # Voltage follows the logarithm, and the resistive loss the current itself.
    state = [
        0.2 * jnp.log(level),
        0.7 * level,
        (temperature - REFERENCE_TEMPERATURE) / 150,
        0.5 * sky_share,
        _STRANDED_SCALE * stranded,
        _STRANDED_SCALE * stranded * level,
    ]
    return current, jnp.concatenate([jnp.array(state), parts[:-1], (1 - sky_share) * unevenness])


class Bench(NamedTuple):
    """What every sample starts from."""

    solves: Solves
    grid: Grid
    table: Light
    rated_currents: Array
    rated_flux: FluxMaps
    sky: SkyMaps | None
    usual_face: CellTemperature | None  # under CSTC's light, unless the temperature is pinned
    needs_isc: bool


class Sampling(NamedTuple):
    """Which samples make the fit, as found for concrete numbers."""

    places: np.ndarray  # [sample, the node's four indices and then the cell's]
    error: float


class Sampler:
    """Solves the cell in samples of the weather, under the light of chosen nodes of the grid."""

    def __init__(self, bench: Bench) -> None:
        self._bench, self._cell = bench, bench.solves.case.section("cell", Absorber)
        unpinned = {"cell_temperature_c": None, "cell_temperature_offsets_k": ()}
        self._case = changed(
            changed(bench.solves.case, "conditions", **unpinned), "cell", array=None
        )
        self._traces: dict[tuple[int, ...], Records] = {}
        self._solved: list[tuple[Array, Array, Array]] = []

    def sampling(self) -> Sampling:
        """Adds samples until the fit predicts each from the others, or there are too many."""
        places = _places(self._bench)
        is_chromatic = len(self._cell.subcells) > 1 and max(self._bench.grid.shape) > 1
        first = _FIRST_CHROMATIC_SAMPLES if is_chromatic else _FIRST_SAMPLES
        for count in range(first, _MOST_SAMPLES + 1, _MORE_SAMPLES):
            misses = np.asarray(self.fit(places[:count]).fit.leave_one_out(_SMOOTHING))[:, 0]
            currents, _, values = map(np.array, zip(*self._solved, strict=True))
            error = float(
                np.linalg.norm(misses * currents) / np.linalg.norm(values[:, 0] * currents)
            )
            if error < TOLERANCE:
                break
        return Sampling(places[:count], error)

    def fit(self, places: np.ndarray) -> CellFit:
        self._solved += [self._solve(i, places[i]) for i in range(len(self._solved), len(places))]
        _, features, values = zip(*self._solved, strict=True)
        fit = Interpolant.through(jnp.stack(features), jnp.stack(values), _SMOOTHING)
        return CellFit(self._bench.rated_currents, fit)

    def _solve(self, number: int, place: np.ndarray) -> tuple[Array, Array, Array]:
        bench, weather = self._bench, _weather(self._bench.sky is not None)
        *node, which = place.tolist()
        if (traced := self._traces.get(tuple(node))) is None:
            view = bench.grid.view(
                tuple(axis[i] for axis, i in zip(bench.grid.axes, node, strict=True))
            )
            traced = self._traces[tuple(node)] = bench.solves.trace(view, _RAYS * self._cell.cells)
        sources = [
            traced[SpectralMaps].replace(wavelength_edges=EDGES, irradiance=weather.direct[number])
        ]
        if bench.sky is not None:
            sources.append(
                bench.sky.replace(
                    irradiance=bench.sky.irradiance * weather.diffuse[number] / ONE_SUN
                )
            )
        sources, flux, face, currents, sky_share = _on_one_cell(
            self._cell,
            which,
            sources,
            weather.temperature[number],
            bench.usual_face,
            bench.rated_flux,
        )
        given = Records({}).adding(*sources, flux.replace(symmetry=self._symmetry()), face)
        solved = bench.solves.iterate(CellHeat, self._case, given)
        curve = solved[DraftResponse].solve().cells if bench.needs_isc else None
        unevenness = bench.table.unevenness[*node, which] / bench.table.irradiance[*node, which]
        unevenness = with_lens(unevenness, bench.grid, bench.grid.axes[LENS_AXIS][node[LENS_AXIS]])
        # The zones are the table's, whose noise the fit must learn to allow for.
        zones = bench.table.zones[*node, which] / bench.table.currents[*node, which].clip(1e-30)
        currents = zones * currents[0] + currents[1:].sum(axis=0)
        return _sample(
            solved[WorkingPoint], curve, currents, bench.rated_currents, unevenness, sky_share
        )

    def _symmetry(self) -> Symmetry:
        """The one that all the samples share, so that one compiled network serves them."""
        grid, counts = self._bench.grid, self._cell.array.cells if self._cell.array else (1, 1)
        corner = grid.view(tuple(axis[-1] for axis in grid.axes)).off_axis_deg
        x, y = (
            self._bench.rated_flux.symmetry[i] and not corner[i] and counts[i] == 1 for i in (0, 1)
        )
        return x, y


def _places(bench: Bench) -> np.ndarray:
    """Every third is the least like those before it. The others are drawn by their light."""
    from scipy.stats import qmc

    table = bench.table
    current = (np.asarray(table.currents) / np.asarray(bench.rated_currents) * ONE_SUN).min(axis=-1)
    candidates = np.argwhere(current >= min(_FAINTEST_NODE, current.max()))
    lit = tuple(candidates.T)
    unevenness = np.asarray(table.unevenness)[lit] / np.asarray(table.irradiance)[lit][:, None]
    extremes = _farthest_first(
        np.column_stack([unevenness, 0.3 * current[lit]]), _MOST_SAMPLES // 3
    )
    shares = np.cumsum((bench.grid.weights()[..., None] * current)[lit])
    chosen = np.searchsorted(shares, shares[-1] * qmc.Sobol(1, seed=5).random(_MOST_SAMPLES)[:, 0])
    chosen[2::3] = extremes
    return candidates[chosen]


def _farthest_first(features: np.ndarray, count: int) -> np.ndarray:
    """Points that are each the farthest from the mean and from those before. Few points repeat."""
    distances, chosen = ((features - features.mean(axis=0)) ** 2).sum(axis=1), []
    for _ in range(min(count, len(features))):
        chosen.append(distances.argmax())
        distances = np.minimum(distances, ((features - features[chosen[-1]]) ** 2).sum(axis=1))
    return np.resize(chosen, count)


class _Weather(NamedTuple):
    direct: np.ndarray  # [sample, interval], in W/m²
    diffuse: np.ndarray
    temperature: np.ndarray  # of the cell, in K


@cache
def _weather(has_sky: bool) -> _Weather:
    """Samples of the world's weather. Most are of bright hours, where the energy is."""
    from scipy.stats import qmc

    mass, aod, water, cloud, warmth, sky = qmc.Sobol(6, seed=3).random(_MOST_SAMPLES).T
    air = Atmosphere(1 / (1 - 0.88 * mass**1.3), 0.02 + 0.4 * aod**3, 1.14, 0.3 + 4 * water**2)
    direct = air.direct() * np.minimum(0.04 + 1.9 * cloud, 0.9 + 0.25 * cloud)[:, None]
    if has_sky:
        direct[4::7] *= 0.01  # overcast, or with the sun beyond the acceptance
    return _Weather(direct, 20 + 280 * sky, 265 + 60 * warmth + 0.04 * direct.sum(axis=1))


@jax.jit
def _on_one_cell(
    cell: Absorber,
    which: Array,
    sources: list[SpectralMaps],
    temperature: Number,
    usual_face: CellTemperature | None,
    usual_flux: FluxMaps,
) -> tuple[list[SpectralMaps], FluxMaps, CellTemperature, Array, Array]:
    """That cell's records, each source's mean photocurrents, and the sky's share of its light."""
    centre, whole = cell.centres()[which], sources[0].edges
    each = [s.by_band(jnp.ones(s.irradiance.size)) for s in sources]
    light = jnp.tensordot(jnp.concatenate(each), jnp.vstack([s.concentration for s in sources]), 1)
    if usual_face is None:
        x, y = cell_edges(cell, jnp.zeros(2), (1, 1))
        face = CellTemperature(x, y, jnp.zeros((1, 1)))
    else:
        face = usual_face.replace(
            temperature=_hot_spot(usual_face, usual_flux, light), ambient=None
        )
    if cell.array is not None:
        counts = zip(light.shape, cell.array.cells, strict=True)
        across, along = (max(bins // cells, 2) for bins, cells in counts)
        there, here = (
            cell_edges(cell, middle, (across, along)) for middle in (centre, jnp.zeros(2))
        )
        inside = disc_shares(here) if cell.outline == "round" else 1
        sources = [
            s.replace(
                x_edges=here[0],
                y_edges=here[1],
                concentration=inside * average_onto(s.concentration, whole, there),
            )
            for s in sources
        ]
        spot = average_onto(face.temperature, face.edges, there)
        face = CellTemperature(*here, spot - spot.mean())
    weights = (
        s.by_band(with_light(cell.responses(s.wavelength_edges, temperature))) for s in sources
    )
    maps = jnp.stack(
        [jnp.tensordot(w, s.concentration, 1) for w, s in zip(weights, sources, strict=True)]
    )
    total, means = maps.sum(axis=0), maps.mean(axis=(2, 3))
    flux = FluxMaps(*sources[0].edges, cell.subcell_names, total[:-1], total[-1])
    face = face.replace(temperature=temperature + face.temperature)
    return (
        sources,
        flux,
        face,
        means[:, :-1],
        means[1:, -1].sum() / (means[:, -1].sum() + 1e-9),
    )


def _hot_spot(usual: CellTemperature, flux: FluxMaps, irradiance: Array) -> Array:
    """The temperature about its mean: the usual one, grown with the light and moved after it.

    It moves as on a half-space, where a source warms each point by the inverse of its distance.
    """
    x, y = ((edges[1:] + edges[:-1]) / 2 for edges in usual.edges)
    areas = bin_areas(usual.edges)
    apart = (x[:, None] - x)[:, None, :, None] ** 2 + (y[:, None] - y)[None, :, None, :] ** 2
    kernel = areas / jnp.sqrt(apart + areas / 12)

    def about_mean(field: Array) -> Array:
        return field - jnp.average(field, weights=areas)

    def warming(light: Array) -> Array:
        return about_mean(jnp.tensordot(kernel, average_onto(light, flux.edges, usual.edges)))

    assert flux.irradiance is not None
    spot, old = about_mean(usual.temperature), warming(flux.irradiance)
    growth = irradiance.mean() / flux.irradiance.mean()
    scale = jnp.maximum((spot * old * areas).sum() / ((old**2 * areas).sum() + 1e-30), 0)
    return growth * spot + scale * (warming(irradiance) - growth * old)


@jax.jit
def _sample(
    point: WorkingPoint,
    curve: Characteristic | None,
    currents: Array,
    rated: Array,
    unevenness: Array,
    sky_share: Array,
) -> tuple[Array, Array, Array]:
    """The limiting current, the spline's coordinates, and its values."""
    assert point.vmp is not None
    current, features = _features(currents, rated, point.temperature, unevenness, sky_share)
    gap: Number = _USUAL_GAP
    if curve is not None:
        isc = Spline.of(jax.tree.map(lambda a: a[0], curve))(jnp.zeros(()))
        gap = jnp.maximum(1 - point.power / point.vmp / isc, 1e-3)
    return (
        current,
        features,
        jnp.array([point.power / current, point.voc, point.vmp / point.voc, jnp.log(gap)]),
    )
