"""Exports a case for other tools: its optics as STL, its cell as SPICE, and its fields as VTK."""

from pathlib import Path

import numpy as np

from heliant.core.records import Records
from heliant.core.stage_roles import StageWithNetlist
from heliant.core.units import MM
from heliant.engine.model import Model, as_float64
from heliant.errors import CaseError
from heliant.system import writing


def stl(model: Model, place: Path, detail: int) -> list[Path]:
    """Writes the optical elements as STL in mm, with `detail` points to a turn.

    `place` is a folder for one file per element, or a single `.stl` file for them all.
    """
    import trimesh  # slow to import

    if detail % 8 or not 8 <= detail <= 4096:
        raise CaseError("--detail", f"must be a multiple of 8, up to 4096, not {detail}.")
    bodies = {f"{name}.stl": body for name, body in model.chain.shapes(detail).items()}
    if not bodies:
        raise CaseError(
            "--stl", "finds no optical element in this case. Add one to optics.elements."
        )
    if place.suffix.lower() == ".stl":
        place, bodies = place.parent, {place.name: np.concatenate(list(bodies.values()))}
    writing.protect_inputs([place / name for name in bodies], model.case.as_tables(), "--stl")
    with writing.replacing(place, bodies) as draft:
        for name, triangles in bodies.items():
            faces = np.arange(triangles.size // 3).reshape(-1, 3)
            mesh = trimesh.Trimesh(triangles.reshape(-1, 3) / MM, faces, process=False)
            (draft / name).write_bytes(trimesh.exchange.stl.export_stl(mesh))
    return [place / name for name in bodies]


def spice(model: Model, file: Path) -> Path:
    """Writes the cell's SPICE netlist. The chain is solved first, for its light and heat."""
    tables = model.case.as_tables()
    if "cell" not in tables["chain"]:
        raise CaseError("--spice", "finds no cell in this case's chain. Add it.")
    model = Model.of(
        tables | {"chain": [stage for stage in tables["chain"] if stage != "module"]},
        model.case.name,
    )
    outcomes = model.chain.solve(as_float64(model.case)).values()
    records = Records({}).adding(*(record for outcome in outcomes for record in outcome.records))
    circuits = (s for s in model.chain.stages.values() if isinstance(s, StageWithNetlist))
    text = next(filter(None, (stage.netlist(records) for stage in circuits)))
    with writing.replacing(file.parent, [file.name]) as draft:
        (draft / file.name).write_text(text, encoding="ascii")
    return file


def vtk(model: Model, place: Path, detail: int) -> list[Path]:
    """Solves the case, and writes its 3-D scene as VTK files in mm.

    `place` is a folder for everything, or a `.vtu` file for the receiver's temperatures alone.
    """
    from heliant.report import scene_3d  # VTK is slow to import

    is_receiver_only = place.suffix.lower() == ".vtu"
    if place.suffix.lower() in (".vtk", ".vtp", ".vtm"):
        raise CaseError(
            "--vtk", "must end in .vtu for the receiver, or be a folder for everything."
        )
    if is_receiver_only and "thermal" not in model.chain.stages:
        raise CaseError("--vtk", "finds no temperatures in this case. Name a folder for the rest.")
    datasets = scene_3d.datasets(model, model.run(), detail)
    files = {
        f"{name}.{'vtp' if name in scene_3d.SURFACES else 'vtu'}": datasets[name]
        for name in datasets
    }
    if is_receiver_only:
        place, files = place.parent, {place.name: datasets["receiver"]}
    with writing.replacing(place, files) as draft:
        for name, dataset in files.items():
            dataset.save(draft / name)
    return [place / name for name in files]
