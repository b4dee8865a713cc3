"""Keeps the main curves of a sweep's points, in their records and then in `results.h5`.

There, `/curves/NAME` has `x` and `y`, as [row of the table, point], with NaN to fill.
"""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from heliant.results import Results, presentation
from heliant.results.presenter import CurveData

if TYPE_CHECKING:
    import h5py

_LABELS = "caption", "x_label", "y_label"
_MAX_POINTS = 2000  # of one curve; a longer one is thinned, to keep the journals small


def of_point(results: Results) -> dict[str, Any]:
    """The curves of one point by name, as JSON holds them, to seven digits."""
    curves = {}
    for curve in presentation.curves(results):
        kept = np.unique(np.linspace(0, curve.x.size - 1, _MAX_POINTS).round().astype(int))
        x, y = ([float(f"{v:.7g}") for v in axis[kept].tolist()] for axis in (curve.x, curve.y))
        curves[curve.name] = {name: getattr(curve, name) for name in _LABELS} | {"x": x, "y": y}
    return curves


def add(store: "h5py.File", start: int, records: Sequence[Mapping[str, Any]], rows: int) -> None:
    """Writes the curves of the records from row `start` on, in a table of so many `rows`."""
    for name in dict.fromkeys(name for record in records for name in record.get("curves", ())):
        curves = [record.get("curves", {}).get(name) for record in records]
        width = max(len(curve["x"]) for curve in curves if curve)
        if (group := store.require_group("curves").get(name)) is None:
            group = store["curves"].create_group(name)
            first = next(filter(None, curves))
            group.attrs.update({label: first[label] for label in _LABELS})
            for axis in "xy":
                group.create_dataset(
                    axis, (rows, width), float, maxshape=(rows, None), fillvalue=np.nan
                )
        for axis in "xy":
            group[axis].resize(max(width, group[axis].shape[1]), axis=1)
            block = np.full((len(curves), width), np.nan)
            for row, curve in zip(block, curves, strict=True):
                if curve:
                    row[: len(curve[axis])] = curve[axis]
            group[axis][start : start + len(curves), :width] = block


def read(store: "h5py.File", name: str, rows: slice) -> CurveData:
    """The curves of that name in those rows, with x and y as [row, point]."""
    group = store["curves"][name]
    caption, x_label, y_label = (group.attrs[label] for label in _LABELS)
    return CurveData(name, caption, x_label, y_label, group["x"][rows], group["y"][rows])
