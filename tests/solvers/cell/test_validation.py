"""The ready cells against published figures. docs/validation.md has the numbers."""

import itertools

import jax.numpy as jnp
import numpy as np
import pytest

import heliant
from heliant.materials.absorber import Absorber
from heliant.materials.database import DatabaseMaterial
from scenes import public_data

pytestmark = pytest.mark.slow


def case(cell, suns=1.0, celsius=25.0, **flux):
    light = {"flux": {"suns": suns} | flux, "conditions": {"cell_temperature_c": celsius}}
    return {"chain": ["flux", "cell"], "cell": {"iv_points": 3} | cell} | light


def small(preset):
    return {"preset": preset, "type": "lumped", "width_mm": 10, "length_mm": 10}


SUNS = [1, 100, 250, 500, 750, 1000]
MEASURED = {  # %/K, of efficiency and of Voc
    "lattice_matched": (
        [0.257, 0.134, 0.132, 0.129, 0.117, 0.109],
        [0.241, 0.160, 0.143, 0.129, 0.126, 0.122],
    ),
    "metamorphic": (
        [0.305, 0.188, 0.179, 0.172, 0.163, 0.157],
        [0.272, 0.184, 0.172, 0.162, 0.151, 0.147],
    ),
}


@pytest.mark.parametrize("preset", MEASURED)
def test_temperature_coefficients_are_the_measured_ones(preset):
    sweep = heliant.characterize(case(small(preset)), {"characterization.suns": SUNS}).records[
        "concentration_sweep"
    ]
    np.testing.assert_allclose(-100 * sweep.voc_coefficient, MEASURED[preset][1], rtol=0.15)
    np.testing.assert_allclose(-100 * sweep.pmp_coefficient, MEASURED[preset][0], rtol=0.15)


@pytest.mark.parametrize(
    ("concentration", "gaps", "limit"),
    [
        (1, [1.31], 31.0),
        (1, [1.87, 0.98], 42.9),
        (1, [2.26, 1.44, 0.82], 49.3),
        (46_300, [1.11], 40.8),
        (46_300, [1.70, 0.77], 55.7),
        (46_300, [2.10, 1.26, 0.62], 63.9),
    ],
)
def test_ideal_cells_reach_the_detailed_balance_limits(concentration, gaps, limit):
    # The limits are for junctions with separate terminals, under a 6000 K sun and at 300 K.
    suns, total = 5.670374e-8 * 6000**4 / 46_300 / 1000 * concentration, 0
    for above, gap in itertools.pairwise([12.0, *gaps]):
        eqe = {"type": "box", "from_nm": 1239.842 / above, "to_nm": 1239.842 / gap, "value": 1.0}
        subcell = {
            "name": "only",
            "eqe": eqe,
            "radiative_efficiency": 1.0,
            "varshni_alpha_ev_k": 0.0,
        }
        cell = {"type": "lumped", "width_mm": 10, "length_mm": 10, "subcells": [subcell]}
        total += heliant.run(case(cell, suns, 26.85), {"sun.spectrum.type": "black_body"})[
            "cell.efficiency"
        ]
    assert 100 * total == pytest.approx(limit, abs=0.3)


HSUN = {"preset": "hsun_silicon"}
# 18.1 suns over the 13 mm beside the busbar, as a parabola that peaks at 22.2.
BELL = [0.0] * 3 + list(22.2 - 12.3 * np.linspace(-1, 1, 27) ** 2)


def hsun(celsius, **settings):
    mean = np.trapezoid(BELL) / 29
    return heliant.run(case(HSUN, mean, celsius, profile_x=BELL), settings)


def test_the_silicon_cell_has_its_measured_power_and_fill_factor():
    results = heliant.run(case(HSUN))
    assert (results["cell.pmp_w"], results["cell.fill_factor"]) == pytest.approx(
        (0.134, 0.812), rel=0.02
    )


def test_the_end_and_middle_cells_of_the_receiver_differ_as_published():
    end, middle = hsun(76.1), hsun(82.4)
    assert 100 * (1 - middle["cell.voc_v"] / end["cell.voc_v"]) == pytest.approx(1.91, abs=0.3)
    assert 100 * end["cell.pmp_w"] / (1.81 * 8.7725) == pytest.approx(12.6, abs=0.5)


def test_the_best_number_of_fingers_is_the_published_one():
    power = {n: hsun(80, **{"cell.grid.fingers": n})["cell.pmp_w"] for n in range(96, 169, 12)}
    best = max(power, key=power.get)
    assert 120 <= best <= 144
    assert 0.002 < power[best] / power[108] - 1 < 0.008

    lit = case(HSUN, np.trapezoid(BELL) / 29, 80, profile_x=BELL)
    optimum = heliant.optimize(lit, maximize="cell.pmp_w", vary={"cell.grid.fingers": (60, 240)})
    assert optimum["best.cell.grid.fingers"] in range(120, 145)
    assert optimum["value"] >= power[best] * (1 - 1e-5)


