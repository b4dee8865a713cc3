"""A case in three dimensions, as PyVista's datasets in millimetres."""

import os
import sys
from collections.abc import Callable
from ctypes.util import find_library
from pathlib import Path
from typing import Any

import numpy as np
import pyvista

from heliant.core.stage_roles import StageWithPreview
from heliant.core.units import MM, NM, ZERO_CELSIUS
from heliant.engine.model import Model, as_float64
from heliant.errors import CaseError, HeliantError
from heliant.results import Results, StoredRecord
from heliant.system import writing

SURFACES = "optics", "rays"  # the datasets that are polygons or lines, which VTK saves as .vtp

_SHOWN_RAYS = 120  # more would hide the optics


def datasets(model: Model, results: Results, detail: int) -> dict[str, Any]:
    """The datasets "receiver", "light", "optics" and "rays", as far as the case has them."""
    scene, records = {}, results.records
    if (field := records.get("receiver_temperature")) is not None:
        facing = results.case.get("optics", {}).get("target", {}).get("facing")
        scene["receiver"] = _receiver(field, looks_down=facing == "down")
    if (flux := records.get("flux_maps")) is not None:
        scene["light"] = _light(flux)
    if bodies := list(model.chain.shapes(detail).values()):
        scene["optics"] = _optics(bodies)
    if (paths := records.get("ray_paths")) is not None:
        scene["rays"] = _rays(paths)
    if not scene:
        raise CaseError("chain", "gives no light and no temperatures to show.")
    return scene


def show(
    model: Model, screenshot: Path | None, progress: Callable[[str], object], solve: bool = True
) -> None:
    """Shows the case's rays and receiver, solved or not, in a window or in a PNG file."""
    _check_graphics(screenshot)
    scene = datasets(model, model.run(progress) if solve else _preview(model), detail=64)
    panes: list[str] = [name for name in ("rays", "receiver") if name in scene] or ["light"]
    plotter: Any = pyvista.Plotter(
        shape=(1, len(panes)),
        off_screen=screenshot is not None,
        window_size=[800 * len(panes), 800],
        title=f"{model.case.name} · Heliant",
    )
    for column, pane in enumerate(panes):
        plotter.subplot(0, column)
        _draw(plotter, scene, pane)
    if screenshot is None:
        plotter.show()
        return
    with writing.replacing(screenshot.parent, [screenshot.name]) as draft:
        plotter.show(screenshot=draft / screenshot.name)


def _preview(model: Model) -> Results:
    """The records that the stages can give without a solve."""
    case, stages = as_float64(model.case), model.chain.stages.values()
    records = [
        StoredRecord.of(record)
        for stage in stages
        if isinstance(stage, StageWithPreview)
        for record in stage.preview(case)
    ]
    return Results(case.name, model.case.as_tables(), {}, {each.name: each for each in records})


def _light(flux: StoredRecord) -> Any:
    """The maps of photocurrent and irradiance, on a flat grid at z = 0."""
    grid: Any = pyvista.RectilinearGrid(flux.x_edges / MM, flux.y_edges / MM, np.zeros(1))
    for subcell, photocurrent in zip(flux.subcells, flux.photocurrent, strict=True):
        grid.cell_data[f"photocurrent_{subcell}_a_m2"] = photocurrent.ravel("F")
    if "irradiance" in flux.fields:
        grid.cell_data["irradiance_w_m2"] = flux.irradiance.ravel("F")
    return grid.cast_to_unstructured_grid()


def _optics(bodies: list[np.ndarray]) -> Any:
    """The triangles of all the bodies, each marked with the number of its body."""
    points = np.concatenate(bodies).reshape(-1, 3) / MM
    faces: Any = np.arange(len(points)).reshape(-1, 3)
    optics = pyvista.PolyData.from_regular_faces(points, faces)
    optics.cell_data["body"] = np.repeat(np.arange(len(bodies)), list(map(len, bodies)))
    return optics


def _rays(paths: StoredRecord) -> Any:
    """One line for each ray. VTK lists a line as its count of points, and then their indices."""
    count, steps, _ = paths.points.shape
    lines = np.column_stack([np.full(count, steps), np.arange(count * steps).reshape(count, -1)])
    rays = pyvista.PolyData(paths.points.reshape(-1, 3) / MM, lines=lines.ravel())
    rays.cell_data["wavelength_nm"] = paths.wavelength / NM
    rays.cell_data["on_target"] = paths.on_target.astype(np.int8)
    return rays


def _receiver(field: StoredRecord, looks_down: bool) -> Any:
    """The receiver's solids with their temperatures in °C, mirrored in z if the cell faces down."""
    step = -1 if looks_down else 1
    edges = field.x_edges, field.y_edges, step * field.z_edges[::step]
    grid: Any = pyvista.RectilinearGrid(*(axis / MM for axis in edges))
    grid.cell_data["part"] = part = field.part[..., ::step].ravel("F")
    grid.cell_data["temperature_c"] = field.temperature[..., ::step].ravel("F") - ZERO_CELSIUS
    solid = grid.extract_cells(np.flatnonzero(part >= 0), pass_cell_ids=False, pass_point_ids=False)
    solid.field_data["parts"] = [name.encode("ascii", "replace").decode() for name in field.parts]
    solid.set_active_scalars("temperature_c")
    return solid


def _draw(plotter: Any, scene: dict[str, Any], pane: str) -> None:
    """Draws one pane of the view: "rays", "receiver" or "light"."""

    def bar(title: str) -> dict[str, Any]:
        return {"title": title, "fmt": "%.0f", "position_x": 0.25, "width": 0.6, "height": 0.07}

    if pane == "rays":
        rays = scene["rays"].extract_cells(np.arange(_SHOWN_RAYS))
        style = {"cmap": "turbo", "clim": (350, 1200), "scalar_bar_args": bar("Wavelength (nm)")}
        plotter.add_mesh(rays, scalars="wavelength_nm", opacity=0.5, **style)
        if "optics" in scene:
            plotter.add_mesh(scene["optics"], color="lightsteelblue", opacity=0.35)
        plotter.add_mesh(scene["receiver" if "receiver" in scene else "light"], color="dimgray")
    elif pane == "receiver":  # with a quarter cut away
        solid = scene["receiver"]
        x, y, _ = solid.cell_centers().points.T
        kept = solid.extract_cells(np.flatnonzero((x < 0) | (y > 0)))
        options = {"cmap": "magma", "scalar_bar_args": bar("Temperature (°C)"), "ambient": 0.3}
        if np.isnan(solid["temperature_c"]).all():  # before a solve, each part gets a colour
            plotter.add_mesh(kept, scalars="part", cmap="Set2", show_scalar_bar=False, ambient=0.3)
        else:
            plotter.add_mesh(kept, scalars="temperature_c", **options)
    else:
        plotter.add_mesh(scene["light"], cmap="inferno")
    plotter.view_vector((0.7, -1.0, 0.45))
    plotter.add_axes()


def _check_graphics(screenshot: Path | None) -> None:
    """Refuses a view that cannot be drawn, since VTK would end the process."""
    if screenshot is not None and screenshot.suffix.lower() != ".png":
        raise CaseError("--screenshot", "must end in .png.")
    if sys.platform != "linux" or os.environ.get("DISPLAY"):
        return
    if screenshot is None:
        raise HeliantError("There is no display. Give --screenshot FILE.png, or use export --vtk.")
    if find_library("OSMesa") is None:
        raise HeliantError("With no display, drawing needs OSMesa. Install libosmesa6.")
    os.environ.setdefault("VTK_DEFAULT_OPENGL_WINDOW", "vtkOSOpenGLRenderWindow")
