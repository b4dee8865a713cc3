"""Keys follow their parameters through every way of changing a case, and through every study."""

import json
import tomllib

import jax
import pytest
import tomli_w
import yaml

import heliant
from heliant.api.cases import tables_of
from heliant.casefile.validation import validate
from heliant.parameters.tables import leaves
from heliant.studies import design_variables
from scenes import NETWORK, PYRAMID, optics, saved, square

PEAK = "thermal.cell_peak_c"
# One slab, heated evenly from above, so its mean rise is q (t / k + 1 / h) for q = P / side².
SLAB = {
    "chain": ["thermal"],
    "parameters": {"side_mm": 10.0, "aspect": 0.2, "depth_mm": "= aspect * side_mm"},
    "conditions": {"air_temperature_c": 20},
    "thermal": {
        "load": {"heat_w": 5.0},
        "front": {"type": "adiabatic"},
        "sink": {"type": "fixed_coefficient", "h_w_m2_k": 1e4},
        "refinement": 0.25,
        "estimate_error": False,
        "layers": [
            {
                "name": "slab",
                "width_mm": "= side_mm",
                "length_mm": "= side_mm",
                "thickness_mm": "= depth_mm",
                "conductivity_w_m_k": "= 1 / aspect",
            }
        ],
    },
}
SIDE, ASPECT, WIDTH = "parameters.side_mm", "parameters.aspect", "thermal.layers.slab.width_mm"


def peak(side_mm=10.0, aspect=0.2, width_mm=None):
    area = side_mm * (width_mm or side_mm) * 1e-6
    return 20 + 5 / area * (aspect * side_mm * 1e-3 * aspect + 1e-4)


def slope(name, step=1e-5, **at):
    x = at.pop(name)
    return (peak(**at, **{name: x + step}) - peak(**at, **{name: x - step})) / (2 * step)


def numbers_of(case, *arguments):
    return dict(leaves(heliant.check(case, *arguments).case.as_tables()))


def test_a_parameter_moves_its_keys_and_a_key_that_is_set_stops_following():
    assert heliant.run(SLAB, {SIDE: 12})[PEAK] == pytest.approx(peak(12))
    for keys in {WIDTH: 10, SIDE: 12}, {SIDE: 12, WIDTH: 10}:
        assert heliant.run(SLAB, keys)[PEAK] == pytest.approx(peak(12, width_mm=10))


def test_every_way_to_change_a_model_follows_the_parameters(tmp_path):
    model, wanted = heliant.check(SLAB), pytest.approx(peak(12, 0.3))
    both = {SIDE: 12.0, ASPECT: 0.3}
    results = heliant.run(SLAB, out=tmp_path, report=False)
    assert model.with_keys(both).run()[PEAK] == wanted
    assert model.with_numbers({SIDE: 12.0}).with_numbers({ASPECT: 0.3}).run()[PEAK] == wanted
    assert model.with_numbers({SIDE: 12.0}).with_keys({ASPECT: 0.3}).run()[PEAK] == wanted
    assert float(model.evaluate(both)[PEAK]) == wanted
    assert heliant.run(results.case, both)[PEAK] == wanted
    assert heliant.run(heliant.load(tmp_path).case, both)[PEAK] == wanted
    alone = model.with_numbers({WIDTH: 10.0}).with_keys({SIDE: 12})
    assert alone.run()[PEAK] == pytest.approx(peak(12, width_mm=10))


def test_the_resolved_case_is_plain_numbers_to_any_other_program():
    tables = heliant.check(SLAB).case.as_tables()
    assert tables["thermal"]["layers"][0]["thickness_mm"] == 2
    assert yaml.safe_load(yaml.safe_dump(tables)) == tables
    for copy in json.loads(json.dumps(tables)), tomllib.loads(tomli_w.dumps(tables)):
        assert numbers_of(copy) == numbers_of(SLAB)
        with pytest.raises(heliant.CaseError, match="side_mm: is used by no key"):
            heliant.check(copy, {SIDE: 12})


