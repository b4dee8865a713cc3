"""Corrections to measurements of a cell's spectral response.

They are the spectral mismatch factor of a solar simulator, and the removal of the artefact in a
shunted subcell's external quantum efficiency (EQE). Files may be in any unit that `MeasuredEqe`
reads. Once they are read, wavelengths are in m and EQEs are fractions.
"""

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

# The artefact is measured where the upper subcell's EQE is above this share of its peak. Only there
# does it take all the light, so that the lower one has no response of its own.
_PLATEAU = 0.85
_LEAST_PLATEAU_POINTS = 3
_MAX_ARTEFACT = 0.9  # above which the files are probably the same, or swapped


def _as_table(value: Any) -> Any:
    """Let a bare file name, or a table with no type, stand for a table of type "file"."""
    table = {"file": value} if isinstance(value, str) else value
    return {"type": "file"} | table if isinstance(table, dict) else table


# A file's name, or a table with its column and units too.
_Eqe = Annotated[MeasuredEqe, BeforeValidator(_as_table)]
_Spectrum = Annotated[MeasuredSpectrum, BeforeValidator(_as_table)]


class SpectralMismatch(Method):
    """The spectral mismatch factor of a subcell, against a reference cell, under a simulator."""

    device: _Eqe
    """The file of the EQE of the subcell under test, or a table with its column and units too."""
    reference: _Eqe
    """The file of the reference cell's EQE, or a table with its column and units too."""
    simulator: _Spectrum
    """The file of the simulator's spectral irradiance, on any scale. Beyond the file's ends,
    AM1.5D continues it.
    """
    standard: Spectrum = ReferenceDirect(type="am1.5d")
    """The standard spectrum that the measurement is corrected to. By default it is AM1.5D."""

    def find(self) -> Finding:
        """The factor M is Jsimulator / Jstandard of the device, over that of the reference cell.

        Each J is ∫ EQE(λ) λ E(λ) dλ, for the spectral irradiance E. Constant factors cancel.
        This is the factor of IEC 60904-7. Divide the device's measured current by M.
        """
        wavelength = (EDGES[1:] + EDGES[:-1]) / 2
        eqes = [np.interp(wavelength, *eqe.curve(), 0, 0) for eqe in (self.device, self.reference)]
        spectra = np.array([atmosphere.rebinned(s) for s in (self.simulator, self.standard)])
        currents = (np.array(eqes) * wavelength) @ spectra.T  # [cell, spectrum]
        if not currents.all():
            raise CaseError("simulator", "gives one of the cells no current. Check the files.")
        device_ratio, reference_ratio = currents[:, 0] / currents[:, 1]
        return Finding({"mismatch_factor": device_ratio / reference_ratio})


class EqeArtefact(Method):
    """A shunted subcell's EQE, rid of the copy that it shows of the EQE of the one above."""

    shunted: _Eqe
    """The file of the shunted subcell's measured EQE, or a table with its column and units too."""
    above: _Eqe
    """The file of the EQE of the subcell above it, or a table with its column and units too."""

    def find(self) -> Finding:
        """Solve measured = (1 − a) true + a above, for the true EQE. The method is our own.

        The share a is the median of measured / above on the plateau, where the upper subcell's EQE
        exceeds 85 % of its peak. Negative results are set to 0.
        """
        wavelength, measured = self.shunted.scaled_curve()
        above_wavelength, above_eqe = self.above.scaled_curve()
        above = np.interp(wavelength, above_wavelength, above_eqe, 0, 0)
        plateau = above > _PLATEAU * above_eqe.max()
        if plateau.sum() < _LEAST_PLATEAU_POINTS:
            raise CaseError("shunted", "was not measured where the subcell above it responds.")
        share = float(np.median(measured[plateau] / above[plateau]))
        if share > _MAX_ARTEFACT:
            raise CaseError("shunted", "responds as the one above does. Check the files' order.")
        corrected = (measured - share * above).clip(0) / (1 - share)
        labels = "Wavelength (nm)", "EQE"
        curves = Comparison("Corrected EQE", labels, wavelength / NM, measured, corrected, "curve")
        return Finding({"artefact_share": share}, (curves,))
