"""The transmission-line method (TLM), on a strip cut from a cell, with no busbar.

On a strip of width W, the resistance from finger 0 to finger n, at a pitch p, is

    R(n) = n Rsheet p / W + 2 Rc / W

Rc is a finger's contact resistance times its length. For a finger of width L, Rc = Rsheet Lt coth(L
/ Lt), which gives the transfer length Lt and the contact resistivity Rsheet Lt². The fingers must
be narrow beside the pitch. Lengths here are in cm.
"""

import re

import numpy as np

from heliant.core.config import Positive
from heliant.core.files import File
from heliant.core.tables import Quantity, TableReader, Unit, headers, units
from heliant.core.units import CM, MM, UM
from heliant.errors import CaseError
from heliant.results.readings import FileReading
from heliant.solvers.cell.bench.linear_fit import LinearFit
from heliant.studies.analysis import Comparison, Finding, Method

_RESISTANCE = Quantity("resistance", "r|res(istance)?|rt|rtot(al)?", units.RESISTANCE, True, True)
_FINGER = Quantity("finger's number", "fingers?", in_longer_names=True)
_LENGTHS = {name: Unit(name) for name in ("um", "mm", "cm", "m")}


class TransmissionLine(Method):
    """Sheet and contact resistance, from the ohms between finger 0 and each other finger."""

    file: File
    """The file with each finger's number, and the resistance to it from finger 0, in Ω."""
    strip_width_mm: Positive
    """The width of the strip, which is the length of each finger on it, in mm."""
    pitch_mm: Positive
    """The distance between the centres of neighbouring fingers, in mm."""
    finger_width_um: Positive
    """The width of each finger, in µm."""

    def file_reading(self) -> FileReading:
        return self._read()[2]

    def _read(self) -> tuple[np.ndarray, np.ndarray, FileReading]:
        """The rising numbers of the fingers, and the ohms to each."""
        reader = TableReader(self.file)
        resistance_column = (reader.columns_of(_RESISTANCE) or [1])[0]
        finger_column = (reader.columns_of(_FINGER) or [0 if resistance_column else 1])[0]
        finger, ohms = reader.rising(
            reader.take(finger_column, _FINGER),
            reader.take(resistance_column, _RESISTANCE, otherwise=units.RESISTANCE["ohm"]),
        )
        is_distance = re.search(r"spac|dist|gap|length", reader.labels[finger_column], re.I)
        if (
            is_distance
            or (finger % 1).any()
            or headers.parsed(reader.labels[finger_column], _LENGTHS).unit
        ):
            problem = f"{reader.name} has distances in {reader.title(finger_column)}."
            raise CaseError("file", f"{problem} Give the number of each finger instead.")
        return finger, ohms, reader.finished("resistance between fingers")

    def find(self) -> Finding:
        """Fit a line to R(n). Its slope gives the sheet, and its intercept the contact."""
        finger, ohms, _ = self._read()
        fit = LinearFit.through([finger], ohms)
        if fit.coefficients.min() <= 0:
            raise CaseError(
                "file", "needs a resistance that grows from above zero, finger by finger."
            )
        strip_cm, finger_cm = self.strip_width_mm * MM / CM, self.finger_width_um * UM / CM
        figures = fit.figure("sheet_resistance_ohm_sq", 0, self.strip_width_mm / self.pitch_mm)
        figures |= fit.figure("contact_resistance_ohm_cm", 1, strip_cm / 2)
        figures |= fit.figure("contact_resistivity_ohm_cm2", 1, strip_cm / 2 * finger_cm)
        # That takes the current as even under a finger. In truth it crowds to the edge.
        sheet, contact = figures["sheet_resistance_ohm_sq"], figures["contact_resistance_ohm_cm"]
        transfer_length = _transfer_length(sheet, contact, finger_cm)
        figures["transfer_length_um"] = transfer_length * CM / UM
        figures["crowded_resistivity_ohm_cm2"] = sheet * transfer_length**2
        labels = "Finger", "Resistance (Ω)"
        comparison = Comparison("From finger 0", labels, finger, ohms, fit.values, "curve")
        return Finding(figures, (comparison,))


def _transfer_length(sheet: float, contact: float, finger_width: float) -> float:
    """Solve Rc = Rsheet Lt coth(L / Lt) for Lt, in cm."""
    from scipy.optimize import brentq

    def excess_resistance(length: float) -> float:
        return float(sheet * length / np.tanh(finger_width / length) - contact)

    longest = contact / sheet * 1.001  # as coth is at least 1
    return float(brentq(excess_resistance, 1e-30, longest, xtol=1e-15))
