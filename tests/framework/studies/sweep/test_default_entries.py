"""One entry of a list or table can be set, varied or given a tolerance while it is a default."""

import copy

import pytest

import heliant
from heliant.api.cases import tables_of
from heliant.casefile import case_file
from heliant.casefile.validation import validate
from heliant.studies.sweep.points import SweepPoints
from heliant.studies.sweep.settings import Sweep
from scenes import STACK, WINDOW

ANGLE = "sun.off_axis_deg.0"


def resolved(case, settings):
    return validate(tables_of(case, settings, ())[1], "case")


@pytest.mark.parametrize("case", heliant.ready_cases())
def test_setting_any_number_to_its_own_value_changes_nothing(case):
    _, tables = tables_of(case, None, ())
    original = validate(tables, case)
    numbers = {path: float(value) for path, value in original.numbers().items()}
    changed = validate(case_file.assigned(copy.deepcopy(tables), numbers), case)
    assert changed.as_tables() == original.as_tables()


def test_the_other_entries_keep_their_defaults():
    settings = {"sun.off_axis_deg.1": 0.3, "optics.map_bins.0": 16, "sun.shape.half_angle_mrad": 6}
    tables = resolved(case_file.read(WINDOW) | {"sun": {}}, settings).as_tables()
    assert tables["sun"]["off_axis_deg"] == [0, 0.3]
    assert tables["sun"]["shape"] == {"type": "pillbox", "half_angle_mrad": 6}
    assert tables["optics"]["map_bins"] == [16, 48]


def test_a_default_table_keeps_the_values_that_differ_from_its_classs():
    tables = case_file.assigned({}, {"year.system.inverter.size": 1.2})
    assert tables["year"]["system"]["inverter"] == {"size": 1.2, "losses": [0.01, 0.023, 0.023]}


def test_another_type_takes_none_of_the_default_types_keys():
    tables = case_file.assigned({}, {"sun.shape.csr": 0.1, "sun.shape.type": "buie"})
    assert tables["sun"]["shape"] == {"type": "buie", "csr": 0.1}


def test_one_number_that_stands_for_a_list_is_spread_out():
    key = "thermal.layers.cell.in_plane_conductivity_w_m_k"
    numbers = resolved(STACK, {key: 40, f"{key}.1": 10}).numbers()
    assert (numbers[f"{key}.0"], numbers[f"{key}.1"]) == (40, 10)


def test_an_entry_beyond_the_default_list_is_refused():
    with pytest.raises(heliant.CaseError, match="off_axis_deg has no entry '2'"):
        case_file.assigned({}, {"sun.off_axis_deg.2": 1})


@pytest.mark.parametrize(
    "options",
    [
        ("--tolerance", f"{ANGLE}=+-30", "--sobol", 2),
        ("--vary", f"{ANGLE}=0.1,30"),
        ("--list", "angles.csv"),
    ],
)
def test_a_sweep_of_a_default_entry_gives_the_single_runs(command, tmp_path, options):
    (tmp_path / "angles.csv").write_text(f"{ANGLE}\n0.1\n30\n")
    here = "--workers", 0, "--out", "out", "--no-report"
    assert command("sweep", WINDOW, "--unset", "sun.off_axis_deg", *options, *here)[0] == 0
    results = heliant.load_sweep(tmp_path / "out")
    assert len(set(results["optics.efficiency"])) == 2
    for angle, efficiency in zip(results[ANGLE], results["optics.efficiency"], strict=True):
        single = heliant.run(WINDOW, {"sun.off_axis_deg": [angle, 0]})
        assert efficiency == pytest.approx(single["optics.efficiency"], rel=1e-12)


def test_a_tolerance_is_about_the_entry_of_a_list_that_is_varied_whole(tmp_path):
    plan = heliant.sweep(
        WINDOW,
        vary={"sun.off_axis_deg": [[5, 0], [10, 0]]},
        tolerances={ANGLE: {"within": 0.1}},
        samples=1,
        out=tmp_path,
        dry_run=True,
    )
    assert [plan.points[number][ANGLE] for number in (0, 1)] == pytest.approx([5, 10], abs=0.1)


def test_a_tolerance_is_about_each_presets_own_value(tmp_path):
    key, presets = "cell.subcells.top.eqe.thickness_um", ["metamorphic", "lattice_matched", "gaas"]
    case = {
        "chain": ["flux"],
        "flux": {"suns": 1},
        "cell": {"preset": "lattice_matched", "width_mm": 5, "length_mm": 5},
    }
    tolerances = {key: {"within": 1, "percent": True}}
    vary = {"cell.width_mm": [4], "cell.preset": presets}
    sweep = Sweep(vary=vary, tolerances=tolerances, samples=1)
    _, tables = tables_of(case, None, ())
    points = SweepPoints(sweep, validate(tables, "case"), tables)
    assert [points[number][key] for number in (0, 1)] == pytest.approx([0.66, 0.72], rel=0.01)
    assert list(points[2]) == ["cell.preset", "cell.width_mm"]  # it has no subcell named top
