"""A plug-in and a program that were written against the first release give what they gave then."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

import heliant
from scenes import STACK

PLUGIN = Path(__file__).parent / "format_1" / "plugin"


def test_it_gives_the_same_and_hears_of_each_new_name():
    command = [sys.executable, "-W", "always::DeprecationWarning", "old_plugin.py", STACK]
    environment = os.environ | {"PYTHONPATH": str(PLUGIN)}
    done = subprocess.run(command, cwd=PLUGIN, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    expected = json.loads((PLUGIN / "expected.json").read_text())
    printed = json.loads(done.stdout)
    assert printed.keys() == expected.keys()
    for key, value in expected.items():
        is_number = isinstance(value, float)
        assert printed[key] == (pytest.approx(value, rel=1e-6) if is_number else value), key
    warned = [line for line in done.stderr.splitlines() if "old_plugin.py:" in line]
    for new_name in "EnergyBalance", "validity_warnings", "with_numbers", "heliant.engine.model":
        assert any(f"Use {new_name}" in line for line in warned), new_name


def test_an_old_argument_and_an_old_flag_reach_the_new_key(command):
    with pytest.deprecated_call(), pytest.raises(heliant.CaseError, match="max_iterations"):
        heliant.optimize(STACK, most_steps=0)
    status, _, errors = command("optimize", STACK, "--most-steps", "0")
    assert status == 2
    assert "optimize.max_iterations" in errors
