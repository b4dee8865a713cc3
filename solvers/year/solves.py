"""Calls the chain's own stages one at a time, in other weather than the case's."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from jax import Array

from heliant.core import stage_roles
from heliant.core.case import Case
from heliant.core.records import CellHeat, ModuleMakeup, Records, SpectralMaps
from heliant.core.stage import Outcome, Stage
from heliant.core.tree import Number
from heliant.core.units import ONE_SUN
from heliant.core.wired import Draft
from heliant.materials.spectra import ReferenceDirect
from heliant.materials.sun import Shadow
from heliant.materials.sunshapes import Buie


class View(NamedTuple):
    """How the optics meet the sun. None leaves the lenses or the sunshape as the case has them."""

    off_axis_deg: tuple[Number, Number] = (0.0, 0.0)
    lens_c: Number | None = None
    circumsolar: Number | None = None


class Solves:
    """The chain's stages, each found by a record that it gives. Their failures are kept."""

    def __init__(self, giving: Mapping[type, Stage], case: Case, lenses: tuple[str, ...]) -> None:
        self._giving, self._lenses = giving, lenses
        self.case = changed(case, "sun", spectrum=ReferenceDirect(type="am1.5d"), shadow=Shadow())
        self.failures: dict[str, bool | Array] = {}

    def has(self, kind: type) -> bool:
        return kind in self._giving

    def iterate(self, kind: type, case: Case, records: Records) -> Records:
        return self._added(stage_roles.iterate(self._giving[kind], case, records), records)

    def trace(
        self,
        view: View,
        rays: int | None = None,
        sky: Mapping[str, Any] | None = None,
        shadow: Shadow | None = None,
    ) -> Records:
        """The optics under 1000 W/m² of AM1.5D, with no more than that many rays.

        There is diffuse light only if `sky` gives the keys of the conditions that describe it.
        """
        light = {"dni_w_m2": np.float64(ONE_SUN), "diffuse_w_m2": None, "ground_share": None}
        case = changed(self.case, "conditions", **light | dict(sky or {}))
        case = viewed(changed(case, "sun", shadow=shadow or Shadow()), view, self._lenses)
        if rays is not None:
            # Sobol points are most even in powers of two.
            rays = min(2 ** int(np.log2(rays)), case.sections["optics"].most_rays())
            case = changed(case, "optics", rays=rays, standard_error=None)
        return self.iterate(SpectralMaps, case, Records({}))

    def at_cstc(self, short_curves: bool) -> Records:
        """The optics, the cell and the module, at 1000 W/m² on the axis and with cells at 25 °C."""
        pinned = {"cell_temperature_c": np.float64(25), "cell_temperature_offsets_k": ()}
        case = changed(self.case, "conditions", **pinned)
        records = self.trace(View()).adding(Draft(short_curves))
        for kind in CellHeat, ModuleMakeup:
            records = self._added(self._giving[kind].solve(case, records), records)
        return records

    def _added(self, outcome: Outcome, records: Records) -> Records:
        for message, flag in outcome.failures.items():
            key = f"In some weather: {message}"
            self.failures[key] = self.failures.get(key, False) | flag
        return records.adding(*outcome.records)


def changed(case: Case, section: str, **keys: Any) -> Case:
    """The case with those keys of a section replaced, and not validated."""
    return case.replace(
        sections=case.sections | {section: case.sections[section].model_copy(update=keys)}
    )


def viewed(case: Case, view: View, lenses: tuple[str, ...]) -> Case:
    """The case with its sun and the named lenses as the view has them."""
    case = changed(case, "sun", off_axis_deg=tuple(map(np.float64, view.off_axis_deg)))
    if view.circumsolar is not None:
        shape = Buie.model_construct(type="buie", circumsolar_ratio=np.float64(view.circumsolar))
        case = changed(case, "sun", shape=shape)
    if view.lens_c is None:
        return case
    warm = {"temperature_c": np.float64(view.lens_c)}
    elements = case.sections["optics"].elements
    elements = tuple(e.model_copy(update=warm) if e.name in lenses else e for e in elements)
    return changed(case, "optics", elements=elements)