def test_a_number_that_is_copied_from_a_resolved_case_keeps_its_value():
    tables, other = (heliant.check(SLAB, {SIDE: side}).case.as_tables() for side in (10, 15))
    layer = tables["thermal"]["layers"][0]
    layer["length_mm"] = other["thermal"]["layers"][0]["length_mm"]
    tables["thermal"]["load"]["heat_w"] = layer["width_mm"]
    assert numbers_of(tables)["thermal.layers.slab.length_mm"] == 15
    assert numbers_of(tables, {SIDE: 12})["thermal.load.heat_w"] == 10


def test_one_entry_of_a_list_can_be_set_beside_expressions():
    key = "thermal.layers.slab.in_plane_conductivity_w_m_k"
    numbers = numbers_of(SLAB, {key: "= 1 / aspect", f"{key}.0": 7, ASPECT: 0.5})
    assert (numbers[f"{key}.0"], numbers[f"{key}.1"]) == (7, 2)
    model = heliant.check(SLAB, {key: "= 1 / aspect"}).with_numbers({ASPECT: 0.5})
    assert [model.case.numbers()[f"{key}.{axis}"] for axis in (0, 1)] == [2, 2]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"parameters.sid_mm": 3}, "sid_mm: is used by no key.*side_mm"),
        ({SIDE: "= depth_mm"}, "depends on itself"),
        ({SIDE: "ten"}, "side_mm: must be a finite number"),
        ({SIDE: float("nan")}, "side_mm: must be a finite number"),
        ({SIDE: -1}, 'width_mm: must be above 0, not -1.0. Its value comes from "= side_mm"'),
        ({"parameters": {"pi": 3}}, "reserved"),
        ({"parameters": {"a-b": 3}}, "letters, digits"),
        ({"parameters": 3}, "parameters: must be a table"),
        ({"parameters.depth_mm": "= 2 * sid_mm"}, "depth_mm: reads sid_mm.*side_mm"),
    ],
)
def test_a_mistake_is_named(keys, message):
    with pytest.raises(heliant.CaseError, match=message):
        heliant.check(SLAB, keys)


def test_an_extending_file_sets_parameters_and_hears_of_a_misspelt_one(command, tmp_path):
    file = tmp_path / "mine.toml"
    file.write_text('extends = "hcpv-module"\ndescription = "= 5"\n[parameters]\ncell_mm = 5.5')
    before, after = numbers_of("hcpv-module"), numbers_of(file)
    assert {after[key] for key in before if before[key] == 8.735} == {5.5}
    assert after["description"] == "= 5"
    _, output, _ = command("check", file, "--json", "--set", "cell.grid.fingers== 8 * cell_mm")
    assert json.loads(output)["cell"]["grid"]["fingers"] == 44
    file.write_text('extends = "hcpv-module"\n[parameters]\ncel_mm = 5.5')
    status, _, errors = command("check", file)
    assert (status, "cell_mm" in errors) == (2, True)


def test_the_gradient_by_a_parameter_is_the_closed_forms():
    at = {"side_mm": 10.0, "aspect": 0.2}
    results = heliant.grad(SLAB, of=PEAK, wrt=[SIDE, ASPECT, WIDTH])
    expected = [slope("side_mm", **at), slope("aspect", **at), slope("width_mm", **at, width_mm=10)]
    assert list(results.under("gradient").values()) == pytest.approx(expected, rel=1e-5)
    by_jax = jax.grad(heliant.function(SLAB, of=PEAK))({SIDE: 10.0, ASPECT: 0.2})
    assert [by_jax[SIDE], by_jax[ASPECT]] == pytest.approx(expected[:2], rel=1e-5)


@pytest.mark.slow
def test_a_parameter_of_the_optics_has_a_gradient_and_its_sampling_error():
    """A wider window lights a target of side s evenly, so the power grows as s²."""
    window = {"name": "w", "type": "window", "material": "clear", "z_mm": 5, "thickness_mm": 1}
    case = optics(window | {"aperture": square("= 10 + side_mm")}, target=("= side_mm",) * 2)
    case["parameters"] = {"side_mm": 10.0}
    results = heliant.grad(case, of="optics.absorbed_w", wrt=SIDE)
    error = results[f"gradient_error.{SIDE}"]
    assert 0 < error < 0.01 * results["value"] / 5
    assert results[f"gradient.{SIDE}"] == pytest.approx(results["value"] / 5, abs=5 * error)


