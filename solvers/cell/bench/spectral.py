"""Corrections to measurements of a cell's spectral response."""

from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator

from heliant.core.units import NM
from heliant.errors import CaseError
from heliant.materials import atmosphere
from heliant.materials.atmosphere import EDGES
from heliant.materials.measured_eqe import MeasuredEqe
from heliant.materials.measured_spectrum import MeasuredSpectrum
from heliant.materials.spectra import ReferenceDirect, Spectrum
from heliant.studies.analysis import Comparison, Finding, Method


def _as_table(value: Any) -> Any:
    table = {"file": value} if isinstance(value, str) else value
    return {"type": "file"} | table if isinstance(table, dict) else table


# A file's name, or a table with its column and units too.
_Eqe = Annotated[MeasuredEqe, BeforeValidator(_as_table)]
_Spectrum = Annotated[MeasuredSpectrum, BeforeValidator(_as_table)]


class Mismatch(Method):
    """The spectral mismatch factor of a subcell, against a reference cell, under a simulator."""

    device: _Eqe
    reference: _Eqe
    simulator: _Spectrum
    standard: Spectrum = ReferenceDirect(type="am1.5d")

    def find(self) -> Finding:
        centres = (EDGES[1:] + EDGES[:-1]) / 2
        eqes = [np.interp(centres, *own.curve(), 0, 0) for own in (self.device, self.reference)]
        lights = np.array([atmosphere.on_edges(own) for own in (self.simulator, self.standard)])
        currents = (np.array(eqes) * centres) @ lights.T
        if not currents.all():
            raise CaseError("simulator", "gives one of the cells no current. Check the files.")
        (device, reference) = currents[:, 0] / currents[:, 1]
        return Finding({"mismatch_factor": device / reference})


class EqeArtefact(Method):
    """A shunted subcell's EQE, rid of the copy that it shows of the EQE of the one above."""

    shunted: _Eqe
    above: _Eqe

    def find(self) -> Finding:
        wavelength, measured = self.shunted.curve()
        above = np.interp(wavelength, *self.above.curve(), 0, 0)
        # Only there does the upper one take all the light, so that the lower has none of its own.
        if (plateau := above > 0.85 * self.above.curve()[1].max()).sum() < 3:
            raise CaseError("shunted", "was not measured where the subcell above it responds.")
        share = float(np.median(measured[plateau] / above[plateau]))
        if share > 0.9:
            raise CaseError("shunted", "responds as the one above does. Check the files' order.")
        corrected = (measured - share * above).clip(0) / (1 - share)
        labels = "Wavelength (nm)", "EQE"
        curves = Comparison("Corrected EQE", labels, wavelength / NM, measured, corrected, "curve")
        return Finding({"artefact_share": share}, (curves,))
