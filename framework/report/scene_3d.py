"""A solved case in three dimensions, as PyVista's datasets in millimetres."""

import os
import sys
from collections.abc import Callable
from ctypes.util import find_library
from pathlib import Path
from typing import Any

import numpy as np
import pyvista

from heliant.core.units import MM, NM, ZERO_CELSIUS
from heliant.engine.model import Model
from heliant.errors import CaseError, HeliantError
from heliant.results import Results, StoredRecord
from heliant.system import writing

SURFACES = "optics", "rays"

_SHOWN_RAYS = 120


def datasets(model: Model, results: Results, detail: int) -> dict[str, Any]:
    """Those of the receiver, the light, the optics and the rays that the case has."""
    found, records = {}, results.records
    if (field := records.get("receiver_temperature")) is not None:
        facing = results.case.get("optics", {}).get("target", {}).get("facing")
        found["receiver"] = _receiver(field, looks_down=facing == "down")
    if (flux := records.get("flux_maps")) is not None:
        grid: Any = pyvista.RectilinearGrid(flux.x_edges / MM, flux.y_edges / MM, np.zeros(1))
        maps = {f"photocurrent_{n}_a_m2": flux.photocurrent[i] for i, n in enumerate(flux.subcells)}
        for name, values in (maps | {"irradiance_w_m2": flux.fields.get("irradiance")}).items():
            if values is not None:
                grid.cell_data[name] = values.ravel("F")
        found["light"] = grid.cast_to_unstructured_grid()
    if bodies := list(model.chain.shapes(detail).values()):
        points = np.concatenate(bodies).reshape(-1, 3) / MM
        faces: Any = np.arange(len(points)).reshape(-1, 3)
        optics = pyvista.PolyData.from_regular_faces(points, faces)
        optics.cell_data["body"] = np.repeat(np.arange(len(bodies)), list(map(len, bodies)))
        found["optics"] = optics
    if (paths := records.get("ray_paths")) is not None:
        count, steps, _ = paths.points.shape
        lines = np.column_stack(
            [np.full(count, steps), np.arange(count * steps).reshape(count, -1)]
        )
        rays = pyvista.PolyData(paths.points.reshape(-1, 3) / MM, lines=lines.ravel())
        rays.cell_data["wavelength_nm"] = paths.wavelength / NM
        rays.cell_data["on_target"] = paths.on_target.astype(np.int8)
        found["rays"] = rays
    if not found:
        raise CaseError("chain", "gives no light and no temperatures to show.")
    return found


def show(model: Model, screenshot: Path | None, progress: Callable[[str], object]) -> None:
    _check_graphics(screenshot)
    found = datasets(model, model.run(progress), detail=64)
    panes: list[str] = [name for name in ("rays", "receiver") if name in found] or ["light"]
    plotter: Any = pyvista.Plotter(
        shape=(1, len(panes)),
        off_screen=screenshot is not None,
        window_size=[800 * len(panes), 800],
        title=f"{model.case.name} · Heliant",
    )
    for column, pane in enumerate(panes):
        plotter.subplot(0, column)
        _draw(plotter, found, pane)
    if screenshot is None:
        plotter.show()
        return
    with writing.replacing(screenshot.parent, [screenshot.name]) as draft:
        plotter.show(screenshot=draft / screenshot.name)


def _receiver(field: StoredRecord, looks_down: bool) -> Any:
    step = -1 if looks_down else 1
    edges = field.x_edges, field.y_edges, step * field.z_edges[::step]
    grid: Any = pyvista.RectilinearGrid(*(own / MM for own in edges))
    grid.cell_data["part"] = part = field.part[..., ::step].ravel("F")
    grid.cell_data["temperature_c"] = field.temperature[..., ::step].ravel("F") - ZERO_CELSIUS
    solid = grid.extract_cells(np.flatnonzero(part >= 0), pass_cell_ids=False, pass_point_ids=False)
    solid.field_data["parts"] = [name.encode("ascii", "replace").decode() for name in field.parts]
    solid.set_active_scalars("temperature_c")
    return solid


def _draw(plotter: Any, found: dict[str, Any], pane: str) -> None:
    def bar(title: str) -> dict[str, Any]:
        return {"title": title, "fmt": "%.0f", "position_x": 0.25, "width": 0.6, "height": 0.07}

    if pane == "rays":
        rays = found["rays"].extract_cells(np.arange(_SHOWN_RAYS))
        colours = {"cmap": "turbo", "clim": (350, 1200), "scalar_bar_args": bar("Wavelength (nm)")}
        plotter.add_mesh(rays, scalars="wavelength_nm", opacity=0.5, **colours)
        if "optics" in found:
            plotter.add_mesh(found["optics"], color="lightsteelblue", opacity=0.35)
        plotter.add_mesh(found.get("receiver", found["light"]), color="dimgray")
    elif pane == "receiver":  # with a quarter cut away
        solid = found["receiver"]
        x, y, _ = solid.cell_centers().points.T
        kept = solid.extract_cells(np.flatnonzero((x < 0) | (y > 0)))
        warm = {"cmap": "magma", "scalar_bar_args": bar("Temperature (°C)"), "ambient": 0.3}
        plotter.add_mesh(kept, scalars="temperature_c", **warm)
    else:
        plotter.add_mesh(found["light"], cmap="inferno")
    plotter.view_vector((0.7, -1.0, 0.45))
    plotter.add_axes()


def _check_graphics(screenshot: Path | None) -> None:
    """VTK ends the process if it finds nothing to draw with."""
    if screenshot is not None and screenshot.suffix.lower() != ".png":
        raise CaseError("--screenshot", "must end in .png.")
    if sys.platform != "linux" or os.environ.get("DISPLAY"):
        return
    if screenshot is None:
        raise HeliantError("There is no display. Give --screenshot FILE.png, or use export --vtk.")
    if find_library("OSMesa") is None:
        raise HeliantError("With no display, drawing needs OSMesa. Install libosmesa6.")
    os.environ.setdefault("VTK_DEFAULT_OPENGL_WINDOW", "vtkOSOpenGLRenderWindow")
