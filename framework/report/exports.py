"""Writes a case's shapes and circuits for other tools."""

from pathlib import Path

import numpy as np

from heliant.core.records import Records
from heliant.core.stage_roles import StageWithNetlist
from heliant.core.units import MM
from heliant.engine.model import Model, as_float64
from heliant.errors import CaseError
from heliant.system import writing


def stl(model: Model, place: Path, detail: int) -> list[Path]:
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
    with writing.replacing(place, bodies) as draft:
        for name, triangles in bodies.items():
            faces = np.arange(triangles.size // 3).reshape(-1, 3)
            mesh = trimesh.Trimesh(triangles.reshape(-1, 3) / MM, faces, process=False)
            (draft / name).write_bytes(trimesh.exchange.stl.export_stl(mesh))
    return [place / name for name in bodies]


def spice(model: Model, file: Path) -> Path:
    """The chain is solved first, for the light and the temperatures."""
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
    from heliant.report import scene_3d  # VTK is slow to import

    alone = place.suffix.lower() == ".vtu"
    if place.suffix.lower() in (".vtk", ".vtp", ".vtm"):
        raise CaseError(
            "--vtk", "must end in .vtu for the receiver, or be a folder for everything."
        )
    if alone and "thermal" not in model.chain.stages:
        raise CaseError("--vtk", "finds no temperatures in this case. Name a folder for the rest.")
    found = scene_3d.datasets(model, model.run(), detail)
    files = {
        f"{name}.{'vtp' if name in scene_3d.SURFACES else 'vtu'}": found[name] for name in found
    }
    if alone:
        place, files = place.parent, {place.name: found["receiver"]}
    with writing.replacing(place, files) as draft:
        for name, dataset in files.items():
            dataset.save(draft / name)
    return [place / name for name in files]
