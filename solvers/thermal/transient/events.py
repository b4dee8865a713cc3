"""The events of a transient. Each is a schedule of the light, weather, load and coolant.

The default durations and the cloud's transmittance are assumed. A table's columns are converted to
s, W/m², °C, m/s and fractions.
"""

from abc import abstractmethod
from typing import NamedTuple

import numpy as np

from heliant.core.conditions import Conditions
from heliant.core.config import Fraction, NonNegative, Plugin, Positive
from heliant.core.files import File
from heliant.core.tables import Quantity, TableReader, headers, units
from heliant.errors import CaseError
from heliant.results.readings import FileReading

_SWITCHING_TIME = 1e-4  # s that a sudden change takes: well below a die's thermal response time

_TIME = Quantity("time", "time|t|seconds|minutes|hours", units.DURATION, in_longer_names=True)
_ABSOLUTE_FLOW_UNITS = {"l", "ml", "lpm", "lph", "gpm", "kg", "g", "m"}
# For each field of `OperatingState`: the column that gives it, and its least and greatest value.
# The light's column is the direct normal irradiance (DNI), in W/m².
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
    """The light, the weather, the load and the coolant at one time."""

    time: float  # s
    light: float  # relative to the case's
    air_c: float  # the ambient temperature, in °C
    wind: float  # m/s
    load: float  # the share of the maximum power that is drawn
    flow: float  # of the coolant, relative to the case's
    wet: float  # the share of the coolant's passages that is filled

    @classmethod
    def steady(cls, conditions: Conditions) -> "OperatingState":
        """The case's own state, at time zero."""
        return cls(
            time=0,
            light=1,
            air_c=conditions.air_temperature_c,
            wind=conditions.wind_speed_m_s,
            load=1.0 if conditions.operating_point == "maximum_power" else 0.0,
            flow=1,
            wet=1,
        )


class Event(Plugin):
    """Something that happens to the receiver during a transient."""

    kind = "events"
    type: str
    """The kind of event: "cloud", "trip", "coolant_loss", "series", or a plug-in's."""

    @abstractmethod
    def schedule(self, conditions: Conditions) -> list[OperatingState]:
        """The operating states, in order of time.

        All is steady before the first, and changes linearly between them. The last ends the run.
        """


class Cloud(Event):
    """A passing cloud: the light falls, stays low, and returns."""

    transmittance: Fraction = 0.05
    """The share of the direct light, from 0 to 1, that passes through the cloud."""
    edge_s: Positive = 5.0
    """The time that the light takes to fall, and again to return, in s."""
    duration_s: NonNegative = 120.0
    """The time spent in the full shade, in s."""
    recovery_s: Positive = 600.0
    """The time for which to follow the receiver after the light has returned, in s."""

    def schedule(self, conditions: Conditions) -> list[OperatingState]:
        start = OperatingState.steady(conditions)
        shade_s = self.duration_s + _SWITCHING_TIME  # so that no two times are equal
        times = np.cumsum([0, self.edge_s, shade_s, self.edge_s, self.recovery_s])
        lights = 1, self.transmittance, self.transmittance, 1, 1
        return [start._replace(time=t, light=light) for t, light in zip(times, lights, strict=True)]


class Trip(Event):
    """The circuit opens suddenly, and the electric power turns to heat."""

    duration_s: Positive = 1200.0
    """The time for which to follow the receiver at open circuit, in s."""

    def schedule(self, conditions: Conditions) -> list[OperatingState]:
        start = OperatingState.steady(conditions)._replace(load=1)
        tripped = start._replace(time=_SWITCHING_TIME, load=0)
        return [start, tripped, tripped._replace(time=_SWITCHING_TIME + self.duration_s)]


class CoolantLoss(Event):
    """The coolant's passages drain at once, or the pump suddenly slows."""

    remaining_flow: Fraction | None = None
    """The share of the flow, from 0 to 1, that goes on in full passages. Without it, they drain."""
    duration_s: Positive = 60.0
    """The time for which to follow the receiver after the loss, in s."""

    def schedule(self, conditions: Conditions) -> list[OperatingState]:
        start = OperatingState.steady(conditions)
        if self.remaining_flow is None:
            after = start._replace(time=_SWITCHING_TIME, flow=0, wet=0.0)
        else:
            after = start._replace(time=_SWITCHING_TIME, flow=self.remaining_flow)
        return [start, after, after._replace(time=_SWITCHING_TIME + self.duration_s)]


class TabulatedEvent(Event):
    """An event that is read from a table, and interpolated linearly in time."""

    file: File
    """A table with `time_s`, and any of `dni_w_m2`, `air_temperature_c`, `wind_speed_m_s`, `load`
    (a share of the maximum power) and `flow` (a multiple of the case's)."""

    def schedule(self, conditions: Conditions) -> list[OperatingState]:
        start = OperatingState.steady(conditions)
        columns, _ = _read_series(self.file)
        if "light" in columns:
            times, dni = columns["light"]
            columns["light"] = times, np.maximum(dni, 0) / conditions.dni_w_m2
        schedule = []
        for time in np.unique(np.concatenate([times for times, _ in columns.values()])):
            values = {name: np.interp(time, *series) for name, series in columns.items()}
            schedule.append(start._replace(time=time, **values))
        return schedule

    def file_reading(self) -> FileReading:
        return _read_series(self.file)[1]


def _read_series(file: File) -> tuple[dict[str, tuple[np.ndarray, np.ndarray]], FileReading]:
    """Each column's seconds and values, by field of `OperatingState`, and how it was read."""
    reader, columns = TableReader(file), {}
    time_columns = headers.best_columns(reader.labels, _TIME)
    for name, (quantity, low, high) in _COLUMNS.items():
        if not time_columns or not (matches := headers.best_columns(reader.labels, quantity)):
            continue
        column = matches[0]
        seconds = reader.take(time_columns[0], _TIME, otherwise=units.DURATION["s"])
        # A time that is repeated marks a sudden change.
        seconds[1:] += np.where(np.diff(seconds) == 0, _SWITCHING_TIME, 0)
        if name == "flow" and _ABSOLUTE_FLOW_UNITS & set(headers.words_of(reader.labels[column])):
            problem = f"{reader.name} has {reader.title(column)}."
            raise CaseError("file", f"{problem} Give the flow as a multiple of the case's.")
        default_unit = next(iter(quantity.units.values()))
        values = reader.take(column, quantity, otherwise=default_unit)
        seconds, values = reader.rising(seconds, values)
        if not low <= values.min() <= values.max() <= high:
            problem = f"{reader.name}: {reader.title(column)} leaves {low} to {high}."
            raise CaseError("file", f"{problem} Check its unit, and blank any missing value.")
        columns[name] = seconds, values
    if "light" in columns and 0 < columns["light"][1].max() < 2:
        reader.warnings.append("Its DNI is read in W/m², and is never above 2. Is it in kW/m²?")
    if not columns:
        problem = f"{reader.name} needs a header with time_s, and dni_w_m2, air_temperature_c, "
        raise CaseError("file", f"{problem}wind_speed_m_s, load or flow.")
    return columns, reader.finished("series in time")
