"""A report that fails costs the user nothing but the report."""

import errno
import sys

import pytest

import heliant
from heliant.report import page, result_folder
from scenes import STRING

EARLIER = {"results.h5": "earlier", "report.html": "earlier", "year.csv": "earlier"}


@pytest.fixture
def folder(tmp_path):
    """A folder that holds the files of an earlier run."""
    (tmp_path / "out").mkdir()
    for name, text in EARLIER.items():
        (tmp_path / "out" / name).write_text(text)
    return tmp_path / "out"


def break_the_report(monkeypatch, error):
    def fail(*arguments):
        raise error

    monkeypatch.setattr(page, "render", fail)


def assert_only_the_new_results_are_in(folder):
    assert {file.name for file in folder.iterdir()} == {"results.h5", "iv.csv"}
    assert heliant.load(folder)["module.pmp_w"] == pytest.approx(62.35, abs=0.01)


@pytest.mark.parametrize(
    ("error", "cause"),
    [
        (TypeError("unexpected keyword"), "TypeError: unexpected keyword"),
        (OSError(errno.ENOSPC, "No space left on device"), "No space left on device"),
    ],
)
def test_the_command_saves_the_results_and_says_so(command, monkeypatch, folder, error, cause):
    break_the_report(monkeypatch, error)
    status, _, errors = command("run", STRING, "--out", "out")
    message = " ".join(errors.split())
    assert status == 1
    assert "The results are saved in out (results.h5, iv.csv), but the report" in message
    assert cause in message
    assert_only_the_new_results_are_in(folder)


def test_a_drawing_library_that_cannot_be_imported_loses_nothing(monkeypatch, folder):
    results = heliant.run(STRING)
    monkeypatch.setitem(sys.modules, "heliant.report.page", None)
    with pytest.raises(heliant.HeliantError, match="results are saved"):
        result_folder.save(results, folder)
    assert_only_the_new_results_are_in(folder)


def test_an_interrupted_report_loses_nothing(monkeypatch, folder):
    break_the_report(monkeypatch, KeyboardInterrupt())
    with pytest.raises(KeyboardInterrupt):
        heliant.run(STRING, out=folder)
    assert_only_the_new_results_are_in(folder)
