"""Every key is described, and no two classes share a name."""

import ast
from collections import Counter

import heliant
from scenes import ROOT


def test_every_case_key_and_listed_result_has_a_description():
    of_case, of_results = heliant.keys()
    assert len(of_case) > 500
    assert not [key.path for key in (*of_case, *of_results) if len(key.description) < 10]


def test_a_key_is_explained_by_its_path_or_by_a_word(command):
    status, output, _ = command("keys", "optics.elements.lens.pitch_mm")
    assert status == 0
    assert "fresnel_lens" in output
    assert " mm" in output
    assert "module.pmp_w" in command("keys", "pmp_w")[1]
    assert command("keys", "no such thing")[0] == 2


def test_no_two_classes_share_a_name():
    folders = "framework", "geometry", "materials", "solvers"
    trees = (ast.parse(f.read_text("utf-8")) for d in folders for f in (ROOT / d).rglob("*.py"))
    names = Counter(n.name for tree in trees for n in tree.body if isinstance(n, ast.ClassDef))
    assert not [name for name, count in names.items() if count > 1]
