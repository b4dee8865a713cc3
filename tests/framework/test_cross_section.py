import numpy as np
import pytest
from PIL import Image

import heliant
from heliant.engine.chain import Chain
from receivers import on_sink
from scenes import PYRAMID, STRING, optics


def areas_mm2(case, across=0, keys=None):
    """The area within each body's outlines, by the shoelace formula."""
    model = heliant.check(case, keys)
    parts = [part for s in model.chain.stages.values() for part in s.section(model.case, across)]
    return {
        part.name: sum(
            1e6 * (x[:-1] @ z[1:] - x[1:] @ z[:-1]) / 2 for x, z in (ln.T for ln in part.lines)
        )
        for part in parts
    }


def test_the_outlines_enclose_the_areas_of_the_solids():
    pyramid = {"name": "rod", "type": "pyramid", "material": "clear", "height_mm": 10}
    pyramid |= {"entry_width_mm": 14, "exit_width_mm": 10, "entry_length_mm": 30}
    assert areas_mm2(optics(pyramid))["rod"] == pytest.approx(120, rel=1e-4)
    assert areas_mm2(optics(pyramid), across=1)["rod"] == pytest.approx(200, rel=1e-4)
    dome = {"name": "dome", "type": "dome", "material": "clear", "diameter_mm": 20, "height_mm": 10}
    assert areas_mm2(optics(dome))["dome"] == pytest.approx(50 * np.pi, rel=5e-3)
    finned = areas_mm2(on_sink("plate_fins"))
    assert finned == pytest.approx({"cell": 4, "joint": 2, "sink": 240 + 7 * 45}, rel=1e-3)
    pinned = areas_mm2(on_sink("pin_fins"))["sink"]
    assert pinned > 240 + 5 * 3 * 30


def test_the_drawing_has_the_cases_dimensions_and_rays_but_solves_nothing(monkeypatch):
    monkeypatch.setattr(Chain, "solve", lambda *given, **named: pytest.fail("it solved"))
    unit, close = heliant.cross_section(PYRAMID).axes
    assert {"lens 100", "lens at 215"} <= {text.get_text() for text in unit.texts}
    assert {"secondary 10", "15", "cell 4"} <= {text.get_text() for text in close.texts}
    assert close.get_ylim()[1] < 40
    ends = np.array([line[-1] for line in close.collections[-1].get_segments()])
    assert np.sum((abs(ends[:, 0]) <= 2) & (abs(ends[:, 1]) < 1e-3)) >= 10


def test_check_writes_the_drawing_or_says_why_not(command, tmp_path):
    assert command("check", PYRAMID, "--draw", "section.png", "--plane", "yz")[0] == 0
    assert Image.open(tmp_path / "section.png").width > 1000
    for words, message in (
        ((PYRAMID, "--draw", "section.toml"), "must end in"),
        ((PYRAMID, "--draw", "a.png", "--plane", "xy"), "must be xz or yz"),
        ((STRING, "--draw", "a.png"), "nothing to draw"),
    ):
        status, _, errors = command("check", *words)
        assert (status, message in errors) == (2, True)
