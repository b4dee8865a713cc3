"""Case files extend one another, resolve, and read the same however they were saved."""

import jax
import numpy as np
import pytest

import heliant
from heliant.casefile import case_file
from scenes import PYRAMID, STACK


def write(path, text, encoding="utf-8"):
    path.parent.mkdir(exist_ok=True)
    path.write_text(text, encoding)
    return path


def test_extending_merges_tables_and_named_entries(tmp_path):
    write(tmp_path / "base" / "unit.toml", PYRAMID.read_text())
    child = write(
        tmp_path / "mine" / "child.toml",
        """
        extends = "../base/unit.toml"
        remove = ["optics.elements.secondary"]
        [sun]
        shape = { type = "point" }
        [[optics.elements]]
        name = "lens"
        z_mm = 201.0
        """,
    )
    case = heliant.check(child).case.as_tables()
    (lens,) = case["optics"]["elements"]
    assert (lens["z_mm"], lens["pitch_mm"]) == (201, 0.5)
    assert case["sun"]["shape"] == {"type": "point"}  # without the pillbox's half-angle
    assert case["sun"]["spectrum"] == {"type": "am1.5d"}


def test_a_file_key_stays_relative_to_the_case_that_holds_it(tmp_path):
    write(tmp_path / "base" / "unit.toml", 'table = { file = "eqe.csv" }')
    child = write(tmp_path / "child.toml", 'extends = "base/unit.toml"')
    assert case_file.read(child)["table"]["file"] == str(tmp_path / "base" / "eqe.csv")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_case_saved_on_windows_reads_the_same(tmp_path, encoding):
    saved = write(tmp_path / "stack.toml", STACK.read_text().replace("\n", "\r\n"), encoding)
    assert case_file.read(saved) == case_file.read(STACK)


def test_the_resolved_case_resolves_to_itself():
    tables = heliant.check("hcpv-module-cstc").case.as_tables()
    assert heliant.check(tables).case.as_tables() == tables


def test_numpy_values_can_be_set():
    case = heliant.check(STACK, {"thermal.layers.plate.thickness_mm": np.float32(2)}).case
    assert case.numbers()["thermal.layers.plate.thickness_mm"] == 2


def test_every_float_of_a_case_is_a_leaf_and_has_a_path():
    case = heliant.check("hcpv-module").case
    assert sorted(jax.tree.leaves(case)) == sorted(case.numbers().values())
    changed = case.with_numbers({"optics.elements.lens.aperture.width_mm": 1.0})
    assert changed.sections["optics"].elements[0].aperture.width_mm == 1
    with pytest.raises(heliant.CaseError, match="not a real number"):
        case.with_numbers({"module.series": 3.0})


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_case_saved_on_windows_works(tmp_path, encoding):
    (tmp_path / "new").mkdir()
    (tmp_path / "new" / "base.toml").write_text('chain = ["finance"]')
    lines = (
        'extends = "new\\base.toml"',
        'description = "25 °C"',
        "[finance]",
        "discount_rate = 0.1",
    )
    lines += "investment_per_kwp = 900", "yield_kwh_per_kwp = 2000"
    (tmp_path / "case.toml").write_bytes("\r\n".join(lines).encode(encoding))
    assert heliant.check(tmp_path / "case.toml").case.description == "25 °C"
