"""The transmission-line method, on a strip of a cell with no busbar."""

import re

import numpy as np

from heliant.core.config import Positive
from heliant.core.files import File
from heliant.core.tables import Quantity, TableReader, Unit, headers, units
from heliant.core.units import CM, MM, UM
from heliant.errors import CaseError
from heliant.results.readings import FileReading
from heliant.solvers.cell.bench.lines import Line
from heliant.studies.analysis import Comparison, Finding, Method

_RESISTANCE = Quantity("resistance", "r|res(istance)?|rt|rtot(al)?", units.RESISTANCE, True, True)
_FINGER = Quantity("finger's number", "fingers?", in_longer_names=True)
_LENGTHS = {name: Unit(name) for name in ("um", "mm", "cm", "m")}


class TransmissionLine(Method):
    """Sheet and contact resistance, from the ohms between finger 0 and each other finger."""

    file: File  # the finger's number, and the resistance
    strip_width_mm: Positive
    pitch_mm: Positive
    finger_width_um: Positive

    def file_reading(self) -> FileReading:
        return self._read()[2]

    def _read(self) -> tuple[np.ndarray, np.ndarray, FileReading]:
        """The rising numbers of the fingers, and the ohms to each."""
        reader = TableReader(self.file)
        column = (reader.columns_of(_RESISTANCE) or [1])[0]
        first = (reader.columns_of(_FINGER) or [0 if column else 1])[0]
        finger, ohms = reader.rising(
            reader.take(first, _FINGER),
            reader.take(column, _RESISTANCE, otherwise=units.RESISTANCE["ohm"]),
        )
        is_distance = re.search(r"spac|dist|gap|length", reader.labels[first], re.I)
        if is_distance or (finger % 1).any() or headers.parsed(reader.labels[first], _LENGTHS).unit:
            problem = f"{reader.name} has distances in {reader.title(first)}."
            raise CaseError("file", f"{problem} Give the number of each finger instead.")
        return finger, ohms, reader.finished("resistance between fingers")

    def find(self) -> Finding:
        from scipy.optimize import brentq

        finger, ohms = self._read()[:2]
        line, width = Line.through([finger], ohms), self.strip_width_mm * MM / CM
        if line.coefficients.min() <= 0:
            raise CaseError(
                "file", "needs a resistance that grows from above zero, finger by finger."
            )
        finger_cm = self.finger_width_um * UM / CM
        figures = line.figure("sheet_resistance_ohm_sq", 0, self.strip_width_mm / self.pitch_mm)
        figures |= line.figure("contact_resistance_ohm_cm", 1, width / 2)
        figures |= line.figure("contact_resistivity_ohm_cm2", 1, width / 2 * finger_cm)
        # That takes the current as even under a finger. In truth it crowds to the edge.
        sheet, contact = figures["sheet_resistance_ohm_sq"], figures["contact_resistance_ohm_cm"]
        length = brentq(
            lambda x: sheet * x / np.tanh(finger_cm / x) - contact,
            1e-30,
            contact / sheet * 1.001,
            xtol=1e-15,
        )
        figures |= {
            "transfer_length_um": length * CM / UM,
            "crowded_resistivity_ohm_cm2": sheet * length**2,
        }
        labels = "Finger", "Resistance (Ω)"
        return Finding(
            figures, (Comparison("From finger 0", labels, finger, ohms, line.values, "curve"),)
        )