@pytest.mark.slow
def test_a_parameter_is_at_a_kink_only_if_it_parts_flush_edges():
    base = {"name": "base", "length_mm": 30, "thickness_mm": 1, "conductivity_w_m_k": 100}

    def warnings(width):
        layers = [*SLAB["thermal"]["layers"], base | {"width_mm": width}]
        return heliant.grad(SLAB, {"thermal.layers": layers}, of=PEAK, wrt=SIDE).warnings

    assert not warnings("= side_mm")
    assert "flush with layers.base" in warnings(10)[0]


@pytest.mark.slow
def test_an_optimum_is_found_by_a_parameter_and_saved_with_its_expressions(tmp_path):
    """The heat grows with the side, so the rise has a least value, which a scan finds."""
    keys = {"thermal.load.heat_w": "= 5 + 5 * (side_mm / 10) ** 4", SIDE: 14}
    results = heliant.optimize(
        SLAB, keys, minimize=PEAK, vary={SIDE: (4, 20)}, out=tmp_path, report=False
    )
    sides = [4 + i / 1000 for i in range(16000)]
    best = min(sides, key=lambda side: (peak(side) - 20) * (1 + (side / 10) ** 4))
    assert results[f"best.{SIDE}"] == pytest.approx(best, rel=0.01)
    written = tomllib.loads((tmp_path / "best.toml").read_text())
    assert written["parameters"]["side_mm"] == results[f"best.{SIDE}"]
    assert written["thermal"]["layers"][0]["width_mm"] == "= side_mm"
    assert heliant.run(tmp_path / "best.toml")[PEAK] == pytest.approx(results[PEAK])


def test_a_parameter_whose_derivative_cannot_be_trusted_gets_a_warning():
    model = heliant.check("hcpv-module", {"cell.grid.fingers": "= round(2.5 * carrier_mm)"})

    def warnings(name):
        variables = design_variables.resolve(model, [f"parameters.{name}"])[1]
        return " ".join(design_variables.parameter_warnings(model.case, variables))

    assert "sets the count cell.grid.fingers" in warnings("carrier_mm")
    assert not warnings("cell_mm")


def test_a_fitted_parameter_that_a_measurement_would_cut_off_is_refused(tmp_path):
    file = saved(tmp_path / "sheet.csv", "T (C),Voc (V)", [25, 50], [3.1, 2.9])
    keys = {"parameters.t": 30, "conditions.cell_temperature_c": "= t"}
    with pytest.raises(heliant.CaseError, match="follows a fitted parameter"):
        heliant.fit(
            NETWORK, keys, vary="parameters.t", measurements=[{"type": "sheet", "file": file}]
        )


def test_what_a_search_cannot_vary_is_refused():
    with pytest.raises(heliant.CaseError, match="which is varied too"):
        heliant.grad(SLAB, of=PEAK, wrt=f"{SIDE}+{WIDTH}")
    with pytest.raises(heliant.CaseError, match="both varied and set by a condition"):
        heliant.optimize(SLAB, minimize=PEAK, vary={WIDTH: (4, 12)}, over=[{SIDE: 20}])
    with pytest.raises(heliant.CaseError, match="sid_mm: is used by no key"):
        heliant.check(heliant.check(SLAB).case.as_tables() | {"parameters": {"sid_mm": 12}})
    for other in WIDTH, "parameters.depth_mm":
        with pytest.raises(heliant.CaseError, match=r"follows parameters.side_mm"):
            heliant.optimize(SLAB, minimize=PEAK, vary={SIDE: (4, 20), other: (1, 20)})
    with pytest.raises(heliant.CaseError, match=r"side_mm: .*cannot be differentiated"):
        heliant.grad(SLAB, {"thermal.refinement": "= side_mm / 40"}, wrt=SIDE)
    counted = {"parameters.n": 20, "module.series": "= n"}
    with pytest.raises(heliant.CaseError, match=r"sets module.series"):
        heliant.check("hcpv-module", counted).with_numbers({"parameters.n": 21.0})


