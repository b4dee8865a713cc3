"""Results are written and read where HDF5 cannot have its file lock."""

import errno
import fcntl
import os
import shutil
import subprocess
import sys
from pathlib import Path

import h5py
import pytest

import heliant

STORED = Path(__file__).parents[3] / "compatibility" / "format_1"
NO_FLOCK = """
#include <errno.h>
int flock(int file, int operation) { errno = ENOLCK; return -1; }
"""
WRITE_AND_READ = """
import h5py, heliant, heliant.report.result_folder, pathlib, pytest
with pytest.raises(OSError, match="lock"):
    h5py.File("plain.h5", "w")
heliant.report.result_folder.save(heliant.load("stored"), pathlib.Path("copy"), report=False)
assert heliant.load("copy").summary == heliant.load("stored").summary
assert list(heliant.merge("stored/sweep", report=False)["module.series"]) == [1, 2]
"""


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(STORED, tmp_path / "stored")


@pytest.mark.skipif(
    sys.platform != "linux" or not shutil.which("cc"), reason="needs Linux and a C compiler"
)
def test_results_are_kept_on_a_file_system_with_no_flock(stored, tmp_path):
    library = tmp_path / "no_flock.so"
    build = ["cc", "-shared", "-fPIC", "-x", "c", "-", "-o", library]
    subprocess.run(build, input=NO_FLOCK, text=True, check=True)
    environment = os.environ | {"LD_PRELOAD": str(library), "HDF5_USE_FILE_LOCKING": "TRUE"}
    script = [sys.executable, "-c", WRITE_AND_READ]
    done = subprocess.run(script, env=environment, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_a_file_that_another_program_has_locked_is_read(stored):
    with (stored / "results.h5").open() as run, (stored / "sweep/results.h5").open() as sweep:
        fcntl.flock(run, fcntl.LOCK_EX)
        fcntl.flock(sweep, fcntl.LOCK_EX)
        assert heliant.load(stored)["module.pmp_w"] > 0
        assert list(heliant.load_sweep(stored / "sweep")["module.series"]) == [1, 2]


def test_a_file_that_the_users_script_has_open_is_read(stored):
    with h5py.File(stored / "results.h5"):
        assert heliant.load(stored)["module.pmp_w"] > 0


@pytest.mark.parametrize("code", [errno.ENOLCK, errno.EACCES, errno.ESTALE])
@pytest.mark.parametrize(("load", "folder"), [(heliant.load, ""), (heliant.load_sweep, "sweep")])
def test_a_fault_of_the_file_system_is_not_called_damage(monkeypatch, load, folder, code):
    def refuse(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(h5py, "File", refuse)
    with pytest.raises(heliant.CaseError, match=f"cannot be read: {os.strerror(code)}"):
        load(STORED / folder)


@pytest.mark.parametrize("kept_bytes", [0, 50, 5000])
def test_a_file_that_is_cut_off_is_called_damaged(stored, kept_bytes):
    os.truncate(stored / "results.h5", kept_bytes)
    with pytest.raises(heliant.CaseError, match="is damaged"):
        heliant.load(stored)
