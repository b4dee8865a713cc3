"""The receiver's layers and sink in section, as they lie on the thermal mesh."""

from collections.abc import Iterator

import numpy as np

from heliant.core.case import Case
from heliant.core.records import ReceiverTemperature
from heliant.core.section import SectionPart
from heliant.geometry import sections
from heliant.solvers.thermal.settings import Thermal


def parts(case: Case, field: ReceiverTemperature, across: int) -> Iterator[SectionPart]:
    """Each part in the plane of z and of x (`across` = 0) or y (1), on the cell's back.

    Of the cuts that pass through the cell, it takes the one with most edges, which shows any pins
    or channels. A tie goes to the middle.
    """
    thermal, part = case.section("thermal", Thermal), np.asarray(field.part)
    edges, depths = (np.asarray(lines) for lines in field.edges[:: -1 if across else 1])
    part, z_edges = part.swapaxes(0, across), np.asarray(field.z_edges)
    changes = sum((np.diff(part, axis=axis) != 0).sum(axis=(0, 2)) for axis in (0, 2))
    edge_count = np.where((part[..., -1] >= 0).any(axis=0), changes, -1)
    cut = part[:, (edge_count - np.abs(depths[1:] + depths[:-1])).argmax()]
    if "optics" in case.chain and case.sections["optics"].target.facing == "down":
        cut, z_edges = cut[:, ::-1], -z_edges[::-1]
    owners = (*thermal.layers, thermal.sink)
    for index, (name, owner) in enumerate(zip(field.parts, owners, strict=False)):
        if lines := sections.of_boxes(cut == index, edges, z_edges):
            material = getattr(owner, "material", None) or ""
            yield SectionPart(name.removeprefix("layers."), "solid", lines, material)