def test_uneven_light_loses_power_and_more_so_far_from_the_busbar():
    def loss(levels):
        lit = [heliant.run(case(HSUN, 29.2, profile_x=p)) for p in ([1.0] * len(levels), levels)]
        even, uneven = (r["cell.pmp_w"] / r["cell.subcells.silicon.photocurrent_a"] for r in lit)
        return 100 * (1 - uneven / even)

    peaks = [[10.0] * 2 + [top] * 2 + [10.0] * 11 for top in (40.0, 100.0, 400.0, 1600.0)]
    near, far = ([loss(p[::way]) for p in peaks] for way in (1, -1))
    assert all(0 < a < b for a, b in zip(near[:3], far[:3], strict=True))
    assert near == sorted(near)
    assert near[3] - near[2] < near[2] - near[1]  # it levels off


def test_uneven_heat_lowers_voc_and_most_when_the_busbar_is_hot():
    # The same cell, turned so that its busbar is at -y.
    turned = HSUN | {"width_mm": 60.5, "length_mm": 14.5, "grid": {"along": "y"}}

    def voc(celsius, offsets):
        return heliant.run(
            case(turned, celsius=celsius), {"conditions.cell_temperature_offsets_k": offsets}
        )["cell.voc_v"]

    even, hot_busbar, cold_busbar = (voc(49.5, [way * 37.5, -way * 37.5]) for way in (0, 1, -1))
    assert hot_busbar < cold_busbar < even


def eqe_of(subcell, nm, celsius=25):
    cell = Absorber(width_mm=1, length_mm=1, subcells=[{"name": "only"} | subcell])
    return np.asarray(
        cell.eqes(jnp.asarray(np.append(nm - 0.5, nm[-1] + 0.5) * 1e-9), celsius + 273.15)
    )[0]


@pytest.mark.parametrize(
    ("name", "entry", "microns"),
    [("GaAs", "main/GaAs/Papatryfonos", 1.0), ("Si", "main/Si/Green-2008", 100.0)],
)
def test_a_layer_absorbs_about_as_the_measured_material_does(name, entry, microns):
    nm = np.arange(400.0, 1200)
    layer = {"type": "layer", "thickness_um": microns, "collection": 1.0, "indirect": name == "Si"}
    alpha = DatabaseMaterial(type="database", entry=entry).absorption_coefficient(
        jnp.asarray(nm * 1e-9)
    )
    measured = 1 - np.exp(-np.asarray(alpha) * microns * 1e-6)
    assert eqe_of({"semiconductor": name, "eqe": layer}, nm).sum() == pytest.approx(
        measured.sum(), rel=0.05
    )


def test_a_measured_eqe_is_read_in_any_unit_and_moves_with_the_gap(tmp_path):
    nm = np.arange(380.0, 950)
    (file := tmp_path / "eqe.csv").write_text("Wavelength (um);EQE (%)\n0,4;80\n0,86;80\n0,88;0\n")
    subcell = {"semiconductor": "GaAs", "eqe": {"type": "file", "file": str(file)}}
    assert eqe_of(subcell, nm).sum() == pytest.approx(0.8 * 470, abs=0.1)
    edge = 1239.842 / (1239.842 / 870 - 50 * 4.58e-4)
    assert eqe_of(subcell, nm, 75).sum() == pytest.approx(0.8 * (edge - 400), abs=0.3)


@pytest.mark.parametrize(
    ("file", "columns", "currents"),
    [
        ("demo_eqe.csv", [3, 6, 9], [13.06, 12.93, 16.10]),
        ("demo_eqe_top.csv", [None], [13.06]),
        ("MM927Bn5CEQE.csv", [2, 3, 4, 5], [11.62, 11.60, 11.30, 11.02]),
    ],
)
def test_real_eqe_files_give_their_currents(file, columns, currents):
    eqes = [
        {"type": "file", "file": str(public_data("cells") / file)} | ({"column": c} if c else {})
        for c in columns
    ]
    subcells = [{"name": f"j{i}", "eqe": eqe} for i, eqe in enumerate(eqes)]
    light = case({"width_mm": 10, "length_mm": 10, "subcells": subcells}, 0.9001) | {
        "chain": ["flux"]
    }
    np.testing.assert_allclose(
        [1e3 * a for a in heliant.run(light).under("flux.subcells").values()], currents, rtol=3e-3
    )
