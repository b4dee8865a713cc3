"""What happens to a receiver, as a schedule of its light, weather, load and coolant."""

from abc import abstractmethod
from typing import NamedTuple

import numpy as np

from heliant.core.conditions import Conditions
from heliant.core.config import Fraction, NonNegative, Plugin, Positive
from heliant.core.files import File
from heliant.core.tables import Quantity, TableReader, headers, units
from heliant.errors import CaseError
from heliant.results.readings import FileReading

_SUDDEN = 1e-4  # s
_TIME = Quantity("time", "time|t|seconds|minutes|hours", units.DURATION, in_longer_names=True)
_ABSOLUTE_FLOW = {"l", "ml", "lpm", "lph", "gpm", "kg", "g", "m"}
# What a file may give for each field of `OperatingState`, and its least and greatest value.
_COLUMNS = {
    "light": (Quantity("DNI", "dni", units.POWER_PER_AREA, True), -10, 1500),
    "air_c": (
        Quantity(
            "air temperature",
            "t?(air|amb(ient)?)",
            units.TEMPERATURE,
            True,
            unless="mass|flow|speed",
        ),
        -90,
        70,
    ),
    "wind": (Quantity("wind speed", "wind(speed)?", units.SPEED, True, unless="dir.*"), 0, 100),
    "load": (Quantity("load", "load", units.SHARE, True), 0, 1),
    "flow": (Quantity("coolant's flow", "flow", units.SHARE, True), 0, 10),
}


class OperatingState(NamedTuple):
    time: float
    light: float  # over the case's
    air_c: float
    wind: float
    load: float  # the share of the maximum power that is drawn
    flow: float  # of the coolant, over the case's
    wet: float  # the share of its passages that is filled

    @classmethod
    def steady(cls, conditions: Conditions) -> "OperatingState":
        load = float(conditions.operating_point == "maximum_power")
        return cls(0, 1, conditions.air_temperature_c, conditions.wind_speed_m_s, load, 1, 1)


class Event(Plugin):
    kind = "events"
    type: str

    @abstractmethod
    def schedule(self, conditions: Conditions) -> list[OperatingState]:
        """All is steady before the first, linear between them, and ends at the last."""


class Cloud(Event):
    transmittance: Fraction = 0.05
    edge_s: Positive = 5.0  # for the light to fall, and to return
    duration_s: NonNegative = 120.0  # of the deep shade
    recovery_s: Positive = 600.0  # to follow afterwards

    def schedule(self, conditions: Conditions) -> list[OperatingState]:
        start = OperatingState.steady(conditions)
        spans = np.cumsum([0, self.edge_s, self.duration_s + _SUDDEN, self.edge_s, self.recovery_s])
        lights = 1, self.transmittance, self.transmittance, 1, 1
        return [start._replace(time=t, light=own) for t, own in zip(spans, lights, strict=True)]


class Trip(Event):
    """The circuit opens, and the electric power turns to heat."""

    duration_s: Positive = 1200.0

    def schedule(self, conditions: Conditions) -> list[OperatingState]:
        start = OperatingState.steady(conditions)
        tripped = start._replace(time=_SUDDEN, load=0)
        return [start._replace(load=1), tripped, tripped._replace(time=_SUDDEN + self.duration_s)]


class CoolantLoss(Event):
    """The passages drain at once. With a `remaining_flow`, they stay full and the pump slows."""

    remaining_flow: Fraction | None = None
    duration_s: Positive = 60.0

    def schedule(self, conditions: Conditions) -> list[OperatingState]:
        start = OperatingState.steady(conditions)
        left = self.remaining_flow
        lost = start._replace(time=_SUDDEN, flow=left or 0, wet=float(left is not None))
        return [start, lost, lost._replace(time=_SUDDEN + self.duration_s)]


class TabulatedEvent(Event):
    """A table of times, and of any of the DNI, air temperature, wind, load and flow."""

    file: File

    def schedule(self, conditions: Conditions) -> list[OperatingState]:
        start, columns = OperatingState.steady(conditions), dict(_read(self.file)[0])
        if "light" in columns:
            times, dni = columns["light"]
            columns["light"] = times, np.maximum(dni, 0) / conditions.dni_w_m2
        return [
            start._replace(time=t, **{name: np.interp(t, *pair) for name, pair in columns.items()})
            for t in np.unique(np.concatenate([times for times, _ in columns.values()]))
        ]

    def file_reading(self) -> FileReading:
        return _read(self.file)[1]


def _read(file: File) -> tuple[dict[str, tuple[np.ndarray, np.ndarray]], FileReading]:
    """The seconds and the values of each column, by its field of `OperatingState`."""
    reader, columns = TableReader(file), {}
    clocks = headers.best_columns(reader.labels, _TIME)
    for name, (quantity, low, high) in _COLUMNS.items() if clocks else ():
        for column in headers.best_columns(reader.labels, quantity)[:1]:
            seconds = reader.take(clocks[0], _TIME, otherwise=units.DURATION["s"])
            seconds[1:] += _SUDDEN * (np.diff(seconds) == 0)  # a time that is repeated is a step
            if name == "flow" and _ABSOLUTE_FLOW & set(headers.words_of(reader.labels[column])):
                problem = f"{reader.name} has {reader.title(column)}."
                raise CaseError("file", f"{problem} Give the flow as a multiple of the case's.")
            values = reader.take(column, quantity, otherwise=next(iter(quantity.units.values())))
            columns[name] = _, values = reader.rising(seconds, values)
            if not low <= values.min() <= values.max() <= high:
                problem = f"{reader.name}: {reader.title(column)} leaves {low} to {high}."
                raise CaseError("file", f"{problem} Check its unit, and blank any missing value.")
    if "light" in columns and 0 < columns["light"][1].max() < 2:
        reader.warnings.append("Its DNI is read in W/m², and is never above 2. Is it in kW/m²?")
    if not columns:
        problem = f"{reader.name} needs a header with time_s, and dni_w_m2, air_temperature_c, "
        raise CaseError("file", f"{problem}wind_speed_m_s, load or flow.")
    return columns, reader.finished("series in time")
