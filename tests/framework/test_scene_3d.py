"""The VTK export and the 3-D view hold the receiver, the optics, the rays and the light."""

from ctypes.util import find_library

import numpy as np
import pytest
import pyvista
from PIL import Image

import heliant
from scenes import SPREADER, WINDOW


def test_the_vtk_file_holds_the_receivers_solids_and_temperatures(command):
    assert command("export", SPREADER, "--vtk", "out/receiver.vtu")[0] == 0
    solid, results = pyvista.read("out/receiver.vtu"), heliant.run(SPREADER)
    assert solid.volume == pytest.approx(25 * 0.23 + 256 * 1.03 + 3600 * 2)
    assert solid["temperature_c"].max() == pytest.approx(results["thermal.layers.cell.peak_c"])
    assert solid.field_data["parts"][solid["part"][0]] == "layers.plate"


def test_a_folder_gets_the_optics_the_rays_and_the_light(tmp_path):
    files = heliant.export(WINDOW, vtk=tmp_path)
    assert {file.name for file in files} == {"light.vtu", "optics.vtp", "rays.vtp"}
    assert pyvista.read(tmp_path / "rays.vtp")["on_target"].mean() == pytest.approx(0.92, abs=0.06)


@pytest.mark.skipif(not find_library("OSMesa"), reason="needs libosmesa6")
def test_the_view_draws_without_a_display(command, monkeypatch):
    monkeypatch.delenv("DISPLAY", raising=False)
    assert "There is no display" in command("view", SPREADER)[2]
    assert command("view", SPREADER, "--screenshot", "view.png")[0] == 0
    assert len(np.unique(np.asarray(Image.open("view.png")).reshape(-1, 3), axis=0)) > 200
