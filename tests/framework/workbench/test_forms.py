"""The forms come from the schema, and whatever they add can be solved as it is."""

from typing import Annotated

import pytest
from pydantic import Field

import heliant
from heliant.api.cases import tables_of
from heliant.casefile.validation import validate
from heliant.core.config import Positive
from heliant.solvers.thermal.sinks.cooling import FixedCoefficient
from heliant.workbench.editing import edits, messages, values
from heliant.workbench.editing.forms import FormBuilder, parameter_keys

TABLES = tables_of("hcpv-module", None, ())[1]


@pytest.fixture(scope="module")
def builder():
    return FormBuilder(heliant.schema())


def nodes(builder, tables):
    form = builder.form(tables, validate(tables, "case").as_tables())
    return {node.path: node for node in [*parameter_keys(tables, form), *form.walk()]}


class Wick(FixedCoefficient):
    """A wet wick."""

    pore_um: Annotated[Positive, Field(le=500)] = 20.0
    """The size of its pores."""


def test_a_plugins_keys_appear_with_their_units_descriptions_and_limits():
    heliant.register("wick", Wick)
    tables = edits.with_value(TABLES, "thermal.front", {"type": "wick", "h_w_m2_k": 5})
    form = nodes(FormBuilder(heliant.schema()), tables)
    key = form["thermal.front.pore_um"]
    assert "wick" in form["thermal.sink"].types
    assert (key.title, key.unit, key.description) == ("Pore", "µm", "The size of its pores.")
    assert (key.written, key.effective, key.limits) == (None, 20, "above 0 and at most 500")


def test_every_type_of_table_that_needs_no_file_starts_valid(builder):
    form, tried = nodes(builder, TABLES), 0
    places = "optics.elements.secondary", "thermal.sink", "cell.grid", "cell.subcells.top.eqe"
    for path in *places, "sun.shape", "sun.spectrum", "optics.elements.lens.aperture":
        for plugin, schema in form[path].types.items():
            if "file" not in schema["x-needs"]:
                validate(edits.with_other_type(TABLES, form[path], plugin), "swapped")
                tried += 1
    for plugin in form["optics.elements"].types.keys() - {"mesh"}:
        validate(edits.with_new_table(TABLES, form["optics.elements"], plugin)[0], "added")
    for path in "thermal.layers", "cell.subcells", "optics.elements.lens.coating":
        validate(edits.with_new_table(TABLES, form[path])[0], "added")
    assert tried > 40


def test_a_swap_keeps_the_sizes_and_their_parameters(builder):
    place = nodes(builder, TABLES)["optics.elements.secondary"]
    assert edits.with_other_type(TABLES, place, "cone")["optics"]["elements"][1] == {
        "name": "secondary",
        "type": "cone",
        "mirror": "aluminium",
        "z_mm": 0,
        "height_mm": 30,
        "entry_diameter_mm": 28,
        "exit_diameter_mm": "= cell_mm",
    }


def test_a_slider_for_a_count_is_whole_and_changes_nothing_by_itself(builder):
    tables = edits.with_slider(TABLES, "cell.grid.fingers", 80)
    assert nodes(builder, tables)["parameters.grid_fingers"].is_whole
    assert validate(tables, "a").as_tables() == validate(TABLES, "a").as_tables()


def test_each_of_several_errors_finds_its_key(builder):
    known, lens = nodes(builder, TABLES), "optics.elements.lens"
    tables = edits.with_value(TABLES, f"{lens}.pitch_mm", values.value_of("0,5", "number", ""))
    tables = edits.with_value(tables, f"{lens}.tilt_deg", values.value_of("0, 200", "list", ""))
    with pytest.raises(heliant.CaseError) as caught:
        validate(tables, "case")
    assert {x.paths: x.text for x in messages.of_error(caught.value, known)} == {
        (f"{lens}.pitch_mm",): f"{lens}.pitch_mm: must be a number, not '0,5'.",
        (f"{lens}.tilt_deg",): f"{lens}.tilt_deg.1: must be at most 180, not 200.",
    }
    (warning,) = messages.of_warnings(["See cell.mesh_error_w, and raise cell.mesh."], known)
    assert warning.paths == ("cell.mesh",)


@pytest.mark.parametrize("case", ["tracker-field", "dish-array", "cassegrain-module", "hsun"])
def test_what_a_box_shows_reads_back_as_its_value(builder, case):
    keys = [x for x in nodes(builder, tables_of(case, None, ())[1]).values() if hasattr(x, "unit")]
    typed = [key for key in keys if key.kind not in ("switch", "choice") and key.written]
    assert len(typed) > 30
    for key in typed:
        assert values.value_of(values.text_of(key.written, key.kind), key.kind, "") == key.written


def test_a_section_brings_its_stage_into_the_chain_and_takes_it_out(builder):
    tables = edits.without_table(edits.without_table(TABLES, "thermal"), "module")
    assert tables["chain"] == ["optics", "cell"]
    for section in "module", "thermal", "enclosure":
        tables, _ = edits.with_new_table(tables, nodes(builder, tables)[section])
    assert validate(tables, "case").chain == ("optics", "cell", "thermal", "enclosure", "module")
    bare = edits.without_table(TABLES, "cell")
    place = next(table for table in builder.form(bare, {}).children if table.path == "cell")
    for kind in "lumped", "distributed":
        validate(edits.with_new_table(bare, place, kind)[0], "case")
