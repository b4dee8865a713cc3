"""Small files in the forms that people bring, each given to the command with its right answer.

A check holds if its `command` gives the `expect`ed values, or the same `keys` as `same_as` does, to
that relative tolerance. If it `says` something, a refusal or a note must. `or_refuses` is not
enough here, except where a file states no unit.
"""

import json
import re
import shlex
import tomllib
from pathlib import Path

import pandas as pd
import pytest

HERE = Path(__file__).parent
CHECKS = tomllib.loads((HERE / "expected.toml").read_text())["checks"]


@pytest.mark.parametrize("check", CHECKS, ids=[check["about"] for check in CHECKS])
def test_a_file_gives_its_right_answer(check, command, monkeypatch, tmp_path):
    monkeypatch.chdir(HERE / "files")

    def run(words):
        options = "--json", "--no-report", "--out", tmp_path
        status, output, errors = command(*shlex.split(words), *options)
        results = {} if status else pd.json_normalize(json.loads(output)).iloc[0].to_dict()
        return results, " ".join(errors.split())

    results, said = run(check["command"])
    if "says" in check or check.get("or_refuses") == "unit":
        assert not results
        assert re.search(check.get("says", "unit"), said)
        return
    assert results, said
    for key, (value, tolerance) in check.get("expect", {}).items():
        assert results[key] == pytest.approx(value, abs=tolerance)
    if "same_as" in check:
        clean, said = run(check["same_as"])
        for key, share in check["keys"].items():
            assert results[key] == pytest.approx(clean[key], rel=share), said
