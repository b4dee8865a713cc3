"""An edit changes only its own lines of a case file, and a save never loses anyone's work."""

import random
import shlex
import shutil
import tomllib

import pytest

import heliant
from heliant.api.cases import tables_of
from heliant.casefile import case_file
from heliant.cli.options import parse_assignments
from heliant.parameters.tables import leaves
from heliant.workbench.editing import edits
from heliant.workbench.editing.command_line import CaseArguments
from heliant.workbench.editing.document import CaseDocument, TypedText
from heliant.workbench.editing.toml_text import rewritten
from heliant.workbench.folder import WorkFolder

TEXT = """\
# My module.
chain = ["optics"]

[parameters]
width_mm = 40   # as moulded

# The cover comes first.
[[optics.elements]]
name = "cover"
type = "window"
material = "pmma"
aperture = { shape = "square", width_mm = "= width_mm" }
z_mm = 50.0  # measured
# From the supplier.
thickness_mm = 2

# Then the ball.
[[optics.elements]]   # bought in
name = "ball"
type = "ball"
material = "bk7"
diameter_mm = 10

# The detector.
[optics.target]
width_mm = 5
length_mm = 5
"""


@pytest.fixture
def document(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.toml").write_text(TEXT)
    return CaseDocument("mine.toml", WorkFolder(tmp_path))


def put(document, path, value, gesture=None):
    document.edit(edits.with_value(document.tables, path, value), gesture)


def between(start, end):
    return TEXT[TEXT.index(start) : TEXT.index(end)]


COVER, BALL = between("# The cover", "# Then"), between("# Then", "# The detector")


@pytest.mark.parametrize(
    ("path", "value", "old", "new"),
    [
        ("parameters.width_mm", 45.5, "40   #", "45.5   #"),
        ("optics.elements.cover.z_mm", 60, "50.0  #", "60  #"),
        ("optics.elements.cover.name", "lid", '"cover"', '"lid"'),
        ("optics.elements.cover.aperture.width_mm", "= 2 * width_mm", '"= w', '"= 2 * w'),
        ("optics.elements.cover.spin_deg", 5, "_mm = 2\n", "_mm = 2\nspin_deg = 5\n"),
        (
            "optics.elements.cover.thickness_mm",
            None,
            "# From the supplier.\nthickness_mm = 2\n",
            "",
        ),
        ("optics.elements.ball", None, BALL, ""),
        (
            "conditions.dni_w_m2",
            850,
            "th_mm = 5\nlength_mm = 5\n",
            "th_mm = 5\nlength_mm = 5\n\n[conditions]\ndni_w_m2 = 850\n",
        ),
    ],
)
def test_an_edit_changes_only_its_own_lines(document, path, value, old, new):
    put(document, path, value)
    assert document.text == TEXT.replace(old, new)


def test_an_entry_that_moves_takes_its_comments_along(document):
    document.edit(edits.with_entry_moved(document.tables, "optics.elements.ball", -1))
    assert document.text == TEXT.replace(COVER + BALL, BALL + COVER)


def test_a_parameter_goes_with_its_last_key_but_not_for_a_misspelt_name(document):
    put(document, "optics.elements.cover.aperture.width_mm", "= widht_mm")
    assert document.tables["parameters"] == {"width_mm": 40}
    document.undo()
    put(document, "optics.elements.cover", None)
    assert heliant.check(document.save()).case.parameters.values == {}


def test_a_drag_is_undone_whole(document):
    for width in 41, 42, 43:
        put(document, "parameters.width_mm", width, gesture="drag")
    put(document, "optics.target.width_mm", 6)
    document.undo()
    assert document.text == TEXT.replace("40   #", "43   #")
    document.undo()
    assert (document.text, document.can_undo, document.has_unsaved_edits) == (TEXT, False, False)
    document.redo()
    assert document.tables["parameters"] == {"width_mm": 43}


def test_a_case_that_extends_another_still_says_only_how_it_differs(document, tmp_path):
    (tmp_path / "child.toml").write_text('extends = "mine.toml"  # the parent\n')
    child = CaseDocument("child.toml", document.folder)
    put(child, "optics.elements.cover.z_mm", 70)
    put(child, "optics.elements.ball", None)
    assert "# the parent" in child.text
    assert tomllib.loads(child.text) == {
        "extends": "mine.toml",
        "remove": ["optics.elements.ball"],
        "optics": {"elements": [{"name": "cover", "z_mm": 70}]},
    }


def random_edit(tables, dice):
    path, value = dice.choice([x for x in leaves(tables) if "." in x[0] and "chain" not in x[0]])
    parent = path.rpartition(".")[0]
    holder = edits.value_at(tables, parent.rpartition(".")[0])
    if isinstance(holder, list) and dice.random() < 0.4:
        if dice.random() < 0.6:
            return edits.with_entry_moved(tables, parent, dice.choice([-1, 1]))
        return edits.with_value(tables, parent, None)
    if isinstance(edits.value_at(tables, parent), list) or path.startswith("parameters."):
        return edits.with_value(tables, path, dice.randrange(1, 99))
    if path.endswith(".name"):
        return edits.with_value(tables, path, f"{value}{dice.randrange(99)}")
    if path.endswith((".type", ".shape")):
        return edits.with_value(
            tables, parent, {"name": f"new{dice.randrange(10**6)}", "type": "new"}
        )
    return edits.with_value(tables, *dice.choice([(path, None), (path, 7.5), (f"{path}x", [1, 2])]))


@pytest.mark.parametrize("name", case_file.ready_cases())
def test_the_saved_file_and_the_command_both_give_what_was_edited(name, tmp_path, monkeypatch):
    """The ready files have `extends`, `remove`, presets, dotted keys and scattered tables."""
    monkeypatch.chdir(tmp_path)
    for copy in "start.toml", "edited.toml":
        shutil.copy(case_file.ready_cases()[name], copy)
    document, dice = CaseDocument("edited.toml", WorkFolder(tmp_path)), random.Random(name)
    for _ in range(25):
        document.edit(wanted := random_edit(document.tables, dice))
        assert case_file.read(document.save()) == wanted
    words = shlex.split(shlex.join(CaseArguments.of("start.toml", wanted, document.folder).words()))
    options = list(zip(words[1::2], words[2::2], strict=True))
    settings = parse_assignments([text for flag, text in options if flag == "--set"])
    unset = [text for flag, text in options if flag == "--unset"]
    assert tables_of("start.toml", settings, unset)[1] == wanted


def test_a_file_that_has_changed_on_disk_is_never_overwritten(document, tmp_path):
    put(document, "optics.target.width_mm", 6)
    (tmp_path / "mine.toml").write_text(theirs := TEXT.replace("50.0", "55.0"))
    for name in None, "mine.toml":
        with pytest.raises(heliant.CaseError, match="has changed on disk"):
            document.save(name)
    assert (tmp_path / "mine.toml").read_text() == theirs
    document.reload()
    assert document.text == theirs
    document.undo()
    assert document.tables["optics"]["target"]["width_mm"] == 6


def test_it_saves_only_inside_its_folder_and_over_no_other_file(tmp_path):
    (inside := tmp_path / "inside").mkdir()
    (inside / "link").symlink_to(tmp_path)
    (inside / "dangling.toml").symlink_to(tmp_path / "target.toml")
    (inside / "other.toml").write_text("# theirs")
    document = CaseDocument("hsun", WorkFolder(inside))
    for name in "../out", str(tmp_path / "out.toml"), "link/out.toml", "dangling.toml", "~/out":
        with pytest.raises(heliant.CaseError, match="writes only there"):
            document.save(name)
    with pytest.raises(heliant.CaseError, match="exists already"):
        document.save("other")
    assert [path.name for path in tmp_path.iterdir()] == ["inside"]
    assert (inside / "other.toml").read_text() == "# theirs"
    assert document.folder.new_file("..\\../eqe .csv", "inputs") == inside / "inputs" / "eqe_.csv"


def test_paths_still_lead_to_their_files_after_a_save_in_another_folder(document, tmp_path):
    (tmp_path / "child.toml").write_text('extends = "mine.toml"\n')
    child = CaseDocument("child.toml", document.folder)
    put(child, "sun.spectrum", {"type": "file", "file": "data/sun.csv"})
    put(child, "optics.seed", 3)
    saved = tomllib.loads(child.save("designs/new").read_text())
    assert (saved["extends"], saved["sun"]["spectrum"]["file"]) == (
        "../mine.toml",
        "../data/sun.csv",
    )
    child.undo()
    assert child.tables["sun"]["spectrum"]["file"] == str(tmp_path / "data" / "sun.csv")


def test_a_file_from_windows_keeps_its_line_ends_and_its_words(tmp_path):
    (file := tmp_path / "w.toml").write_bytes(
        f"# 25 °C\n{TEXT}".replace("\n", "\r\n").encode("cp1252")
    )
    document = CaseDocument("w.toml", WorkFolder(tmp_path))
    put(document, "parameters.width_mm", 41)
    document.save()
    expected = f"# 25 °C\n{TEXT}".replace("40   #", "41   #").replace("\n", "\r\n")
    assert file.read_bytes().decode() == expected


def test_comments_within_an_array_and_in_scattered_tables_are_kept():
    text = """\
[[a.layers]]
name = "p"  # first
[b]
mesh = [
  4,  # across
  5,  # along
]
# Second.
[[a.layers]]
name = "q"
"""
    tables = tomllib.loads(text)
    assert rewritten(text, edits.with_value(tables, "b.mesh.1", 6)) == text.replace("5,", "6,")
    moved = rewritten(text, wanted := edits.with_entry_moved(tables, "a.layers.q", -1))
    assert (tomllib.loads(moved), "first" in moved, "Second." in moved) == (wanted, True, True)


def test_a_preset_that_must_be_written_out_leaves_its_line_as_a_comment(tmp_path):
    text = 'chain = ["cell"]\n\n[cell]\npreset = "gaas"  # vendor\nwidth_mm = 5\n'
    (tmp_path / "p.toml").write_text(text)
    document = CaseDocument("p.toml", WorkFolder(tmp_path))
    put(document, "cell.subcells.gaas.j02_a_cm2", 2e-11)
    assert tomllib.loads(document.text)["cell"]["subcells"] == [
        {"name": "gaas", "j02_a_cm2": 2e-11}
    ]
    put(document, "cell.subcells.gaas.j02_a_cm2", None)
    assert '# Written out in full, from preset = "gaas"  # vendor' in document.text
    assert "j02_a_cm2" not in case_file.read(document.save())["cell"]["subcells"][0]


def test_typed_text_is_saved_unless_that_would_drop_other_edits(document):
    document.typed = TypedText(TEXT + "# typed\n", TEXT)
    assert document.has_unsaved_edits
    assert document.save().read_text() == TEXT + "# typed\n"
    document.typed = TypedText("not = [valid", document.text)
    put(document, "optics.seed", 4)
    with pytest.raises(heliant.HeliantError, match="both have edits"):
        document.save()
    rescued = document.rescue()
    assert (case_file.read(rescued), "# not = [valid" in rescued.read_text()) == (
        document.tables,
        True,
    )
