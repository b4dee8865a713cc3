import os

import pytest


@pytest.fixture
def mock_command(tmp_path, monkeypatch):
    """Puts a shell script first on PATH under a command's name. `$MOCK` is a folder for it."""
    (folder := tmp_path / "mock").mkdir()
    monkeypatch.setenv("MOCK", str(folder))
    monkeypatch.setenv("PATH", f"{folder}{os.pathsep}{os.environ['PATH']}")

    def install(name, body):
        draft = folder / "draft"
        draft.write_text(f"#!/bin/bash\n{body}\n")
        draft.chmod(0o755)
        draft.replace(folder / name)

    return install