@pytest.mark.slow
def test_a_sweep_varies_a_parameter_and_a_tolerance_is_about_what_it_gives(tmp_path):
    options = {"out": tmp_path, "workers": 1, "report": False, "samples": 2}
    tolerances = {WIDTH: {"within": 0.01}, SIDE: {"within": 1.0}}
    rows = heliant.sweep(SLAB, vary={SIDE: [10, 20]}, tolerances=tolerances, **options).frame
    assert rows[WIDTH].to_numpy() == pytest.approx(rows[SIDE].to_numpy(), abs=0.01)
    expected = [peak(s, width_mm=w) for s, w in zip(rows[SIDE], rows[WIDTH], strict=True)]
    assert list(rows[PEAK]) == pytest.approx(expected)
    same_at_the_start = {"thermal.layers.slab.length_mm": 10.0}
    with pytest.raises(heliant.CaseError, match="a different sweep"):
        heliant.sweep(
            SLAB, same_at_the_start, vary={SIDE: [10, 20]}, tolerances=tolerances, **options
        )


@pytest.mark.slow
def test_a_fit_finds_a_parameter_that_two_subcells_share(tmp_path):
    shared = {
        f"cell.subcells.{name}.series_resistance_ohm_cm2": "= rs" for name in ("top", "middle")
    }
    keys = shared | {"cell.type": "lumped", "parameters.rs": 0.004}
    truth = heliant.run(NETWORK, keys, ["cell.grid"])
    curve = truth.records["cell_curve"]
    file = saved(tmp_path / "iv.csv", "V,I (A)", curve.voltage, curve.current)
    results = heliant.fit(
        NETWORK,
        keys | {"parameters.rs": 0.001},
        ["cell.grid"],
        measurements=[{"type": "light", "file": file}],
        vary=["parameters.rs"],
    )
    assert results.case["cell"]["subcells"][1]["series_resistance_ohm_cm2"] == pytest.approx(
        0.004, rel=0.01
    )


@pytest.mark.parametrize("name", heliant.ready_cases())
def test_a_new_case_is_whole_and_commented_and_is_the_ready_one(name, tmp_path):

    text = (file := heliant.new(name, tmp_path)).read_text("utf-8")
    assert "extends" not in tomllib.loads(text)
    assert "# The width of the active area along x, in mm.\nwidth_mm" in text
    ours, ready = (validate(tables_of(case, None, ())[1], name) for case in (file, name))
    assert ours.as_tables() == ready.as_tables()
    assert ours.parameter_numbers() == ready.parameter_numbers() != {}


def test_a_new_case_keeps_the_source_of_each_value(tmp_path):
    pmma, hsun = (heliant.new(n, tmp_path).read_text("utf-8") for n in ("pmma-module", "hsun"))
    assert "cell_mm = 6.99  # published: 550 times" in pmma
    assert "value = 0.775 }  # calibrated" in pmma
    assert "thickness_mm = 3.0\n" in pmma  # the sink's, of which no file says anything
    assert "width_mm = 14.5  # published" in hsun


@pytest.mark.slow
def test_edges_that_move_together_have_the_derivative_of_whole_runs():
    """The pyramid's exit is flush with the cell, so the light has a kink in each size alone."""
    sides = "cell.width_mm", "cell.length_mm", "optics.elements.secondary.exit_width_mm"
    keys = {SIDE: 3.0, "optics.rays": 2**23} | dict.fromkeys(sides, "= side_mm")
    ends = [heliant.run(PYRAMID, keys | {SIDE: side})["optics.efficiency"] for side in (2.97, 3.03)]
    slope = (ends[1] - ends[0]) / 0.06
    for name in SIDE, "+".join(sides):
        assert heliant.grad(PYRAMID, keys, wrt=name)[f"gradient.{name}"] == pytest.approx(
            slope, rel=0.05
        )
    efficiency = heliant.function(PYRAMID, keys, of="optics.efficiency")
    assert jax.grad(efficiency)({SIDE: 3.0})[SIDE] == pytest.approx(slope, rel=0.05)
